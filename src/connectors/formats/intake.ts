import { randomUUID } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Decoded, RejectedRecord, Staging } from '../../runtime/connector.js';
import { createStaging } from '../../runtime/staging.js';
import { foldName, quoteName } from '../../sql/quote.js';
import { isTimestamp, type ColumnInfo } from '../../sql/schema.js';
import { noteEpochUnits } from './epochs.js';
import type { Shape } from './format.js';
import type { Notation } from './notation.js';
import { Projection } from './projection.js';
import type { Zone } from './zone.js';

/** A column that the staging table has until it is finished: the unit of each epoch in the row. */
const EPOCH_UNITS = 'millrace:epoch units';

const SMALL_INPUT_BYTES = 16 * 1024 * 1024;

/** One staging table being filled: its rows so far, and what was rejected. */
export class Intake implements Decoded {
  readonly staging: Staging;
  readonly zone: Zone;
  readonly rejected: RejectedRecord[] = [];
  rows = 0;
  rejectedCount = 0;
  readonly #scratchDir: string;
  readonly #sample: number;
  readonly #isSmall: boolean;
  readonly #wanted: ReadonlySet<string>;
  /** The wanted columns whose epochs may differ in their unit. */
  readonly #timestamps: readonly ColumnInfo[];

  /** `sample` is how many rejected records to describe, and `bytes` the size of the input. */
  constructor(staging: Staging, zone: Zone, scratchDir: string, sample: number, bytes: number) {
    this.#isSmall = bytes < SMALL_INPUT_BYTES;
    this.staging = staging;
    this.zone = zone;
    this.#scratchDir = scratchDir;
    this.#sample = sample;
    this.#wanted = new Set(staging.wanted.map(foldName));
    this.#timestamps = staging.columns.filter(
      ({ name, type }) => isTimestamp(type) && this.#wanted.has(foldName(name)),
    );
  }

  /** How many more rejected records to describe. */
  get room(): number {
    return this.#sample - this.rejected.length;
  }

  projection(notation: Notation | undefined): Projection {
    return new Projection(this.zone, notation, this.#isSmall);
  }

  /** The columns to keep, each with its SQL. */
  wanted({ fields }: Shape): { name: string; value: string }[] {
    const { columns } = this.staging;
    const kept = columns
      .map(({ name }, index) => ({ name, value: fields[index]?.value ?? 'NULL' }))
      .filter(({ name }) => this.#wanted.has(foldName(name)));
    if (this.#timestamps.length === 0) return kept;
    const bits = this.#timestamps.map(
      (column, at) => `u${at}: (${fields[columns.indexOf(column)]?.epochUnit ?? 'NULL'})::UTINYINT`,
    );
    return [...kept, { name: EPOCH_UNITS, value: `{${bits.join(', ')}}` }];
  }

  /** Ends the staging table, and notes the units that its epochs had. */
  async finish(): Promise<Decoded> {
    const { staging, rows, rejectedCount, rejected } = this;
    if (rows > 0 && this.#timestamps.length > 0) {
      const units = quoteName(EPOCH_UNITS);
      const tallies = this.#timestamps.map((_, at) => `bit_or(${units}.u${at})`);
      const found = await staging.db.value<(number | null)[]>(
        `SELECT [${tallies.join(', ')}] FROM ${staging.table}`,
      );
      await staging.db.run(`ALTER TABLE ${staging.table} DROP COLUMN ${units}`);
      for (const [at, { name }] of this.#timestamps.entries()) {
        noteEpochUnits(staging, name, found[at] ?? 0);
      }
    }
    return { rows, rejectedCount, rejected };
  }

  /** Adds the rows of `query` after those already landed, or nothing if it fails. */
  async land(query: string): Promise<void> {
    const { db, table } = this.staging;
    const into = this.rows > 0 ? `INSERT INTO ${table}` : createStaging(this.staging);
    this.rows += await db.run(`${into} ${query}`);
  }

  /** Gives `work` a path to write to, and removes the file afterwards. */
  async withScratch<T>(work: (path: string) => Promise<T>): Promise<T> {
    const path = join(this.#scratchDir, `decode-${randomUUID()}`);
    try {
      return await work(path);
    } finally {
      await rm(path, { force: true });
    }
  }
}
