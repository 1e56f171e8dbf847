/**
 * A stream or table on Flink: a table of its records, which also has the watermark, and a view of
 * the good ones under the script's names and types.
 */
import { bindComputed } from '../../planner/scalars.js';
import {
  givenColumns,
  type EventTime,
  type InputColumn,
  type Stream,
  type Table,
} from '../../runtime/catalog/objects.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import type { Expr, Select } from '../../sql/ast.js';
import { readQuery } from '../../sql/duckdb/query.js';
import { readTree } from '../../sql/duckdb/tree.js';
import { Fragment } from '../../sql/fragment.js';
import { quoteString } from '../../sql/quote.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import { scalar } from '../expr/index.js';
import { Names, type Draft } from '../job.js';
import { flinkInterval, flinkName, flinkString, LONGEST_INTERVAL_MS } from '../text.js';
import { declareTable, indented } from './declaration.js';
import { layoutOf } from './fields.js';
import type { Records } from './records.js';

export interface Declared {
  /** The quoted name of the time attribute. */
  readonly rowtime?: string;
  readonly updating: boolean;
}

async function defaultOf({ planning }: Draft, column: InputColumn): Promise<Expr> {
  const query = `SELECT (${column.default})`;
  const json = await planning.evaluate<string>(
    `json_serialize_sql(${quoteString(query)}, skip_null := true)`,
  );
  const { items } = readQuery(readTree(json, Fragment.join([query]))) as Select;
  const computed = items.map(({ expr }) => ({ column, expr }));
  return (await bindComputed(planning.services, [], computed))[0] as Expr;
}

/** SQL for a column, with defaults and computed columns, given SQL for what a record holds. */
async function valuesOf(
  draft: Draft,
  object: Stream | Table,
  read: (id: number) => string,
): Promise<Map<number, string>> {
  const values = new Map<number, string>();
  const { planning, timezone } = draft;
  const scope = {
    planning,
    timezone,
    column: ({ id }: { id: number }) => values.get(id) as string,
  };
  for (const column of givenColumns(object)) {
    const fallback = column.default && (await scalar(scope, await defaultOf(draft, column)));
    values.set(column.id, fallback ? `COALESCE(${read(column.id)}, ${fallback})` : read(column.id));
  }
  for (const { id, computed } of object.inputColumns)
    if (computed) values.set(id, await scalar(scope, computed));
  return values;
}

function watermarkLines(draft: Draft, time: EventTime, name: string, value: string): string[] {
  const zoned = time.column.type === TIMESTAMPTZ;
  const type = zoned ? 'TIMESTAMP_LTZ(3)' : 'TIMESTAMP(3)';
  const longAgo = `CAST(TIMESTAMP '1900-01-01 00:00:00' AS ${type})`;
  const interval = (micros: number): string =>
    flinkInterval(Math.min(Math.ceil(micros / 1000), LONGEST_INTERVAL_MS - 1));
  const limit = `${zoned ? 'CURRENT_TIMESTAMP' : 'LOCALTIMESTAMP'} + ${interval(time.maxFuture)}`;
  // The end of bounded input closes every window, and until then no row may be late.
  const watermark = draft.once
    ? longAgo
    : `CASE WHEN ${name} <= ${limit} THEN ${name} - ${interval(time.delay)} END`;
  return [
    `${name} AS COALESCE(CAST(${value} AS ${type}), ${longAgo})`,
    `WATERMARK FOR ${name} AS ${watermark}`,
  ];
}

/** Conditions that leave out what is no record: header lines, and lines without any value. */
function recordTests({ format, fields, header }: Records): string[] {
  const names = fields.map(({ name }) => flinkName(name));
  const anyOf = (tests: string[]): string[] =>
    tests.length > 0 ? [`(${tests.join(' OR ')})`] : [];
  const filled = anyOf(
    names.map((name) => `${name} ${format === 'csv' ? "<> ''" : 'IS NOT NULL'}`),
  );
  const unlike = (header ?? []).map((text, at) => `${names[at]} <> ${flinkString(text)}`);
  return [...filled, ...anyOf(unlike)];
}

/** Flink has no function that raises an error, so a cast fails, and shows the message. */
function orFail(
  kept: readonly string[],
  checks: readonly string[],
  owner: string,
  field: string,
): string {
  const message = `CONCAT(${flinkString(`bad record in ${owner}: `)}, COALESCE(CAST(${field} AS STRING), ''))`;
  const bad = [...kept, `NOT (${checks.join('\n      AND ')})`].join('\n    AND ');
  return `CASE WHEN ${bad}\n    THEN CAST(${message} AS BOOLEAN) ELSE TRUE END`;
}

export async function declareRecords(
  draft: Draft,
  object: Stream | Table,
  context: ConnectorContext,
  records: Records,
): Promise<Declared> {
  const { strict } = object;
  const { fields, messageKey = '', key = [], format } = records;
  const names = new Names([
    ...[...fields, ...object.inputColumns].map(({ name }) => name),
    messageKey,
  ]);
  const { lines, readings } = layoutOf(records, givenColumns(object), context, names);
  const hasText = givenColumns(object).some(({ type }) => type === 'VARCHAR');
  if (format === 'csv' && hasText)
    draft.notices.add('Flink reads "" in a CSV field as null, and not as empty text');
  const formulaOf = (id: number): string => readings.get(id)?.formula as string;

  // Flink pads a CSV record that is too short with nulls, while an empty field is empty text.
  const last = flinkName(fields.at(-1)?.name ?? messageKey);
  const checks = format === 'csv' && fields.length > 1 ? [`${last} IS NOT NULL`] : [];
  const read = new Map<number, string>();
  for (const { id, name } of givenColumns(object)) {
    const text = readings.get(id)?.text;
    if (!text) continue;
    const value = names.take(`${name}_value`);
    read.set(id, value);
    lines.push(`${value} AS ${formulaOf(id)}`);
    checks.push(`(${value} IS NOT NULL OR COALESCE(TRIM(${text}), '') = '')`);
  }
  const values = await valuesOf(draft, object, (id) => read.get(id) ?? formulaOf(id));
  for (const { id, notNull } of object.inputColumns)
    if (notNull) checks.push(`(${values.get(id)}) IS NOT NULL`);

  const time = object.kind === 'stream' ? object.eventTime : undefined;
  const rowtime = time && names.take('_rowtime');
  if (time && rowtime) {
    // One computed column cannot read another.
    const value = (await valuesOf(draft, object, formulaOf)).get(time.column.id) as string;
    lines.push(...watermarkLines(draft, time, rowtime, value));
  }
  if (key.length > 0) lines.push(`PRIMARY KEY (${key.map(flinkName).join(', ')}) NOT ENFORCED`);

  const items = object.inputColumns.map(({ id, name }) => {
    const [value, own] = [values.get(id), flinkName(name)];
    return value === own ? own : `${value} AS ${own}`;
  });
  const first = flinkName(fields[0]?.name ?? messageKey);
  const kept = recordTests(records);
  const where = [
    ...kept,
    ...(strict && checks.length > 0 ? [orFail(kept, checks, object.name, first)] : checks),
  ];
  const selects = records.tables.map((properties) => {
    const table = draft.names.take(`${object.name}_records`);
    declareTable(draft, table, lines, properties);
    const list = indented([...items, ...(rowtime ? [rowtime] : [])].join(',\n'));
    const filter = where.length > 0 ? `\nWHERE ${where.join('\n  AND ')}` : '';
    return `SELECT\n${list}\nFROM ${table}${filter}`;
  });
  draft.definitions.push(
    `CREATE TEMPORARY VIEW ${flinkName(object.name)} AS\n${selects.join('\nUNION ALL\n')}`,
  );
  if (!strict) draft.notices.add('Flink skips bad records without keeping or counting them');
  return { rowtime, updating: records.updating };
}
