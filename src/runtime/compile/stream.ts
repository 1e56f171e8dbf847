/** Compiles a stream from its statement. */
import { Planning } from '../../planner/planning.js';
import { CLOCK, timeOf, watermarkOf, type TimeFact } from '../../planner/time.js';
import { evaluateInterval, longestMicros } from '../../planner/windows/spec.js';
import { MillraceError } from '../../sql/errors.js';
import { usesClock } from '../../sql/expressions.js';
import { sql } from '../../sql/fragment.js';
import { isTimestamp } from '../../sql/schema.js';
import type { CreateStream } from '../../sql/statements/statement.js';
import { definedBy, positionOf, type Definition } from '../catalog/definition.js';
import type { EventTime, InputColumn, Stream } from '../catalog/objects.js';
import { Options } from '../options.js';
import { checkMetadata, clausesOf, inputColumns } from './columns.js';
import type { Scope } from './namespace.js';
import { connectorFor, connectorUse, isStrict } from './options.js';
import { Compiler } from './queries/compiler.js';

const OPTIONS = ['connector', 'retention', 'on_error', 'idle_timeout', 'max_future'];
const HOUR_MS = 3_600_000;
const MAX_FUTURE_MS = 300_000;

async function eventTimeOf(
  scope: Scope,
  definition: Definition,
  { watermark }: CreateStream,
  columns: readonly InputColumn[],
  options: Options,
): Promise<EventTime | undefined> {
  if (!watermark) {
    const idle = ['idle_timeout', 'max_future'].find((name) => options.has(name));
    if (!idle) return undefined;
    throw options.error(idle, `${idle} needs a watermark`, 'add WATERMARK FOR a time column');
  }
  const column = columns[positionOf(columns, watermark.column)] as InputColumn;
  if (!isTimestamp(column.type)) {
    throw new MillraceError(
      'invalid_query',
      `a watermark needs a timestamp, and "${column.name}" is a ${column.type}`,
      {
        offset: watermark.column.offset,
        hint: 'declare it TIMESTAMP, which reads epochs too, or add a computed column',
      },
    );
  }
  const compiler = new Compiler(scope, scope.db, definition.access);
  const written = watermark.delay ?? sql`INTERVAL 0 SECOND`;
  await compiler.describe(await compiler.prepareVerbatim(sql`SELECT ${written}`, 'a watermark'));
  const delay = await evaluateInterval(new Planning(compiler), `(${written.text})`);
  if (!delay || longestMicros(delay) < 0) {
    const details = { offset: written.originOf(0), hint: "write ts - INTERVAL '5 seconds'" };
    throw new MillraceError(
      'invalid_query',
      "a watermark's delay is an interval of zero or more",
      details,
    );
  }
  return {
    column,
    delay: longestMicros(delay),
    maxFuture: (options.duration('max_future') ?? MAX_FUTURE_MS) * 1000,
    idleTimeout: options.duration('idle_timeout') || undefined,
  };
}

export async function compileStream(
  scope: Scope,
  statement: CreateStream,
  definition: Definition,
): Promise<Stream> {
  const { id, added = [] } = definition;
  const name = statement.name.value;
  const options = new Options(statement.options);
  const connector = options.has('connector')
    ? await connectorFor(scope.connectors, options, 'source')
    : undefined;
  const owner = connector
    ? `a ${options.shown('connector')} stream`
    : 'a stream without a connector';
  options.allowOnly([...OPTIONS, ...(connector ? ['max_rate', ...connector.options] : [])], owner);
  checkMetadata(statement.columns, connector?.metadata, owner);
  const implied =
    definition.columns ?? (statement.columns.length > 0 ? [] : connector?.columns?.(options));
  const clauses = statement.columns.length > 0 ? statement.columns : clausesOf(implied ?? []);
  if (clauses.length === 0) {
    const details = {
      offset: statement.name.offset,
      hint: `write CREATE STREAM ${name} (name type, ...)`,
    };
    throw new MillraceError('invalid_query', `stream "${name}" needs columns`, details);
  }
  const { columns, prepared } = await inputColumns(scope, definition, clauses);
  const eventTime = await eventTimeOf(scope, definition, statement, columns, options);

  const times = new Map<number, TimeFact>();
  for (const { id: position, computed, type } of columns) {
    const stamp = computed && usesClock(computed) && timeOf(computed, type, new Map());
    if (stamp) times.set(position, { ...CLOCK, ...stamp });
  }
  if (eventTime) times.set(eventTime.column.id, watermarkOf(id));
  return {
    kind: 'stream',
    ...definedBy(definition, statement.name),
    columns: columns.map(({ name, type }) => ({ name, type })),
    inputColumns: columns.map((one) =>
      one.id < columns.length - added.length ? one : { ...one, optional: true },
    ),
    ...{ added, eventTime, uses: prepared.uses, calls: prepared.calls },
    retention: options.duration('retention') ?? (connector ? 0 : HOUR_MS),
    strict: isStrict(options),
    maxRate: options.integer('max_rate', 1),
    connector: connectorUse(statement.options),
    takesWrites: !connector || connector.pushes === true,
    facts: { appendOnly: true, origin: 'stream', finite: false, keys: [], times },
  };
}
