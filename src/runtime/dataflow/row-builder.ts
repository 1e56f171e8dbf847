/** From records as they arrive to whole rows: defaults, computed columns and `NOT NULL`. */
import { required } from '../../planner/index.js';
import { computable, mayFail, sqlOf } from '../../planner/operators/guard.js';
import {
  list,
  names,
  stage,
  type Batch,
  type Changes,
  type Input,
} from '../../planner/operators/operator.js';
import type { Column, Expr } from '../../sql/ast.js';
import { print } from '../../sql/print.js';
import { quoteName, sameName } from '../../sql/quote.js';
import type { Staging } from '../connector.js';
import { instantSql, timeOf, type Core } from '../core.js';
import { observations } from '../staging.js';
import { rawSql } from './side-tables.js';

/** Its id is its position. */
export interface InputColumn extends Column {
  readonly notNull: boolean;
  readonly default?: string;
  readonly metadata?: string;
  readonly optional?: boolean;
  readonly computed?: Expr;
  /** The computed value as it was written. */
  readonly formula?: string;
}

export class Intake {
  readonly columns: readonly InputColumn[];
  /** The columns that records have. */
  readonly given: readonly InputColumn[];
  readonly #name: string;
  readonly #values: readonly Expr[];
  readonly #noticed = new Set<string>();

  constructor(name: string, columns: readonly InputColumn[]) {
    this.#name = name;
    this.columns = columns;
    this.given = columns.filter(({ computed }) => !computed);
    this.#values = columns.map((column) => {
      const value = column.computed ?? column;
      return column.notNull ? required(value, column.name) : value;
    });
  }

  /** Where a decoder puts records of which these positions are needed; all, if none are named. */
  staging({ db, settings, warn }: Core, table: string, positions?: ReadonlySet<number>): Staging {
    const some = this.given.filter(({ id }) => positions?.has(id));
    // Whether a record is rejected must not depend on what the views read.
    const wanted = some.length === 0 || this.#values.some(mayFail) ? this.given : some;
    const timezone = settings.get('timezone');
    const observed = observations((message) => warn(`${this.#name}: ${message}`), this.#noticed);
    const names = wanted.map(({ name }) => name);
    return { db, table, timezone, columns: this.given, wanted: names, ...observed };
  }

  /** The rows of the records in a staging table. A decoder gives null for a missing value, so null takes the default. */
  async fromStaging(batch: Batch, { table, wanted }: Staging, count?: number): Promise<Input> {
    const landed = this.given.filter(({ name }) => wanted.includes(name));
    const values = landed.map(({ id, name, type, default: fallback }) => {
      const value = fallback
        ? `coalesce(${quoteName(name)}, CAST((${fallback}) AS ${type}))`
        : quoteName(name);
      return `${value} AS c${id}`;
    });
    const at = this.given.some(({ name }) => sameName(name, 'rowid')) ? 'NULL' : 'rowid';
    const from = `(SELECT ${list(values)}, 1 AS _w, ${at} AS _at FROM ${table})`;
    const records =
      landed.length === this.given.length
        ? `(SELECT _at, ${rawSql(landed)} AS raw FROM ${from})`
        : undefined;
    const trace = { stream: this.#name, records };
    const rows = { from, net: true, trace, landed: at === 'rowid' ? count : undefined };
    // A default may give another value each time that it is read.
    return this.complete(
      batch,
      landed.some((column) => column.default) ? await stage(batch, rows) : rows,
    );
  }

  /** SQL for the last column of a row that came before it was added. Undefined for null. */
  addedValue(core: Core): string | undefined {
    const { computed, default: fallback, type } = this.columns.at(-1) as InputColumn;
    const now = instantSql(timeOf(core));
    const value = computed ? print(this.#values.at(-1) as Expr, { now }) : fallback;
    return value && `CAST((${value}) AS ${type})`;
  }

  /** Adds the computed columns to rows of the given ones, and checks them. */
  async complete(batch: Batch, given: Changes | undefined): Promise<Input> {
    if (!this.#values.some(mayFail)) return given;
    const rows = await computable(batch, given, this.given, this.#values);
    const values = this.#values.map(
      (value, at) => `${sqlOf(batch, value)} AS ${names(this.columns)[at]}`,
    );
    const select = `SELECT ${list(values, rows?.trace ? ['_w', '_at'] : '_w')}`;
    return (
      rows && stage(batch, { from: `(${select} FROM ${rows.from})`, net: true, trace: rows.trace })
    );
  }
}
