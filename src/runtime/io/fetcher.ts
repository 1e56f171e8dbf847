/**
 * Has a source decode its records into two staging tables, in turn. In a backlog it fills the second
 * while a batch takes the first, since merging and committing leave a core idle. That is a guess: the
 * result is used only if the next fetch asks for exactly that read.
 */
import { closedError } from '../base/cancel.js';
import type { Offsets, Source, SourceBatch, Staging } from '../connector.js';
import type { StagedInput } from '../dataflow/input.js';
import type { StagingShape } from '../dataflow/row-builder.js';
import type { Connection, Database } from '../db/database.js';
import { interruptible } from '../db/interrupt.js';
import { stagingTable } from '../store/names.js';
import { BULK_ROWS } from '../store/store.js';

type Fetched = Pick<StagedInput, 'staging' | 'batch'>;

interface Guess {
  readonly from: Offsets;
  readonly end: Offsets | undefined;
  readonly staging: Staging;
  readonly batch: Promise<SourceBatch | undefined>;
}

function areSame(one: Offsets, other: Offsets): boolean {
  return one.size === other.size && [...one].every(([part, value]) => other.get(part) === value);
}

function fits(
  { staging, ...guess }: Guess,
  from: Offsets,
  shape: StagingShape,
  end?: Offsets,
): boolean {
  const hasColumns = shape.wanted.every((name) => staging.wanted.includes(name));
  return (
    guess.end === end &&
    hasColumns &&
    staging.timezone === shape.timezone &&
    areSame(guess.from, from)
  );
}

export class Fetcher {
  readonly #database: Database;
  readonly #source: Source;
  readonly #tables = [stagingTable(), stagingTable()] as const;
  readonly #closing = new AbortController();
  #db: Connection | undefined;
  #guess: Guess | undefined;
  #reading: Promise<unknown> | undefined;
  /** A table holds many rows, which should not stay in memory once the backlog is gone. */
  #isLarge = false;

  constructor(database: Database, source: Source) {
    this.#database = database;
    this.#source = source;
  }

  /** Calls must not overlap, and a batch must have taken the last call's records. */
  fetch(
    from: Offsets,
    shape: StagingShape,
    end: Offsets | undefined,
  ): Promise<Fetched | undefined> {
    return (this.#reading = this.#fetch(from, shape, end));
  }

  /** Interrupts the read under way. */
  async close(): Promise<void> {
    this.#closing.abort(closedError());
    await Promise.allSettled([this.#reading]);
    await this.#guess?.batch;
    // The tables are in memory, and go with the engine in any case.
    await this.#dropTables().catch(() => undefined);
    this.#db?.close();
    this.#db = undefined;
  }

  async #fetch(
    from: Offsets,
    shape: StagingShape,
    end: Offsets | undefined,
  ): Promise<Fetched | undefined> {
    const db = (this.#db ??= await this.#database.connect());
    const guess = this.#guess;
    this.#guess = undefined;
    const early = await guess?.batch;
    const isRight = guess && early && fits(guess, from, shape, end);
    const staging = isRight
      ? guess.staging
      : { ...shape, db, table: this.#tables[0], shared: true };
    const batch = isRight ? early : await this.#read(from, staging, end);
    if (!batch) {
      if (this.#isLarge) await this.#dropTables();
      return undefined;
    }
    const isBulk = batch.rows >= BULK_ROWS;
    this.#isLarge ||= isBulk;
    if ((isBulk || batch.continues) && this.#source.readsAhead && !this.#closing.signal.aborted) {
      const next = new Map([...from, ...batch.advance].filter(([, value]) => value !== null));
      const table = this.#tables.find((one) => one !== staging.table) as string;
      const ahead = { ...shape, db, table, shared: true };
      // The next fetch will meet the same failure, and report it.
      this.#guess = {
        from: next,
        end,
        staging: ahead,
        batch: this.#read(next, ahead, end).catch(() => undefined),
      };
    }
    return { staging, batch };
  }

  #read(
    from: Offsets,
    staging: Staging,
    end: Offsets | undefined,
  ): Promise<SourceBatch | undefined> {
    return interruptible(staging.db, this.#closing.signal, () =>
      this.#source.read(from, staging, end),
    );
  }

  async #dropTables(): Promise<void> {
    this.#isLarge = false;
    await this.#db?.run(this.#tables.map((table) => `DROP TABLE IF EXISTS ${table}`).join(';'));
  }
}
