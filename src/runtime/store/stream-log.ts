/**
 * A stream's durable rows: those that wait for a batch, and those that retention keeps. Each has
 * the number of the batch that takes it, and the time at which it came.
 */
import { positional } from '../../planner/circuit.js';
import { list, names } from '../../planner/operators/operator.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Workspace } from './transaction.js';
import type { Connection } from '../db/database.js';
import { stored, tableOf } from './store.js';

export class StreamLog {
  readonly table: string;
  readonly columns: readonly Column[];
  /** In milliseconds. */
  readonly retention: number;
  /** How many rows wait for a batch. */
  waiting = 0;
  /** When the oldest row came. */
  #oldest = Infinity;

  constructor(id: number, columns: readonly ColumnInfo[], retention: number) {
    this.table = tableOf(id, 'log');
    this.columns = positional(columns);
    this.retention = retention;
  }

  get definitions(): string[] {
    const columns = this.columns.map(({ id, type }) => `c${id} ${type}`);
    return [`CREATE TABLE ${this.table} (${list(columns)}, _batch BIGINT, _time BIGINT)`];
  }

  /** A `FROM` item for the retained rows that the views have seen. */
  get committed(): string {
    return `(SELECT *, rowid AS _at FROM ${this.table} WHERE _batch <= (SELECT batch FROM ${stored('progress')}))`;
  }

  /** A `FROM` item for one batch's rows. */
  of(batch: number): string {
    return `(SELECT ${list(names(this.columns))}, 1 AS _w, rowid AS _at FROM ${this.table} WHERE _batch = ${batch})`;
  }

  async load(db: Connection, batch: number): Promise<void> {
    const [row] = await db.rows<{ waiting: number; oldest: number | null }>(
      `SELECT count(*) FILTER (WHERE _batch > ${batch}) AS waiting, min(_time) AS oldest FROM ${this.table}`,
    );
    this.waiting = row?.waiting ?? 0;
    this.#oldest = row?.oldest ?? Infinity;
  }

  async append(work: Workspace, from: string, batch: number, time: number): Promise<number> {
    const columns = list(names(this.columns));
    const rows = await work.run(
      `INSERT INTO ${this.table} (${columns}, _batch, _time) SELECT ${columns}, ${batch}, ${time} FROM ${from}`,
    );
    work.onCommit(() => {
      this.waiting += rows;
      if (rows > 0) this.#oldest = Math.min(this.#oldest, time);
    });
    return rows;
  }

  /** Leaves the rows that wait for `batch` to the one after it. */
  async postpone(work: Workspace, batch: number): Promise<void> {
    if (this.waiting === 0) return;
    await work.run(`UPDATE ${this.table} SET _batch = ${batch + 1} WHERE _batch = ${batch}`);
  }

  /** Adds the last column to a table that lacks it, with `value` in the rows that it has. */
  async widen(work: Workspace, value: string | undefined): Promise<void> {
    const { id, type } = this.columns.at(-1) as Column;
    await work.run(`ALTER TABLE ${this.table} ADD COLUMN c${id} ${type}`);
    if (value) await work.run(`UPDATE ${this.table} SET c${id} = ${value}`);
  }

  /** `slack` is the share of the retention by which a row may be overdue. */
  isOverdue(now: number, slack: number): boolean {
    return this.#oldest + this.retention * (1 + slack) <= now;
  }

  /** Removes the rows up to `batch` that have had their time, and says whether there were any. */
  async trim(work: Workspace, batch: number, now: number): Promise<boolean> {
    const rows = await work.run(
      `DELETE FROM ${this.table} WHERE _batch <= ${batch} AND _time <= ${now - this.retention}`,
    );
    const [row] = await work.ask<{ oldest: number | null }>(
      `SELECT min(_time) AS oldest FROM ${this.table}`,
    );
    work.onCommit(() => (this.#oldest = row?.oldest ?? Infinity));
    return rows > 0;
  }
}
