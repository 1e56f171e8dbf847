/** How far the connector of one stream or table has been read. */
import { quoteString } from '../../sql/quote.js';
import type { Offsets } from '../connector.js';
import type { Connection } from '../db/database.js';
import type { Json } from '../db/values.js';
import { stored } from './names.js';
import type { Transaction } from './transaction.js';

export class StoredOffsets {
  /** Told of the offsets after each commit that moved them. */
  onCommit: ((offsets: Offsets) => void) | undefined;
  readonly #id: number;
  readonly #values = new Map<string, Json>();

  constructor(id: number) {
    this.#id = id;
  }

  /** The same map throughout, which each commit changes. */
  get committed(): Offsets {
    return this.#values;
  }

  async load(db: Connection): Promise<void> {
    const rows = await db.rows<{ part: string; value: string }>(
      `SELECT part, value FROM ${stored('offsets')} WHERE stream = ${this.#id} ORDER BY part`,
    );
    for (const { part, value } of rows) this.#values.set(part, JSON.parse(value) as Json);
  }

  /** A null forgets its part. */
  async advance(tx: Transaction, advance: Offsets): Promise<void> {
    if (advance.size === 0) return;
    const rows = [...advance].map(([part, value]) => {
      return `(${quoteString(part)}, ${value === null ? 'NULL' : quoteString(JSON.stringify(value))})`;
    });
    await tx.run(`
      MERGE INTO ${stored('offsets')} AS old USING (VALUES ${rows.join(', ')}) AS new(part, value)
      ON old.stream = ${this.#id} AND old.part = new.part
      WHEN MATCHED AND new.value IS NULL THEN DELETE
      WHEN MATCHED THEN UPDATE SET value = new.value
      WHEN NOT MATCHED AND new.value IS NOT NULL THEN INSERT VALUES (${this.#id}, new.part, new.value)`);
    tx.onCommit(() => {
      for (const [part, value] of advance) {
        if (value === null) this.#values.delete(part);
        else this.#values.set(part, value);
      }
      this.onCommit?.(this.#values);
    });
  }

  /** Makes the source start afresh. */
  forget(tx: Transaction): Promise<void> {
    return this.advance(tx, new Map([...this.#values.keys()].map((part) => [part, null])));
  }
}
