/** A sink's changes between the batch that made them and their delivery. */
import { positional } from '../../planner/circuit.js';
import {
  agreeing,
  list,
  names,
  stageNetInOrder,
  type Changes,
} from '../../planner/operators/operator.js';
import type { StateTable } from '../../planner/operators/state-table.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Connection } from '../db/database.js';
import { tableOf } from './names.js';
import type { Transaction } from './transaction.js';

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
  /** Told when changes have committed. */
  onAdd: (() => void) | undefined;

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

  async add(tx: Transaction, changes: Changes, batch: number): Promise<number> {
    const select = `SELECT ${list(names(this.columns))}, _w, ${batch} FROM ${changes.from}`;
    const rows = await tx.run(`INSERT INTO ${this.table} ${select}`);
    tx.onCommit(() => {
      this.waiting += rows;
      if (rows === 0) return;
      this.latest = batch;
      this.onAdd?.();
    });
    return rows;
  }

  /** Removes the changes that pass a condition, and gives their number. */
  async remove(tx: Transaction, condition = 'true'): Promise<number> {
    const rows = await tx.run(`DELETE FROM ${this.table} WHERE ${condition}`);
    tx.onCommit(() => (this.waiting -= rows));
    return rows;
  }

  /** Of the changes after batch `after`, keeps only the last of each key. */
  mergeByKey(tx: Transaction, after: number): Promise<number> {
    const later = `PARTITION BY ${list(names(this.key))} ORDER BY _batch, _w, rowid`;
    const replaced = `SELECT rowid FROM ${this.table} WHERE _batch > ${after}
      QUALIFY lead(true) OVER (${later})`;
    return this.remove(tx, `rowid IN (${replaced})`);
  }

  /** Leaves the sum of all changes, as if one batch had made them. */
  async net(tx: Transaction, batch: number): Promise<void> {
    const changes = await stageNetInOrder(tx, this.columns, `FROM ${this.table}`);
    await this.remove(tx);
    if (changes) await this.add(tx, changes, batch);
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
