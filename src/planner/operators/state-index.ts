/**
 * The indexes of one state table. A scan suits large batches and an index suits a few scattered keys, so a
 * state table is indexed only while its batches are of the second kind. No answer depends on an index: it
 * is made and dropped between transactions, and DuckDB scans where it finds none.
 */
import { quoteName, quoteString } from '../../sql/quote.js';
import { isDecimal, isInteger, isTimestamp, type ColumnInfo } from '../../sql/schema.js';
import type { Runner } from './state-table.js';
import { list } from './operator.js';

/** A stored column, and the expression on the changes that is looked for in it. */
export interface Lookup {
  readonly stored: string;
  readonly type: string;
  readonly value: string;
}

/** With fewer rows than this, or fewer than `SPARSE` for each change, a scan is as fast. */
const WORTHWHILE = 200_000;
const SPARSE = 1500;
/** DuckDB makes a join's keys into an index lookup only up to a number that we set. */
const MOST_CHANGES = 8192;
/** Keeping an index costs more than a scan once a batch writes one row in this many. */
const BULK = 50;
/** Sparse batches in a row before the first index. Each index that does not last multiplies it. */
const PATIENCE = 3;
const BYTES_A_ROW = 56;
/** For a text whose length has not been measured. */
const TEXT_BYTES = 24;

const USE_INDEXES = `SET dynamic_or_filter_threshold = ${MOST_CHANGES}; SET index_scan_percentage = ${4 / SPARSE}`;

/** The types whose equal values have equal bytes. */
function isIndexable({ type }: Lookup): boolean {
  const isListed = ['VARCHAR', 'UUID', 'DATE'].includes(type);
  return isListed || isInteger(type) || isDecimal(type) || isTimestamp(type);
}

interface Demand {
  /** The last batch in which it was sparse, and how many such came in a row. */
  batch: number;
  streak: number;
  patience: number;
}

interface ColumnSurvey {
  readonly values: number;
  readonly within: number;
  readonly width: number;
}

export class StateIndex {
  readonly #table: string;
  /** Bytes a row, by stored column. */
  readonly #built = new Map<string, number>();
  readonly #wanted = new Map<string, number>();
  readonly #demands = new Map<string, Demand>();
  /** The number of rows when last counted, and the changes since, which may have been rolled back. */
  #counted: number | undefined;
  #changed = 0;
  #unreviewed = 0;
  /** The attached database that holds the table, known from the first index on. */
  #database: string | undefined;
  #durable = false;
  #batch = 0;
  #bulk = false;

  constructor(table: string) {
    this.#table = table;
  }

  get exists(): boolean {
    return this.#built.size > 0;
  }

  /** Roughly what its indexes hold in memory, which DuckDB cannot spill. */
  get bytes(): number {
    return this.#bytesOf(this.#built);
  }

  /** Whether the state table may have this many rows. It counts them only when that has come into doubt. */
  async reaches(runner: Runner, rows: number): Promise<boolean> {
    const counted = this.#counted;
    const stale = counted === undefined || (counted >= WORTHWHILE && this.#changed > 2 * counted);
    if (!stale && counted >= rows) return true;
    if (!stale && counted + this.#changed < rows) return false;
    return (await this.#count(runner)) >= rows;
  }

  /** Whether the state table is large enough for an index. */
  isWorthwhile(runner: Runner): Promise<boolean> {
    return this.reaches(runner, WORTHWHILE);
  }

  /** Whether this many changes are few for the state table, and checkpoints will clear its deleted rows. */
  async favoursDeletes(runner: Runner, changes: number): Promise<boolean> {
    return this.#durable && this.reaches(runner, Math.max(WORTHWHILE, changes * BULK));
  }

  wrote(rows: number): void {
    this.#changed += rows;
    this.#unreviewed += rows;
    this.#bulk ||= rows * BULK > (this.#counted ?? 0) && rows > MOST_CHANGES / 2;
  }

  /** The lookup that an index serves, if any. `from` has about `rows` rows. */
  async choose<T extends Lookup>(
    runner: Runner,
    { from, rows }: { readonly from: string; readonly rows: number },
    lookups: readonly T[],
  ): Promise<T | undefined> {
    const usable = lookups.filter(isIndexable);
    if (usable.length === 0 || rows > MOST_CHANGES) return undefined;
    const served = usable.find(({ stored }) => this.#built.has(stored));
    if (served) return served;

    const name = list(usable.map(({ stored }) => stored));
    const demand = this.#demands.get(name) ?? { batch: -1, streak: 0, patience: PATIENCE };
    this.#demands.set(name, demand);
    if (demand.batch === this.#batch) return undefined;
    demand.batch = this.#batch;
    const sparse = await this.reaches(runner, Math.max(WORTHWHILE, rows * SPARSE));
    demand.streak = sparse ? demand.streak + 1 : 0;
    if (demand.streak >= demand.patience) {
      demand.streak = 0;
      demand.patience *= 4;
      await this.#survey(runner, from, rows, usable);
    }
    return undefined;
  }

  /** Makes and drops indexes, within `room` bytes for this state table. No transaction may be open. */
  async tend(runner: Runner, durable: boolean, room: () => Promise<number>): Promise<void> {
    this.#durable = durable;
    const bulk = this.#bulk;
    this.#batch++;
    this.#bulk = false;
    if (bulk) {
      for (const demand of this.#demands.values()) demand.streak = 0;
      this.#wanted.clear();
      return this.drop(runner);
    }
    if (this.#built.size > 0 && this.#unreviewed * 4 > (this.#counted ?? 0)) {
      await this.#review(runner, await room());
    }
    for (const [column, width] of [...this.#wanted]) {
      this.#wanted.delete(column);
      if (this.bytes + this.#bytesOf(new Map([[column, width]])) > (await room())) continue;
      await runner.run(`${USE_INDEXES};
        CREATE INDEX ${quoteName(this.#nameOf(column))} ON ${this.#table} (${column})`);
      this.#database ??= await this.#databaseOf(runner, column);
      if (this.#built.size === 0) this.#unreviewed = 0;
      this.#built.set(column, width);
    }
  }

  /** At a start: goes on with those of the stored indexes that are its own, and takes them out of `names`. */
  async adopt(runner: Runner, columns: readonly ColumnInfo[], names: Set<string>): Promise<void> {
    for (const [at, { type }] of columns.entries()) {
      if (!names.delete(this.#nameOf(`c${at}`))) continue;
      await runner.run(USE_INDEXES);
      this.#database ??= await this.#databaseOf(runner, `c${at}`);
      this.#built.set(`c${at}`, BYTES_A_ROW + (type === 'VARCHAR' ? TEXT_BYTES : 0));
      await this.#count(runner);
    }
  }

  async drop(runner: Runner): Promise<void> {
    for (const column of [...this.#built.keys()]) {
      await runner.run(`DROP INDEX IF EXISTS ${this.#database}.${quoteName(this.#nameOf(column))}`);
      this.#built.delete(column);
    }
  }

  /** Wants the column that tells most rows apart, unless DuckDB can skip most rows as it is. */
  async #survey(
    runner: Runner,
    from: string,
    changes: number,
    lookups: readonly Lookup[],
  ): Promise<void> {
    const rows = await this.#count(runner);
    const ranges = lookups.map(
      ({ value }, at) => `min(${value}) AS l${at}, max(${value}) AS h${at}`,
    );
    const measures = lookups.map(
      ({ stored, type }, at) => `{
        'values': approx_count_distinct(s.${stored}),
        'within': count(*) FILTER (s.${stored} BETWEEN l${at} AND h${at}),
        'width': ${type === 'VARCHAR' ? `coalesce(avg(strlen(s.${stored})), 0)` : 0}}`,
    );
    const [row] = await runner.ask<{ surveys: ColumnSurvey[] }>(`
      SELECT [${list(measures)}] AS surveys
      FROM ${this.#table} AS s, (SELECT ${list(ranges)} FROM ${from} AS d)`);
    const surveys = row?.surveys ?? [];
    const most = Math.max(...surveys.map(({ values }) => values));
    const best = surveys.findIndex(({ values }) => values === most);
    const [survey, lookup] = [surveys[best], lookups[best]];
    if (!survey || !lookup || rows < WORTHWHILE || changes * SPARSE > most * 2) return;
    // A narrow range of keys is no proof that their rows lie together.
    if (changes > 1 && surveys.some(({ within }) => within * BULK < rows)) return;
    this.#wanted.set(lookup.stored, BYTES_A_ROW + survey.width);
  }

  /** DuckDB gives back the space of deleted rows only in a table that has no index. */
  async #review(runner: Runner, room: number): Promise<void> {
    const rows = await this.#count(runner);
    const [row] = await runner.ask<{ last: number }>(
      `SELECT coalesce(max(rowid), 0) AS last FROM ${this.#table}`,
    );
    this.#unreviewed = 0;
    const littered = this.#durable && (row?.last ?? 0) >= 2 * rows;
    if (rows >= WORTHWHILE && !littered && this.bytes <= room) return;
    await this.drop(runner);
    for (const demand of this.#demands.values()) demand.patience = PATIENCE;
    if (littered) await runner.run(`CHECKPOINT ${this.#database}`);
  }

  async #databaseOf(runner: Runner, column: string): Promise<string | undefined> {
    const [row] = await runner.ask<{ name: string }>(`
      SELECT database_name AS name FROM duckdb_indexes()
      WHERE index_name = ${quoteString(this.#nameOf(column))}`);
    return row && quoteName(row.name);
  }

  async #count(runner: Runner): Promise<number> {
    const [row] = await runner.ask<{ n: number }>(`SELECT count(*) AS n FROM ${this.#table}`);
    this.#changed = 0;
    return (this.#counted = row?.n ?? 0);
  }

  #bytesOf(widths: ReadonlyMap<string, number>): number {
    const rows = (this.#counted ?? 0) + this.#changed;
    return [...widths.values()].reduce((sum, width) => sum + width * rows, 0);
  }

  #nameOf(column: string): string {
    return `${this.#table}.${column}`;
  }
}
