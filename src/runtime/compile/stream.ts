/** Builds a stream from its statement. */
import { CLOCK, timeOf, watermarkOf, type TimeFact } from '../../planner/time.js';
import { evaluateInterval, longestMicros } from '../../planner/windows/spec.js';
import { Planning } from '../../planner/planning.js';
import { MillraceError } from '../../sql/errors.js';
import { usesClock } from '../../sql/expressions.js';
import { sql } from '../../sql/fragment.js';
import { isTimestamp } from '../../sql/schema.js';
import type { CreateStream } from '../../sql/statements/statement.js';
import { Feed } from '../io/source-reader.js';
import { Intake, type InputColumn } from '../dataflow/row-builder.js';
import { Reception } from '../io/push-source.js';
import type { EventTime } from '../dataflow/watermarks.js';
import type { Core } from '../core.js';
import { Options } from '../options.js';
import { Compiler } from './queries/compiler.js';
import { StreamLog } from '../store/stream-log.js';
import { checkMetadata, clausesOf, inputColumns } from './columns.js';
import {
  connectorContext,
  connectorFor,
  isStrict,
  positionOf,
  type Definition,
} from '../catalog/definition.js';
import type { Stream } from '../catalog/objects.js';

const OPTIONS = ['connector', 'retention', 'on_error', 'idle_timeout', 'max_future'];
const HOUR_MS = 3_600_000;
const MAX_FUTURE_MS = 300_000;

async function eventTimeOf(
  core: Core,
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
  const compiler = new Compiler(core, core.db, definition.access);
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
    lastInput: core.clock.now(),
    partInput: new Map(),
  };
}

export async function buildStream(
  core: Core,
  statement: CreateStream,
  definition: Definition,
): Promise<Stream> {
  const { id, added = [] } = definition;
  const name = statement.name.value;
  const options = new Options(statement.options);
  const connector = options.has('connector')
    ? await connectorFor(core, options, 'source')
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
  const { columns, prepared } = await inputColumns(core, definition, clauses);
  const intake = new Intake(
    name,
    columns.map((one) =>
      one.id < columns.length - added.length ? one : { ...one, optional: true },
    ),
  );
  const eventTime = await eventTimeOf(core, definition, statement, columns, options);

  const times = new Map<number, TimeFact>();
  for (const { id: position, computed, type } of columns) {
    const stamp = computed && usesClock(computed) && timeOf(computed, type, new Map());
    if (stamp) times.set(position, { ...CLOCK, ...stamp });
  }
  if (eventTime) times.set(eventTime.column.id, watermarkOf(id));
  const log = new StreamLog(
    id,
    columns,
    options.duration('retention') ?? (connector ? 0 : HOUR_MS),
  );
  const strict = isStrict(options);
  const context = connectorContext(core, definition, { name, columns: intake.given, options });
  const maxRate = options.integer('max_rate', 1);
  const source = await connector?.create(context);
  const own = {
    id,
    name,
    kind: 'stream',
    connector: options.shown('connector') ?? '',
    maxRate,
  } as const;
  return {
    kind: 'stream',
    ...{ id, name, definition: definition.text, intake, log, added, eventTime, strict },
    columns: columns.map(({ name, type }) => ({ name, type })),
    uses: prepared.uses,
    calls: prepared.calls,
    tables: log.definitions,
    facts: { appendOnly: true, origin: 'stream', finite: false, keys: [], times },
    feed: source && 'read' in source ? new Feed(core, own, source) : undefined,
    reception: source && 'start' in source ? new Reception(core, own, source) : undefined,
  };
}
