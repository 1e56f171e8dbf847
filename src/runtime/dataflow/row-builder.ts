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
import type { Expr } from '../../sql/ast.js';
import { print } from '../../sql/print.js';
import { quoteName, sameName } from '../../sql/quote.js';
import { givenColumns, type InputColumn, type Stream, type Table } from '../catalog/objects.js';
import type { Observations, Staging } from '../connector.js';
import { observations } from '../staging.js';
import { instantSql } from '../store/names.js';
import { rawSql } from './side-tables.js';

/** A staging table, but for its place. */
export type StagingShape = Omit<Staging, 'db' | 'table'>;

export class RowBuilder {
  readonly columns: readonly InputColumn[];
  /** The columns that records have. */
  readonly given: readonly InputColumn[];
  readonly #name: string;
  readonly #values: readonly Expr[];
  readonly #observations: Observations;

  constructor(object: Stream | Table, warn: (message: string) => void) {
    const { name, inputColumns: columns } = object;
    this.#name = name;
    this.#observations = observations((message) => warn(`${name}: ${message}`));
    this.columns = columns;
    this.given = givenColumns(object);
    this.#values = columns.map((column) => {
      const value = column.computed ?? column;
      return column.notNull ? required(value, column.name) : value;
    });
  }

  /** What to decode, if the columns at these positions are needed; all, if none are named. */
  shape(timezone: string, positions?: ReadonlySet<number>): StagingShape {
    const some = this.given.filter(({ id }) => positions?.has(id));
    // Whether a record is rejected must not depend on what the views read.
    const wanted = some.length === 0 || this.#values.some(mayFail) ? this.given : some;
    const names = wanted.map(({ name }) => name);
    return { timezone, columns: this.given, wanted: names, ...this.#observations };
  }

  /** The rows of the records in a staging table. A decoder gives null for a missing value, so null takes the default. */
  async fromStaging(
    batch: Batch,
    { table, wanted }: Pick<Staging, 'table' | 'wanted'>,
    count?: number,
  ): Promise<Input> {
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
  addedValue(time: number): string | undefined {
    const { computed, default: fallback, type } = this.columns.at(-1) as InputColumn;
    const now = instantSql(time);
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
