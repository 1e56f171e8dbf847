/** A sink's changes between the batch that made them and their delivery. */
import { positional } from '../../planner/circuit.js';
import type { StateTable } from '../../planner/operators/state-table.js';
import { agreeing, list, names, type Changes } from '../../planner/operators/operator.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Workspace } from './transaction.js';
import type { Connection } from '../db/database.js';
import { tableOf } from './store.js';

/** With this many rows undelivered, input waits. */
export const OUTBOX_ROWS = 1_000_000;

export class Outbox {
  readonly table: string;
  readonly columns: readonly Column[];
  /** The target's key. */
  readonly key: readonly Column[];
  /** The query's whole result, if it is kept. */
  result: StateTable | undefined;
  waiting = 0;
  /** The last batch that added rows, and the last that was delivered since the start. */
  latest = -1;
  delivered: number | undefined;

  constructor(
    id: number,
    columns: readonly ColumnInfo[],
    target: { key: readonly number[]; result?: StateTable },
  ) {
    this.table = tableOf(id, 'outbox');
    this.columns = positional(columns);
    this.key = target.key.map((position) => this.columns[position] as Column);
    this.result = target.result;
  }

  get definitions(): string[] {
    const columns = this.columns.map(({ id, type }) => `c${id} ${type}`);
    return [`CREATE TABLE ${this.table} (${list(columns)}, _w INTEGER, _batch BIGINT)`];
  }

  async load(db: Connection): Promise<void> {
    const [row] = await db.rows<{ waiting: number; latest: number }>(
      `SELECT count(*) AS waiting, coalesce(max(_batch), -1) AS latest FROM ${this.table}`,
    );
    Object.assign(this, row);
  }

  async add(work: Workspace, changes: Changes, batch: number): Promise<number> {
    const select = `SELECT ${list(names(this.columns))}, _w, ${batch} FROM ${changes.from}`;
    const rows = await work.run(`INSERT INTO ${this.table} ${select}`);
    work.onCommit(() => {
      this.waiting += rows;
      if (rows > 0) this.latest = batch;
    });
    return rows;
  }

  /** A query for the changes that pass `range`, with each batch's removals before its additions. */
  changelog(range: string): string {
    return `SELECT ${list(names(this.columns))}, _w FROM ${this.table} WHERE ${range} ORDER BY _batch, _w, rowid`;
  }

  /** As `byKey`, in an order that is the same each time. */
  inKeyOrder(range: string): string {
    const order = this.key.length > 0 ? `ORDER BY ${list(names(this.key))}` : '';
    return `FROM (${this.byKey(range)}) ${order}`;
  }

  /** A query with a row for each key that those changes touch: its last row, or one to delete. */
  byKey(range: string): string {
    const columns = list(names(this.columns));
    const touched = `SELECT ${columns}, _w, _batch, rowid AS _at FROM ${this.table} WHERE ${range}`;
    // The stored result has the last word, as it may hold another row with a removed row's key.
    const candidates = this.result
      ? `SELECT ${columns}, -1 AS _w, 0 AS _batch, _at FROM (${touched}) UNION ALL
         SELECT ${list(names(this.columns, 's'))}, 1, 1, s.rowid FROM ${this.result.table} AS s
         SEMI JOIN (${touched}) AS d ON ${agreeing(this.key)}`
      : touched;
    return `SELECT ${columns}, _w FROM (${candidates})
      QUALIFY row_number() OVER (PARTITION BY ${list(names(this.key))} ORDER BY _batch DESC, _w DESC, _at DESC) = 1`;
  }
}
