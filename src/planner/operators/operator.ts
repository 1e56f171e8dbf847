/** What an operator is, and what it may ask of the batch that runs it. */
import type { Column, Expr } from '../../sql/ast.js';
import { columnName } from '../../sql/print.js';
import type { Relation } from '../plan.js';
import type { Watermarks, TimeFact } from '../time.js';
import { StateTable } from './state-table.js';

/** The way back from a row to the stream record that it came from. */
export interface Trace {
  readonly stream: string;
  /** A `FROM` item with `_at` and `raw`; absent if the batch decoded only some columns. */
  readonly records: string | undefined;
}

/** Rows with a weight `_w` of 1 (added) or -1 (removed), and `_at` if they have a trace. */
export interface Changes {
  /** A table, or a query in brackets that reads no state. */
  readonly from: string;
  /** No row is both added and removed. */
  readonly net: boolean;
  /** No row is removed, so the changes stay net whatever columns are dropped. */
  readonly onlyAdds?: boolean;
  /** The rows are in the order in which they arrived, and netting them must keep that order. */
  readonly ordered?: boolean;
  /** How many rows there are, if they are in a table. */
  readonly rows?: number;
  /**
   * How many rows there are, if `from` only renames the columns of the table that they landed in.
   * `_at` is then that table's row id.
   */
  readonly landed?: number;
  readonly trace?: Trace;
  readonly panes?: Panes;
  /** A table that holds these rows under the same names, among other columns. */
  readonly within?: Staged;
}

/** The same changes before overlapping windows repeat them. All rows of a pane share their windows. */
export interface Panes {
  /** A `FROM` item with `_pane` in place of the bounds. */
  readonly from: string;
  readonly bounds: readonly Column[];
  /** Repeats each row of a `FROM` item with `_pane` for its open windows, and adds the bounds. */
  spread(from: string): string;
}

export interface Staged extends Changes {
  readonly rows: number;
}

export interface Batch {
  /** The view's first step, in which constant rows appear. */
  readonly initial: boolean;
  /** An expression has failed in this batch, so each must be tried on each row first. */
  readonly careful: boolean;
  readonly before: Watermarks;
  readonly after: Watermarks;
  /** Gives the number of rows written. */
  run(sql: string): Promise<number>;
  ask<T>(sql: string): Promise<T[]>;
  /** Runs a query into a temporary table, marked as not net. Undefined if it has no rows. */
  stage(query: string): Promise<Staged | undefined>;
  /** A relation's columns are named by position: `c0`, `c1`, and so on. */
  changesOf(relation: Relation): Changes | undefined;
  /** A `FROM` item for what a table or a view holds in this batch. */
  contentsOf(relation: Relation): string;
  /** The state table that `contentsOf` names, if it names one. */
  tableOf(relation: Relation): StateTable | undefined;
  /** Records rows on which one of the expressions fails. */
  reject(rows: Staged, columns: readonly Column[], exprs: readonly Expr[]): Promise<void>;
  /** Records rows that came after `frontier` had passed them. */
  late(rows: Staged, columns: readonly Column[], time: Column, frontier: string): Promise<void>;
}

export type Input = Changes | undefined;

/** How much an operator keeps, in words. `unbounded` if nothing limits it as streams go on. */
export interface Bound {
  readonly keeps: string;
  readonly until?: string;
  readonly unbounded: boolean;
  /** One change makes it read all of its state. */
  readonly global?: boolean;
}

/** The tables that an operator had in an earlier layout. */
export interface EarlierState {
  readonly version: number;
  has(label: string): boolean;
  /** One of those tables, to read. It throws if the table did not have columns of these types. */
  table(label: string, columns: readonly Column[]): StateTable;
}

export interface Operator {
  readonly name: string;
  readonly detail: string;
  readonly bound?: Bound;
  /** What a change makes it read again, where that grows with the history. `EXPLAIN` shows it. */
  readonly reruns?: string;
  /** The frontiers that it acts on. It is stepped when they move, even without input. */
  readonly follows?: readonly TimeFact[];
  /** Of the layout of its tables. The default is 1, the layout that the node had in format 1. */
  readonly version?: number;
  /**
   * Fills its tables from those of an earlier version. A table with the same label and types as
   * before still has its rows, so a label must keep its meaning. The others start empty. From then
   * on the operator must take back exactly the rows that the earlier one gave.
   */
  migrate?(batch: Batch, earlier: EarlierState): Promise<void>;
  /** Gives the changes of its output. It is called only if it may have work. */
  step(batch: Batch, inputs: readonly Input[]): Promise<Input>;
}

export function names(columns: readonly Column[], table?: string): string[] {
  return columns.map((column) => (table ? `${table}.` : '') + columnName(column));
}

export function list(...parts: readonly (string | readonly string[])[]): string {
  return parts.flat().join(', ');
}

/** The condition that rows `s` and `d` agree in the columns, nulls included. */
export function agreeing(columns: readonly Column[]): string {
  const tests = names(columns).map((name) => `s.${name} IS NOT DISTINCT FROM d.${name}`);
  return tests.join(' AND ') || 'true';
}

/** The columns that ride along with a row through stateless steps. */
export function riders({ trace }: Changes): string[] {
  return trace ? ['_w', '_at'] : ['_w'];
}

/** The rows of `query`, which reads `input` and nothing else. */
export function derived(input: Changes, query: string, net = input.net): Changes {
  const { onlyAdds = false, ordered, trace } = input;
  return { from: `(${query})`, net: net || onlyAdds, onlyAdds, ordered, trace };
}

/** A query for the columns of `from`, with a weight. */
export function weighted(
  columns: readonly Column[],
  weight: string | number,
  from: string,
): string {
  return `SELECT ${list(names(columns), `${weight} AS _w`)} FROM ${from}`;
}

/** No rows, in the shape of these columns. */
export function noRows(columns: readonly Column[]): string {
  const nulls = columns.map((column) => `CAST(NULL AS ${column.type}) AS ${columnName(column)}`);
  return `(SELECT ${list(nulls)}, 1 AS _w, 0 AS _at WHERE false)`;
}

export function unionAll(queries: readonly (string | false | undefined)[]): string {
  return queries
    .filter(Boolean)
    .map((query) => `(${query})`)
    .join(' UNION ALL ');
}

/** Puts changes in a table, unless they are in one. */
export async function stage(batch: Batch, changes: Input): Promise<Staged | undefined> {
  if (!changes || changes.rows !== undefined) return changes as Staged | undefined;
  const staged = await batch.stage(`FROM ${changes.from}`);
  const { net, ordered, trace } = changes;
  return staged && { ...staged, net, ordered, trace };
}

/**
 * Changes that are cheap to read twice. Landed rows stay where they are: a copy costs time, and
 * DuckDB plans a join as if a table made in this transaction were empty.
 */
export function inPlace(changes: Input): Staged | undefined {
  return changes?.landed === undefined ? undefined : { rows: changes.landed, ...changes };
}

/** From this many changes on, asking whether any is a removal costs less than netting them. */
const WORTH_ASKING = 20_000;

/** Whether large changes are known to have no removal, as in a first load. */
export async function onlyAddsIn(batch: Batch, { from, rows }: Staged): Promise<boolean> {
  return (
    rows >= WORTH_ASKING &&
    (await batch.ask(`SELECT 1 FROM ${from} WHERE _w < 0 LIMIT 1`)).length === 0
  );
}

/** Sums the weights in `query`, so that a row added and removed is in neither. */
export function netQuery(columns: readonly Column[], query: string): string {
  const all = list(names(columns));
  return `SELECT ${all}, unnest(repeat([sign(_n)], abs(_n))) AS _w
    FROM (SELECT ${all}, CAST(sum(_w) AS BIGINT) AS _n FROM (${query}) GROUP BY ALL HAVING _n <> 0)`;
}

export async function stageNet(
  batch: Pick<Batch, 'stage'>,
  columns: readonly Column[],
  query: string,
): Promise<Staged | undefined> {
  const staged = await batch.stage(netQuery(columns, query));
  return staged && { ...staged, net: true };
}

/** As `stageNet`, but the rows that stay keep their order. Of equal added rows, the earliest go. */
export async function stageNetInOrder(
  batch: Pick<Batch, 'stage'>,
  columns: readonly Column[],
  query: string,
): Promise<Staged | undefined> {
  const all = list(names(columns));
  const staged = await batch.stage(`
    WITH numbered AS MATERIALIZED (SELECT ${all}, _w, row_number() OVER () AS _at FROM (${query})),
      contested AS (
        SELECT list_sort(list(_at) FILTER (_w > 0)) AS _added, list(_at) FILTER (_w < 0) AS _removed
        FROM numbered AS s SEMI JOIN (FROM numbered WHERE _w < 0) AS d ON ${agreeing(columns)}
        GROUP BY ${all} HAVING max(_w) > 0),
      cancelled AS (SELECT unnest(_added[:len(_removed)] || _removed[:len(_added)]) AS _at FROM contested)
    SELECT ${all}, _w FROM numbered ANTI JOIN cancelled USING (_at) ORDER BY _at`);
  return staged && { ...staged, net: true, ordered: true };
}

/** Stages the changes, net. */
export async function settle(
  batch: Batch,
  columns: readonly Column[],
  changes: Input,
): Promise<Staged | undefined> {
  if (!changes || changes.net) return stage(batch, changes);
  return (changes.ordered ? stageNetInOrder : stageNet)(batch, columns, `FROM ${changes.from}`);
}
