/**
 * Decodes a backlog's next batch while this one runs, since merging and committing leave a core
 * idle. It is a guess: the result is used only if the next batch asks for exactly that read.
 */
import type { Staging, Offsets, Source, SourceBatch } from '../connector.js';
import type { Database } from '../db/database.js';
import { BULK_ROWS, temporary } from '../store/store.js';

export interface Arrival {
  readonly staging: Staging;
  readonly batch: SourceBatch;
}

interface Guess {
  readonly from: Offsets;
  readonly end: Offsets | undefined;
  readonly staging: Staging;
  readonly batch: Promise<SourceBatch | undefined>;
}

let tables = 0;

function areSame(one: Offsets, other: Offsets): boolean {
  return one.size === other.size && [...one].every(([part, value]) => other.get(part) === value);
}

export class ReadAhead {
  readonly #database: Database;
  readonly #source: Source;
  #guess: Guess | undefined;
  /** The table of the last guess, which its batch may still be reading. */
  #spent: string | undefined;

  constructor(database: Database, source: Source) {
    this.#database = database;
    this.#source = source;
  }

  /** Starts on what follows `last`, which was read from `offsets`. */
  start(offsets: Offsets, last: Arrival, end: Offsets | undefined): void {
    if (last.batch.rows < BULK_ROWS) return;
    const from = new Map([...offsets, ...last.batch.advance].filter(([, value]) => value !== null));
    const table = `memory.main.${temporary(`ahead ${tables++}`)}`;
    const staging = { ...last.staging, table, shared: true };
    // The batch's own read will meet the same failure, and report it.
    const batch = this.#database
      .using((db) => this.#source.read(from, { ...staging, db }, end))
      .catch(() => undefined);
    this.#guess = { from, end, staging, batch };
  }

  /** The guess, if it is this read. Afterwards the source is free, and `start` may be called. */
  async take(from: Offsets, wish: Staging, end: Offsets | undefined): Promise<Arrival | undefined> {
    const guess = this.#guess;
    const batch = await this.#settle();
    if (!guess || !batch || guess.end !== end || !areSame(guess.from, from)) return undefined;
    const { staging } = guess;
    const shape = ({ wanted, timezone }: Staging): string => JSON.stringify([wanted, timezone]);
    return shape(staging) === shape(wish) ? { staging, batch } : undefined;
  }

  async close(): Promise<void> {
    await this.#settle();
    await this.#settle();
  }

  async #settle(): Promise<SourceBatch | undefined> {
    const [guess, spent] = [this.#guess, this.#spent];
    [this.#guess, this.#spent] = [undefined, undefined];
    const batch = await guess?.batch;
    if (spent) await this.#database.using((db) => db.run(`DROP TABLE IF EXISTS ${spent}`));
    this.#spent = guess?.staging.table;
    return batch;
  }
}
