/** The JSON Schemas of requests and replies. They describe; no request is checked against them. */

export type Schema = Readonly<Record<string, unknown>>;

export const TEXT: Schema = { type: 'string' };
const INTEGER: Schema = { type: 'integer' };
const NUMBER: Schema = { type: 'number' };

type Name =
  'Error' | 'SqlRequest' | 'Column' | 'Row' | 'Result' | 'Receipt' | 'ChangeEvent' | 'Status';

export const ref = (name: Name): Schema => ({ $ref: `#/components/schemas/${name}` });
export const listOf = (items: Schema): Schema => ({ type: 'array', items });
export const choice = (...values: string[]): Schema => ({ type: 'string', enum: values });
const orNull = (schema: Schema): Schema => ({ anyOf: [schema, { type: 'null' }] });
const noted = (schema: Schema, description: string): Schema => ({ ...schema, description });

export function record(
  required: Record<string, Schema>,
  optional: Record<string, Schema> = {},
): Schema {
  return {
    type: 'object',
    properties: { ...required, ...optional },
    required: Object.keys(required),
  };
}

const COUNTS = { ms: NUMBER, input: INTEGER, output: INTEGER, rejected: INTEGER, late: INTEGER };

const SOURCE = record({
  name: TEXT,
  connector: orNull(TEXT),
  status: choice('waiting', 'running', 'held', 'paused', 'retrying', 'failed'),
  rowsRead: orNull(INTEGER),
  pendingRows: INTEGER,
  lag: orNull(record({ amount: INTEGER, unit: choice('records', 'bytes') })),
  catchUp: orNull(record({ done: NUMBER, remainingMs: orNull(INTEGER) })),
  watermark: orNull(TEXT),
  watermarkLagMs: orNull(INTEGER),
  error: orNull(TEXT),
});

const SINK = record({
  name: TEXT,
  connector: TEXT,
  mode: TEXT,
  status: choice('running', 'paused', 'retrying'),
  pendingRows: INTEGER,
  deliveredBatch: orNull(INTEGER),
  error: orNull(TEXT),
});

const OBJECT = record({
  name: TEXT,
  kind: choice('stream', 'table', 'view', 'materialized view', 'sink', 'macro'),
  columns: listOf(ref('Column')),
  dependsOn: listOf(TEXT),
  into: orNull(TEXT),
});

const VIEW = record({
  name: TEXT,
  status: choice('live', 'building', 'behind', 'paused', 'failed'),
  batch: noted(orNull(INTEGER), 'The last batch in its rows. Null while it is first built.'),
  error: noted(orNull(TEXT), 'Why it has failed, or which paused or failed view it waits for.'),
  progress: noted(orNull(NUMBER), 'From 0 to 1, while it is built or catches up.'),
  backlog: noted(INTEGER, 'Changes of its inputs that wait for it.'),
  lastBatchMs: orNull(NUMBER),
  totalMs: NUMBER,
  stateRows: INTEGER,
});

const STALLED_MS = noted(
  INTEGER,
  'For how long one batch or statement has kept all writes waiting; 0 under 15 s.',
);

const ERROR = record({
  code: noted(TEXT, 'Such as syntax_error, not_found or busy.'),
  message: TEXT,
  hint: orNull(TEXT),
  line: noted(orNull(INTEGER), 'The place in the SQL, counted from 1.'),
  column: orNull(INTEGER),
});

/** The 503 of `/healthz`. A server that is stopping gives only the error. */
export const UNHEALTHY = record(
  { error: ERROR },
  { status: choice('failed', 'stalled'), stalledMs: STALLED_MS },
);

export const SCHEMAS: Readonly<Record<Name, Schema>> = {
  Error: record({ error: ERROR }),
  SqlRequest: {
    ...record(
      { sql: TEXT },
      {
        params: {
          anyOf: [listOf({}), { type: 'object' }, { type: 'null' }],
          description: 'An array for ? and $1, or an object for $name.',
        },
      },
    ),
    additionalProperties: false,
  },
  Column: record({ name: TEXT, type: noted(TEXT, "DuckDB's name for the type.") }),
  Row: {
    type: 'object',
    description: 'Integers beyond 2^53 and decimals are strings. Dates and times are ISO 8601.',
  },
  Result: record({
    columns: listOf(ref('Column')),
    rows: listOf(ref('Row')),
    notices: listOf(TEXT),
  }),
  Receipt: record({ accepted: INTEGER, rejected: INTEGER }),
  ChangeEvent: record(
    { batch: INTEGER, changes: listOf(record({ diff: { enum: [1, -1] }, row: ref('Row') })) },
    { columns: noted(listOf(ref('Column')), 'In the first event of POST /v1/subscribe.') },
  ),
  Status: record({
    time: noted(INTEGER, 'Epoch milliseconds.'),
    batch: noted(INTEGER, 'The last batch that committed.'),
    triggerIntervalMs: NUMBER,
    failure: orNull(record({ message: TEXT, hint: orNull(TEXT) })),
    stalledMs: STALLED_MS,
    totals: noted(record({ batches: INTEGER, ...COUNTS }), 'Since the engine started.'),
    batchTimes: listOf(record({ upToMs: NUMBER, batches: INTEGER })),
    storeBytes: orNull(INTEGER),
    batches: listOf(record({ batch: INTEGER, time: INTEGER, ...COUNTS })),
    objects: listOf(OBJECT),
    sources: listOf(SOURCE),
    sinks: listOf(SINK),
    views: listOf(VIEW),
  }),
};

export const json = (schema: Schema): Record<string, Schema> => ({ 'application/json': schema });

/** What `readSqlRequest` takes. */
export const SQL_BODY = { 'text/plain': TEXT, ...json(ref('SqlRequest')) };
