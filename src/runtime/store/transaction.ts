/** One transaction on the store: its temporary tables, and what to do once it has committed. */
import type { Staged } from '../../planner/operators/operator.js';
import type { Connection } from '../db/database.js';
import { RESERVED, stored, temporary } from './names.js';
import type { Progress } from './progress.js';

/** A larger temporary table is dropped after its transaction; a smaller one waits to be replaced. */
const LARGE = 20_000;

export class Transaction {
  readonly db: Connection;
  /** The job's progress. If it is replaced, it commits with the rest. */
  progress: Progress;
  /** How many stored rows it has changed. */
  written = 0;
  readonly #large: string[] = [];
  readonly #effects: (() => void)[] = [];
  #tables = 0;

  constructor(db: Connection, progress: Progress) {
    this.db = db;
    this.progress = progress;
  }

  async run(sql: string): Promise<number> {
    const rows = await this.db.run(sql);
    this.written += rows;
    return rows;
  }

  ask<T>(sql: string): Promise<T[]> {
    return this.db.rows<T>(sql);
  }

  /** Notes the size of a temporary table. */
  filled(table: string, rows: number): void {
    if (rows >= LARGE) this.#large.push(table);
  }

  /** Runs a query into a temporary table. Names are reused, since `TRUNCATE` would leak memory. */
  async stage(query: string): Promise<Staged | undefined> {
    const from = temporary(`stage ${this.#tables++}`);
    const rows = await this.db.run(`CREATE OR REPLACE TEMP TABLE ${from} AS ${query}`);
    this.filled(from, rows);
    return rows > 0 ? { from, rows, net: false } : undefined;
  }

  /** Drops the tables of the objects whose ids pass `test`. It is also told each table's full name. */
  async dropTables(test: (id: number, table: string) => boolean): Promise<void> {
    const tables = await this.ask<{ name: string }>(
      `SELECT table_name AS name FROM duckdb_tables() WHERE database_name = '${RESERVED}store'`,
    );
    const doomed = tables.filter(
      ({ name }) => /^o\d+_/.test(name) && test(parseInt(name.slice(1)), stored(name)),
    );
    if (doomed.length > 0)
      await this.run(doomed.map(({ name }) => `DROP TABLE ${stored(name)}`).join(';'));
  }

  /** What is in memory changes only when the store has. */
  onCommit(effect: () => unknown): void {
    this.#effects.push(effect);
  }

  /** For the store, once the transaction has committed. */
  async committed(): Promise<void> {
    for (const effect of this.#effects.splice(0)) effect();
    const drops = this.#large.splice(0).map((table) => `DROP TABLE IF EXISTS temp.${table}`);
    // The commit stands whatever comes of this, and the next use of a name replaces its table.
    if (drops.length > 0) await this.db.run(drops.join(';')).catch(() => undefined);
  }
}
