/** What a batch from a table's connector changes in the table. */
import {
  agreeing,
  list,
  names,
  stage,
  stageNetInOrder,
  unionAll,
  weighted,
  type Staged,
} from '../../planner/operators/operator.js';
import { columnName } from '../../sql/print.js';
import { quoteName } from '../../sql/quote.js';
import {
  ACTION,
  DIFF,
  POSITION,
  REJECTED_SAMPLE,
  UNCHANGED,
  type RejectedRecord,
  type SourceBatch,
  type Staging,
} from '../connector.js';
import type { TableNode } from './nodes.js';
import { rawSql } from './side-tables.js';
import type { Step } from './step.js';
import { fillUnchanged } from './unchanged.js';

const [action, position, unchanged] = [ACTION, POSITION, UNCHANGED].map(quoteName);

/** The changes of a batch that count. */
interface Captured {
  /** A `FROM` item with the staging table's columns and its `rowid`. */
  readonly landed: string;
  /** They apply to an empty table. */
  readonly truncated: boolean;
  /** Some removals are to be reported if they find no row. */
  readonly expects: boolean;
}

/** Drops what a truncation wipes out, and fills in unchanged values. */
async function resolved(step: Step, table: TableNode, from: string): Promise<Captured> {
  const { tx } = step;
  const [found] = await tx.ask<{ cut: number | null; expects: boolean; follows: boolean }>(`
    SELECT max(rowid) FILTER (${action} = 'truncate') AS cut, bool_or(${action} = 'expect') AS expects,
      bool_or(${unchanged} IS NOT NULL OR ${action} <> 'expect') AS follows FROM ${from}`);
  const cut = found?.cut ?? -1;
  const rest = `(SELECT *, rowid FROM ${from} WHERE rowid > ${cut})`;
  const captured = { landed: rest, truncated: cut >= 0, expects: Boolean(found?.expects) };
  if (!found?.follows || table.stored.key.length === 0) return captured;
  const { landed, lost } = await fillUnchanged(tx, table, rest, captured.truncated);
  if (lost) {
    const message = `${table.object.name}: the change at ${lost.position} leaves column "${lost.column}" unchanged, but the table has no earlier version of its row, so the value is missing; read the source from a snapshot, or have it log whole rows`;
    step.warn(message);
  }
  return { ...captured, landed };
}

/** `missed` is a `FROM` item for removals, with `_at`, that found no row. */
async function reportMissed(
  step: Step,
  table: TableNode,
  { landed }: Captured,
  missed: string,
): Promise<void> {
  const { key, columns } = table.stored;
  const rows = await step.tx.ask<Omit<RejectedRecord, 'reason'> & { total: number }>(`
    SELECT l.position, left(${rawSql(key.length > 0 ? key : columns)}, 8192) AS raw, count(*) OVER () AS total
    FROM ${missed} AS m
    JOIN (SELECT rowid AS _at, ${position} AS position FROM ${landed} WHERE ${action} = 'expect') AS l USING (_at)
    ORDER BY _at LIMIT ${REJECTED_SAMPLE}`);
  const reason =
    "the table has no row with the old values of this change, so none was removed; declare the source's PRIMARY KEY, or have the source log whole rows";
  const rejected = rows.map(({ position, raw }) => ({ position, raw, reason }));
  await step.side.reject(table.object, { rejected, rejectedCount: rows[0]?.total ?? 0 });
}

/** Of the removals of equal rows, those beyond the number that the table has or gets. */
async function missedRemovals(
  { tx }: Step,
  { stored }: TableNode,
  all: Staged,
  truncated: boolean,
): Promise<string> {
  const identity = stored.key.length > 0 ? stored.key : stored.columns;
  const own = list(names(identity));
  const held = unionAll([
    `SELECT ${own} FROM ${all.from} WHERE _w > 0`,
    !truncated && `SELECT ${own} FROM ${await stored.rows.touchedBy(tx, all, identity)}`,
  ]);
  return `(SELECT d.* FROM (FROM ${all.from} WHERE _w < 0) AS d
    LEFT JOIN (SELECT ${own}, count(*) AS _n FROM (${held}) GROUP BY ALL) AS s ON ${agreeing(identity)}
    QUALIFY row_number() OVER (PARTITION BY ${list(names(identity, 'd'))} ORDER BY d._at) > coalesce(s._n, 0))`;
}

/** Applies additions and removals in their order. */
async function inOrder(
  step: Step,
  table: TableNode,
  staging: Staging,
  captured: Captured,
): Promise<Staged | undefined> {
  const { tx } = step;
  const { stored, builder } = table;
  const { columns, key } = stored;
  const batch = step.batchFor(table.object);
  const part = (sign: number): string => `(FROM ${captured.landed} WHERE ${DIFF} = ${sign})`;
  const whole = async (sign: number): Promise<string | undefined> => {
    const rows = await stage(
      batch,
      await builder.fromStaging(batch, { ...staging, table: part(sign) }),
    );
    return rows && `SELECT ${list(names(columns))}, ${sign} AS _w, _at FROM ${rows.from}`;
  };
  const keys = columns.map(
    (column) =>
      `${key.includes(column) ? quoteName(column.name) : `CAST(NULL AS ${column.type})`} AS ${columnName(column)}`,
  );
  // A row is found by its key, or else by all its values with their defaults.
  const query = unionAll([
    await whole(1),
    key.length > 0
      ? `SELECT ${list(keys)}, -1 AS _w, rowid AS _at FROM ${part(-1)}`
      : await whole(-1),
  ]);
  const all = captured.expects && query ? await tx.stage(query) : undefined;
  if (all)
    await reportMissed(
      step,
      table,
      captured,
      await missedRemovals(step, table, all, captured.truncated),
    );

  const from = all?.from ?? `(${query})`;
  const net = (): Promise<Staged | undefined> =>
    key.length > 0
      ? tx.stage(`FROM ${stored.lastByKey(from, '_at')}`)
      : stageNetInOrder(tx, columns, `FROM ${from} ORDER BY _at`);
  const last = query ? await net() : undefined;
  const added = last && `${last.from} WHERE _w > 0`;
  if (captured.truncated) return replacingAll(step, table, added);
  if (key.length === 0) return stored.applicable(tx, last);
  return last && stored.replacing(tx, last, `${last.from} WHERE _w > 0`);
}

/** The changes that leave the table with just the rows of `from`. */
function replacingAll(
  { tx }: Step,
  { stored }: TableNode,
  from?: string,
): Promise<Staged | undefined> {
  const { columns, rows } = stored;
  const both = [from && weighted(columns, 1, from), weighted(columns, -1, rows.table)];
  return stageNetInOrder(tx, columns, unionAll(both));
}

export async function tableChanges(
  step: Step,
  table: TableNode,
  staging: Staging,
  { rows, effect, annotated }: SourceBatch,
): Promise<Staged | undefined> {
  const { stored, builder } = table;
  if (effect === 'changes' && rows > 0) {
    const captured = annotated
      ? await resolved(step, table, staging.table)
      : { landed: `(SELECT *, rowid FROM ${staging.table})`, truncated: false, expects: false };
    return inOrder(step, table, staging, captured);
  }
  const batch = step.batchFor(table.object);
  const added =
    rows > 0 ? await stage(batch, await builder.fromStaging(batch, staging)) : undefined;
  if (effect !== 'replace') return added && stored.adding(step.tx, added);
  return replacingAll(step, table, added && stored.lastByKey(added.from, 'rowid'));
}
