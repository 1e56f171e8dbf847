/**
 * A table's rows. A write takes effect at once, and also waits in `pending` until a batch has
 * shown it to the views. So the views have seen the rows less what is pending.
 */
import { positional } from '../../planner/circuit.js';
import {
  list,
  names,
  stageNetInOrder,
  unionAll,
  weighted,
  type Staged,
} from '../../planner/operators/operator.js';
import { StateTable } from '../../planner/operators/state-table.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { tableOf } from './names.js';
import type { Transaction } from './transaction.js';

export class StoredTable {
  readonly columns: readonly Column[];
  /** Empty for a table without a primary key. */
  readonly key: readonly Column[];
  readonly rows: StateTable;
  /** How many changes wait for a batch. */
  waiting = 0;
  readonly pending: string;

  constructor(id: number, columns: readonly ColumnInfo[], key: readonly number[]) {
    this.columns = positional(columns);
    this.key = key.map((position) => this.columns[position] as Column);
    const shape = { columns: this.columns, key: key.length > 0 ? this.key : undefined };
    this.rows = new StateTable(tableOf(id, 'rows'), shape);
    this.pending = tableOf(id, 'pending');
  }

  get definitions(): string[] {
    const pending = `CREATE TABLE ${this.pending} AS SELECT *, 1 AS _w FROM ${this.rows.table}`;
    return [this.rows.definition, pending];
  }

  /** A `FROM` item for the rows as of the last batch. */
  get committed(): string {
    if (this.waiting === 0) return this.rows.table;
    const select = `SELECT ${list(names(this.columns))} FROM`;
    return `((${select} ${this.rows.table} UNION ALL ${select} ${this.pending} WHERE _w < 0)
      EXCEPT ALL ${select} ${this.pending} WHERE _w > 0)`;
  }

  /** The changes that add these rows. Of rows with one key, the last replaces the others. */
  async adding(tx: Transaction, rows: Staged): Promise<Staged | undefined> {
    if (this.key.length === 0) return rows;
    return this.replacing(tx, rows, this.lastByKey(rows.from, 'rowid'));
  }

  /** A `FROM` item for the rows of `from` that no later one, by `order`, replaces. */
  lastByKey(from: string, order: string): string {
    if (this.key.length === 0) return from;
    // With `row_number() = 1`, DuckDB 1.5 fails internally on the order by row id.
    return `(FROM ${from}
      QUALIFY lead(true) OVER (PARTITION BY ${list(names(this.key))} ORDER BY ${order}) IS NULL
      ORDER BY ${order})`;
  }

  /** Net changes without the removals of rows that are not there. */
  async applicable(tx: Transaction, net: Staged | undefined): Promise<Staged | undefined> {
    if (!net) return undefined;
    const { columns } = this;
    const select = `SELECT ${list(names(columns))} FROM`;
    const present = `(${select} ${net.from} WHERE _w < 0
      INTERSECT ALL ${select} ${await this.rows.touchedBy(tx, net, columns)})`;
    const added = weighted(columns, 1, `${net.from} WHERE _w > 0`);
    return tx.stage(unionAll([added, weighted(columns, -1, present)]));
  }

  /** The changes that put the rows of `from` in place of those with the keys of `touched`. */
  async replacing(tx: Transaction, touched: Staged, from: string): Promise<Staged | undefined> {
    const old = await this.rows.touchedBy(tx, touched, this.key);
    const both = [weighted(this.columns, 1, from), weighted(this.columns, -1, old)];
    return stageNetInOrder(tx, this.columns, unionAll(both));
  }

  /** `followed` says that some view or subscriber needs the changes. Gives how many now wait. */
  async apply(tx: Transaction, changes: Staged | undefined, followed: boolean): Promise<number> {
    await this.rows.apply(tx, changes);
    if (!changes || !followed) return 0;
    await tx.run(`INSERT INTO ${this.pending} ${weighted(this.columns, '_w', changes.from)}`);
    tx.onCommit(() => (this.waiting += changes.rows));
    return changes.rows;
  }

  /** Hands the pending changes to a batch. */
  async take(tx: Transaction): Promise<Staged | undefined> {
    const changes = await stageNetInOrder(tx, this.columns, `FROM ${this.pending}`);
    await tx.run(`DELETE FROM ${this.pending}`);
    tx.onCommit(() => (this.waiting = 0));
    return changes;
  }
}
