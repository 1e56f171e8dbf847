/** Declares a script's streams, tables and sinks on Flink, each by its connector. */
import type { SinkObject, Stream, Table } from '../../runtime/catalog/objects.js';
import type {
  ConnectorContext,
  Offsets,
  SinkContext,
  TableContext,
} from '../../runtime/connector.js';
import type { Draft } from '../job.js';
import { flinkName } from '../text.js';
import { declareTable, indented, refusedOption } from './declaration.js';
import { fileTarget } from './file-sink.js';
import { fileRecords } from './file-source.js';
import { kafkaTarget } from './kafka-sink.js';
import { kafkaRecords } from './kafka-source.js';
import { mysqlTarget } from './mysql.js';
import { declareRecords, type Declared } from './source.js';
import { unchanged, type Output, type Target } from './target.js';

export { declareLookup } from './mysql.js';
export { prepareTargets } from './prepare.js';

export interface SinkInput {
  readonly from: string;
  /** SQL for each of the sink's columns. */
  readonly values: readonly string[];
  readonly updating: boolean;
}

const NULL_KEYS = 'table.exec.sink.not-null-enforcer';

/** Ends with a view that has the object's name and columns. `offsets` are Kafka's, to start at. */
export async function declareSource(
  draft: Draft,
  object: Stream | Table,
  context: ConnectorContext,
  offsets?: Offsets,
): Promise<Declared> {
  const { options, name } = context;
  const connector = options.required('connector').toLowerCase();
  if (connector !== 'kafka' && connector !== 'file') {
    const wayRound =
      "send its rows to Kafka or to files, and read them with connector = 'kafka' or 'file'";
    throw refusedOption(options, 'connector', wayRound, `the ${connector} connector`);
  }
  if (options.has('max_rate'))
    draft.notices.add(`the max_rate of "${name}" does not apply on Flink`);
  if (object.kind === 'stream' && object.eventTime?.idleTimeout && !draft.once)
    draft.notices.add(`on Flink the last windows of "${name}" stay open while all of it is idle`);
  const records =
    connector === 'kafka'
      ? await kafkaRecords(draft, object, context, offsets)
      : await fileRecords(draft, object, context);
  return declareRecords(draft, object, context, records);
}

function targetOf(
  draft: Draft,
  sink: SinkObject,
  context: SinkContext | TableContext,
  { values, updating }: SinkInput,
): Target {
  const outputs = sink.columns.map((one, at): Output => ({ ...one, sql: values[at] as string }));
  const connector = sink.connector?.name.toLowerCase();
  if (sink.into) {
    draft.notices.add(
      `feedback into "${context.name}" counts once it is written and the cached lookup has expired, not from the next batch on`,
    );
  }
  if (sink.into || connector === 'mysql')
    return mysqlTarget(draft, context, sink.mode, outputs, updating);
  if (connector === 'kafka') return kafkaTarget(draft, context as SinkContext, outputs);
  if (connector === 'file') return fileTarget(draft, context as SinkContext, outputs);
  if (connector === 'blackhole')
    return { columns: outputs.map(unchanged), properties: { connector } };
  if (connector !== 'console') {
    const wayRound = 'write to Kafka or MySQL instead';
    throw refusedOption(context.options, 'connector', wayRound, `the ${connector} connector`);
  }
  draft.notices.add(
    `"${sink.name}" prints each change, in Flink's form, to the task managers' output`,
  );
  return {
    columns: outputs.map(unchanged),
    properties: { connector: 'print', 'print-identifier': sink.name },
  };
}

/** For feedback, `context` is that of the table which it goes into. */
export async function declareSink(
  draft: Draft,
  sink: SinkObject,
  context: SinkContext | TableContext,
  input: SinkInput,
): Promise<void> {
  const { columns, key = [], partitionBy = [], properties } = targetOf(draft, sink, context, input);
  const listed = (names: readonly string[]): string => `(${names.map(flinkName).join(', ')})`;
  const lines = columns.map(({ name, type }) => `${flinkName(name)} ${type}`);
  if (key.length > 0) {
    lines.push(`PRIMARY KEY ${listed(key)} NOT ENFORCED`);
    if (sink.strict || !draft.settings.has(NULL_KEYS))
      draft.settings.set(NULL_KEYS, sink.strict ? 'ERROR' : 'DROP');
    draft.notices.add(
      "a row with a null in its sink's key is dropped on Flink, or with on_error = 'fail' fails the job",
    );
  }
  const name = flinkName(sink.name);
  const clause = partitionBy.length > 0 ? `PARTITIONED BY ${listed(partitionBy)}` : '';
  declareTable(draft, name, lines, properties, clause);
  const values = columns.map(({ sql }) => sql);
  const short = values.join(', ');
  const list = short.length <= 90 ? ` ${short}` : `\n${indented(values.join(',\n'))}`;
  draft.inserts.push(`INSERT INTO ${name}\nSELECT${list}\nFROM ${input.from}`);
}
