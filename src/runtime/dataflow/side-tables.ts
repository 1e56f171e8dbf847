/** `sys.rejected_rows` and `sys.late_rows`: what one transaction adds to them. */
import { sqlOf } from '../../planner/operators/guard.js';
import { list, names, type Batch, type Staged } from '../../planner/operators/operator.js';
import type { Column, Expr } from '../../sql/ast.js';
import { MillraceError } from '../../sql/errors.js';
import { display } from '../../sql/print.js';
import { foldName, quoteString } from '../../sql/quote.js';
import type { Decoded, RejectedRecord } from '../connector.js';
import { reasonOf } from '../db/errors.js';
import { instantSql, stored } from '../store/names.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { PartialRecord } from './error-mode.js';
import type { History } from './history.js';

/** Each table keeps this many of its latest rows. */
const KEPT = 10_000;
/** Finding a row's own error takes a statement, so in a flood only the first rows get one. */
const EXPLAINED = 50;
const RAW_CHARACTERS = 8192;

/** Late rows can come in every batch, so a view warns of them at most this often. */
const LATE_WARNING_MS = 60_000;
const lateWarningAt = new WeakMap<Culprit, number>();

/** The stream, table or view to which a row is charged. */
export interface Culprit {
  readonly name: string;
  readonly strict: boolean;
}

/** SQL for a row as JSON. */
export function rawSql(columns: readonly Column[]): string {
  const seen = new Set<string>();
  const own = columns.filter(({ name }) => !seen.has(foldName(name)) && seen.add(foldName(name)));
  const fields = own.map(({ name }, at) => `${quoteString(name)}, ${names(own)[at]}`);
  return `CAST(json_object(${list(fields)}) AS VARCHAR)`;
}

/** A `FROM` item for the first added rows, with `raw`: the stream's record where it is known. */
function withRaw(rows: Staged, columns: readonly Column[]): string {
  const first = `(FROM ${rows.from} WHERE _w > 0 LIMIT ${KEPT})`;
  const { trace } = rows;
  if (trace && !trace.records) throw new PartialRecord();
  const raw = `left(${trace ? `coalesce(record.raw, ${rawSql(columns)})` : rawSql(columns)}, ${RAW_CHARACTERS})`;
  const joined = trace ? `LEFT JOIN ${trace.records} AS record USING (_at) ORDER BY _at` : '';
  return `(SELECT bad.*, ${raw} AS raw FROM ${first} AS bad ${joined})`;
}

/** Where the user learns of rows that were set aside. */
export interface Reports {
  readonly history: History;
  warn(message: string): void;
}

export class SideTables {
  rejected = 0;
  late = 0;
  readonly #store: Store;
  readonly #reports: Reports;
  readonly #tx: Transaction;
  readonly #batch: number;
  readonly #time: number;

  constructor(store: Store, reports: Reports, tx: Transaction, batch: number, time: number) {
    this.#store = store;
    this.#reports = reports;
    this.#tx = tx;
    this.#batch = batch;
    this.#time = time;
  }

  /** Records what a decoder, or an expression, could not take. */
  async reject(source: Culprit, { rejected, rejectedCount }: Omit<Decoded, 'rows'>): Promise<void> {
    const [first] = rejected;
    if (!first) return;
    refuseIfStrict(source, first);
    const rows = rejected.slice(-KEPT).map(({ position, raw, reason }) => {
      const texts = [source.name, position, raw, reason].map((text) => quoteString(text));
      return `(${list(texts)}, ${this.#batch}, ${instantSql(this.#time)})`;
    });
    await this.#add('rejected_rows', `VALUES ${list(rows)}`);
    this.rejected += rejectedCount;
    this.#tx.onCommit(() => this.#reports.history.noteSetAside('rejected', rejectedCount));
    const count = `${rejectedCount} ${rejectedCount === 1 ? 'row' : 'rows'}`;
    this.#tx.onCommit(() =>
      this.#reports.warn(
        `${source.name}: ${count} rejected, see sys.rejected_rows; ${first.position}: ${first.reason}`,
      ),
    );
  }

  /** Records the rows on which one of the expressions of `owner` fails. */
  async rejectFailures(
    batch: Batch,
    owner: Culprit,
    rows: Staged,
    columns: readonly Column[],
    exprs: readonly Expr[],
  ): Promise<void> {
    const values = columns.map((_, at) => `CAST(${names(columns)[at]} AS VARCHAR)`);
    const bad = await this.#tx.ask<{ raw: string; cells: (string | null)[] }>(
      `SELECT raw, [${list(values)}] AS cells FROM ${withRaw(rows, columns)}`,
    );
    const rejected: RejectedRecord[] = [];
    const usual = `cannot compute ${list(exprs.map(display)).slice(0, 200)}`;
    // An error would end the batch's own transaction.
    await this.#store.database.using(async (db) => {
      for (const [index, { raw, cells }] of bad.entries()) {
        const row = columns.map(({ type }, at) => {
          const cell = cells[at];
          return `CAST(${typeof cell === 'string' ? quoteString(cell) : 'NULL'} AS ${type}) AS ${names(columns)[at]}`;
        });
        const trial = `SELECT ${list(exprs.map((expr) => sqlOf(batch, expr)))} FROM (SELECT ${list(row)})`;
        const reason =
          index < EXPLAINED ? await db.query(trial).then(() => usual, reasonOf) : usual;
        rejected.push({ position: `${owner.name}, batch ${this.#batch}`, raw, reason });
      }
    });
    const [counted] = await this.#tx.ask<{ n: number }>(
      `SELECT count(*) AS n FROM ${rows.from} WHERE _w > 0`,
    );
    const name = rows.trace?.stream ?? owner.name;
    await this.reject({ name, strict: owner.strict }, { rejected, rejectedCount: counted?.n ?? 0 });
  }

  async setAsideLate(
    owner: Culprit,
    rows: Staged,
    columns: readonly Column[],
    time: Column,
    frontier: string,
    patience: string,
  ): Promise<void> {
    const [view, source] = [owner.name, rows.trace?.stream ?? owner.name].map(quoteString);
    await this.#add(
      'late_rows',
      `SELECT ${view}, ${source}, ${names([time])[0]}, ${frontier}, raw, ${this.#batch} FROM ${withRaw(rows, columns)}`,
    );
    this.late += rows.rows;
    this.#tx.onCommit(() => {
      this.#reports.history.noteSetAside('late', rows.rows);
      if (this.#time < (lateWarningAt.get(owner) ?? -Infinity) + LATE_WARNING_MS) return;
      lateWarningAt.set(owner, this.#time);
      const count = rows.rows === 1 ? '1 late row was' : `${rows.rows} late rows were`;
      this.#reports.warn(
        `${owner.name}: ${count} left out, see sys.late_rows; a longer ${patience} waits for such rows`,
      );
    });
  }

  async #add(name: SideTable, rows: string): Promise<void> {
    await this.#tx.run(`INSERT INTO ${stored(name)} ${rows}`);
    // Two connections would delete the same rows, so the others leave that to the writer.
    if (this.#tx.db === this.#store.writer) await trimSideTable(this.#tx, name);
  }
}

type SideTable = 'rejected_rows' | 'late_rows';

export async function trimSideTable(tx: Transaction, name: SideTable): Promise<void> {
  const table = stored(name);
  await tx.run(
    `DELETE FROM ${table} WHERE rowid IN (SELECT rowid FROM ${table} ORDER BY rowid DESC OFFSET ${KEPT})`,
  );
}

export function refuseIfStrict(
  { name, strict }: Culprit,
  record: RejectedRecord | undefined,
): void {
  if (!strict || !record) return;
  throw new MillraceError(
    'invalid_input',
    `bad record in ${name} at ${record.position}: ${record.reason}`,
    {
      hint: `on_error is 'fail', so nothing is skipped; the record is ${record.raw.slice(0, 200)}`,
    },
  );
}
