/**
 * A stream's durable rows: those that wait for a batch, those that retention keeps, and those that a
 * view which is behind has yet to read. Each has the number of the batch that takes it, and the time
 * at which it came. A row that only such a view keeps has no time, and queries do not see it.
 */
import { positional } from '../../planner/circuit.js';
import { list, names } from '../../planner/operators/operator.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Connection } from '../db/database.js';
import { inRange, type BatchRange } from './change-log.js';
import { stored, tableOf } from './names.js';
import type { Transaction } from './transaction.js';

export class StreamLog {
  readonly table: string;
  readonly columns: readonly Column[];
  /** In milliseconds. */
  readonly retention: number;
  /** How many rows wait for a batch. */
  waiting = 0;
  /** When the oldest row with a time came, and a batch before which no row has a time. */
  #oldest = Infinity;
  #timedFrom = 0;
  /** A batch before which no row lacks a time. Infinity if none does. */
  #expiredFrom = Infinity;

  constructor(id: number, columns: readonly ColumnInfo[], retention: number) {
    this.table = tableOf(id, 'log');
    this.columns = positional(columns);
    this.retention = retention;
  }

  get definition(): string {
    const columns = this.columns.map(({ id, type }) => `c${id} ${type}`);
    return `CREATE TABLE ${this.table} (${list(columns)}, _batch BIGINT, _time BIGINT)`;
  }

  /** A `FROM` item for the rows of those batches, with `_at` for their order. */
  of(range: BatchRange): string {
    return `(SELECT ${list(names(this.columns))}, 1 AS _w, rowid AS _at FROM ${this.table} WHERE ${inRange(range)})`;
  }

  async load(db: Connection, batch: number): Promise<void> {
    const [row] = await db.rows<{
      waiting: number;
      oldest: number | null;
      expired: number | null;
    }>(`
      SELECT count(*) FILTER (_batch > ${batch}) AS waiting, min(_time) AS oldest,
        min(_batch) FILTER (_time IS NULL) AS expired
      FROM ${this.table}`);
    this.waiting = row?.waiting ?? 0;
    this.#oldest = row?.oldest ?? Infinity;
    this.#expiredFrom = row?.expired ?? Infinity;
  }

  /** Without a `time`, the rows are only for the views that are behind. */
  async append(tx: Transaction, from: string, batch: number, time?: number): Promise<number> {
    const columns = list(names(this.columns));
    const rows = await tx.run(
      `INSERT INTO ${this.table} (${columns}, _batch, _time) SELECT ${columns}, ${batch}, ${time ?? 'NULL'} FROM ${from}`,
    );
    tx.onCommit(() => {
      this.waiting += rows;
      if (rows === 0) return;
      if (time === undefined) this.#expiredFrom = Math.min(this.#expiredFrom, batch);
      else this.#oldest = Math.min(this.#oldest, time);
    });
    return rows;
  }

  /** Leaves the rows that wait for `batch` to the one after it. */
  async postpone(tx: Transaction, batch: number): Promise<void> {
    if (this.waiting === 0) return;
    await tx.run(`UPDATE ${this.table} SET _batch = ${batch + 1} WHERE _batch = ${batch}`);
  }

  /** Adds the last column to a table that lacks it, with `value` in the rows that it has. */
  async widen(tx: Transaction, value: string | undefined): Promise<void> {
    const { id, type } = this.columns.at(-1) as Column;
    await tx.run(`ALTER TABLE ${this.table} ADD COLUMN c${id} ${type}`);
    if (value) await tx.run(`UPDATE ${this.table} SET c${id} = ${value}`);
  }

  /** `slack` is the share of the retention by which a row may be overdue. */
  isOverdue(now: number, slack: number): boolean {
    return this.#oldest + this.retention * (1 + slack) <= now;
  }

  /** Whether it holds expired rows that all readers have had, if they have had those up to `read`. */
  isSpent(read: number): boolean {
    return this.#expiredFrom <= read;
  }

  /**
   * Expires the rows that have had their time, and removes the expired rows that every view has read.
   * Says whether it removed any.
   */
  async trim(tx: Transaction, read: number, now: number): Promise<boolean> {
    const [{ table }, { batch }] = [this, tx.progress];
    const [timed, overdue] = [`_batch >= ${this.#timedFrom}`, `_time <= ${now - this.retention}`];
    const removed = await tx.run(
      `DELETE FROM ${table} WHERE _batch <= ${read} AND (${overdue} OR _time IS NULL)`,
    );
    const unread = `${timed} AND ${inRange({ after: read, upTo: batch })}`;
    const expired =
      read < batch &&
      (await tx.run(`UPDATE ${table} SET _time = NULL WHERE ${unread} AND ${overdue}`));
    const [row] = await tx.ask<{ oldest: number | null; first: number | null }>(
      `SELECT min(_time) AS oldest, min(_batch) AS first FROM ${table} WHERE ${timed} AND _time IS NOT NULL`,
    );
    tx.onCommit(() => {
      [this.#oldest, this.#timedFrom] = [row?.oldest ?? Infinity, row?.first ?? batch + 1];
      this.#expiredFrom =
        read < batch && (expired || this.#expiredFrom < Infinity) ? read + 1 : Infinity;
    });
    return removed > 0;
  }
}

/** A `FROM` item for the retained rows of a stream, as of the last batch. */
export function retainedRows(id: number): string {
  const batch = `(SELECT batch FROM ${stored('progress')})`;
  return `(FROM ${tableOf(id, 'log')} WHERE _batch <= ${batch} AND _time IS NOT NULL)`;
}
