/** One transaction on the writer: its temporary tables, and what to do once it has committed. */
import type { Staged } from '../../planner/operators/operator.js';
import type { Connection } from '../db/database.js';
import { temporary } from './store.js';

/** A larger temporary table is dropped after its transaction; a smaller one waits to be replaced. */
const LARGE = 20_000;

export class Workspace {
  readonly db: Connection;
  /** How many stored rows it has changed. */
  written = 0;
  readonly #large: string[] = [];
  readonly #effects: (() => void)[] = [];
  #tables = 0;

  constructor(db: Connection) {
    this.db = db;
  }

  async run(sql: string): Promise<number> {
    const rows = await this.db.run(sql);
    this.written += rows;
    return rows;
  }

  ask<T>(sql: string): Promise<T[]> {
    return this.db.rows<T>(sql);
  }

  /** A name for a temporary table. Names are reused, since `TRUNCATE` would leak memory. */
  name(): string {
    return temporary(`stage ${this.#tables++}`);
  }

  /** Notes the size of a temporary table. */
  filled(table: string, rows: number): void {
    if (rows >= LARGE) this.#large.push(table);
  }

  async stage(query: string): Promise<Staged | undefined> {
    const from = this.name();
    const rows = await this.db.run(`CREATE OR REPLACE TEMP TABLE ${from} AS ${query}`);
    this.filled(from, rows);
    return rows > 0 ? { from, rows, net: false } : undefined;
  }

  /** What is in memory changes only when the store has. */
  onCommit(effect: () => unknown): void {
    this.#effects.push(effect);
  }

  async commit<T>(work: () => Promise<T>): Promise<T> {
    const result = await this.db.transaction(work);
    for (const effect of this.#effects.splice(0)) effect();
    return result;
  }

  async release(): Promise<void> {
    const drops = this.#large.splice(0).map((table) => `DROP TABLE IF EXISTS temp.${table}`);
    if (drops.length > 0) await this.db.run(drops.join(';'));
  }
}

export async function withWorkspace<T>(
  db: Connection,
  task: (work: Workspace) => Promise<T>,
): Promise<T> {
  const work = new Workspace(db);
  const result = await task(work);
  await work.release();
  return result;
}
