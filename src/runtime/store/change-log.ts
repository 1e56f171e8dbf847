/**
 * The changes of a table or a materialized view that some view has yet to read. It is written only
 * while a reader is behind. Each change has the number of the batch for which it is meant.
 */
import { positional } from '../../planner/circuit.js';
import { list, names, weighted } from '../../planner/operators/operator.js';
import type { Column } from '../../sql/ast.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Connection } from '../db/database.js';
import { tableOf } from './names.js';
import type { Transaction } from './transaction.js';

/** The batches after `after`, up to and with `upTo`. */
export interface BatchRange {
  readonly after: number;
  readonly upTo: number;
}

export function inRange({ after, upTo }: BatchRange): string {
  return `_batch > ${after} AND _batch <= ${upTo}`;
}

export class ChangeLog {
  readonly table: string;
  readonly columns: readonly Column[];
  /** It has no change from before this batch. Infinity while it is empty. */
  #first = Infinity;
  #last = -Infinity;

  constructor(id: number, columns: readonly ColumnInfo[]) {
    this.table = tableOf(id, 'changes');
    this.columns = positional(columns);
  }

  get definition(): string {
    const columns = this.columns.map(({ id, type }) => `c${id} ${type}`);
    return `CREATE TABLE ${this.table} (${list(columns)}, _w INTEGER, _batch BIGINT)`;
  }

  async load(db: Connection): Promise<void> {
    const [row] = await db.rows<{ first: number | null; last: number | null }>(
      `SELECT min(_batch) AS first, max(_batch) AS last FROM ${this.table}`,
    );
    [this.#first, this.#last] = [row?.first ?? Infinity, row?.last ?? -Infinity];
  }

  /** A query for the changes of those batches, in their order. */
  of(range: BatchRange): string {
    return weighted(this.columns, '_w', `${this.table} WHERE ${inRange(range)}`);
  }

  /** Gives the number of changes. */
  async append(tx: Transaction, from: string, batch: number): Promise<number> {
    const select = `SELECT ${list(names(this.columns))}, _w, ${batch} FROM ${from}`;
    const rows = await tx.run(`INSERT INTO ${this.table} ${select}`);
    tx.onCommit(() => ([this.#first, this.#last] = [Math.min(this.#first, batch), batch]));
    return rows;
  }

  /** Whether it holds changes that all readers have had, if they have had those up to `read`. */
  isSpent(read: number): boolean {
    return this.#first <= Math.min(read, this.#last);
  }

  async trim(tx: Transaction, read: number): Promise<void> {
    const upTo = Math.min(read, this.#last);
    await tx.run(`DELETE FROM ${this.table} WHERE _batch <= ${upTo}`);
    tx.onCommit(() => (this.#first = upTo === this.#last ? Infinity : upTo + 1));
  }
}
