/** The writes to a mirrored table, on their way to the outside table that it mirrors. */
import { agreeing, list, names, type Staged } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { DIFF, PAIR, WRITE } from '../connector.js';
import type { Connection } from '../db/database.js';
import { inRange, type BatchRange } from './change-log.js';
import { tableOf, userNames } from './names.js';
import { Outbox } from './outbox.js';
import type { StoredTable } from './stored-table.js';
import type { Transaction } from './transaction.js';

export class WriteBack {
  readonly outbox: Outbox;
  /** How many writes there have been. They come between batches too, so they have their own numbers. */
  count = 0;
  readonly #counter: string;

  constructor(id: number, columns: readonly ColumnInfo[]) {
    this.outbox = new Outbox(id, columns, { key: [] });
    this.#counter = tableOf(id, 'writes');
  }

  get definitions(): string[] {
    return [...this.outbox.definitions, `CREATE TABLE ${this.#counter} AS SELECT 0::BIGINT AS n`];
  }

  async load(db: Connection): Promise<void> {
    await this.outbox.load(db);
    this.count = await db.value<number>(`FROM ${this.#counter}`);
  }

  /** A weight of 1 or -1 adds or removes a row. For other weights, see `updatePairs`. */
  async send(tx: Transaction, changes: Staged): Promise<void> {
    await tx.run(`UPDATE ${this.#counter} SET n = n + 1`);
    const number = await tx.db.value<number>(`FROM ${this.#counter}`);
    tx.onCommit(() => (this.count = number));
    await this.outbox.add(tx, changes, number);
  }

  /** A query for the writes in a range, each as it was made. */
  writes(range: BatchRange): string {
    const { table, columns } = this.outbox;
    return `SELECT ${userNames(columns)}, sign(_w) AS ${DIFF},
        _batch AS ${quoteName(WRITE)}, nullif(abs(_w), 1) AS ${quoteName(PAIR)}
      FROM ${table} WHERE ${inRange(range)} ORDER BY _batch, sign(_w), rowid`;
  }
}

/**
 * The changes that an `UPDATE` sends: the nth rows of `before` and `after` are one row, and get the
 * weights -(n + 1) and n + 1. So the outbox needs no column that those of older data folders lack.
 */
export function updatePairs({ columns }: StoredTable, before: string, after: string): string {
  const values = list(names(columns));
  return `SELECT ${values}, -1 - row_number() OVER () AS _w FROM ${before}
    UNION ALL SELECT ${values}, 1 + row_number() OVER () FROM ${after}`;
}

/**
 * A `FROM` item for `rows`, in which a row whose key is stored keeps the stored values of the
 * `omitted` columns. A write that does not name a column must not clear it in the outside table.
 */
export function keepingOmitted(
  stored: StoredTable,
  rows: string,
  omitted: readonly number[],
): string {
  const { columns, key } = stored;
  const kept = columns.filter((column) => omitted.includes(column.id) && !key.includes(column));
  if (key.length === 0 || kept.length === 0) return rows;
  const values = kept.map(({ id }) => `if(s.rowid IS NULL, d.c${id}, s.c${id}) AS c${id}`);
  return `(SELECT d.* EXCLUDE (_place) REPLACE (${list(values)})
    FROM (SELECT *, row_number() OVER () AS _place FROM ${rows}) AS d
    LEFT JOIN ${stored.rows.table} AS s ON ${agreeing(key)} ORDER BY _place)`;
}
