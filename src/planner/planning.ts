/** What planning needs from outside, and the columns that it hands out. */
import type { Column, Expr, Query } from '../sql/ast.js';
import { columnsIn, isColumn, NULL } from '../sql/expressions.js';
import { columnName, print } from '../sql/print.js';
import type { ColumnInfo } from '../sql/schema.js';
import type { Plan, Relation } from './plan.js';

/** One overload of a macro. The body of a scalar macro is the one item of its query. */
export interface Macro {
  readonly params: readonly { name: string; type?: string; default?: Expr }[];
  readonly body: Query;
  readonly table: boolean;
}

export interface FunctionInfo {
  readonly aggregate: boolean;
  /** Whether it may give another value for the same arguments. */
  readonly volatile: boolean;
  readonly macros: readonly Macro[];
}

export interface NamedQuery {
  readonly query: Query;
  readonly columns: readonly ColumnInfo[];
}

export interface Services {
  /** Runs a query that reads no data. DuckDB is the judge of types and constants. */
  ask<T = Record<string, unknown>>(sql: string): Promise<T[]>;
  lookup(name: string): Promise<Relation | NamedQuery | undefined>;
  functionInfo(name: string): Promise<FunctionInfo | undefined>;
}

/** The type of a bare `NULL`. No column has it. */
export const NULL_TYPE = '"NULL"';

/** A `FROM` clause with a row of nulls, over which the expressions can be typed. */
function typedRow(exprs: readonly Expr[]): string {
  const columns = columnsIn(exprs).map((one) => `CAST(NULL AS ${one.type}) AS ${columnName(one)}`);
  return columns.length > 0 ? `(SELECT ${columns.join(', ')})` : '(SELECT 1)';
}

/**
 * A stored query is planned by the rules of the version that it was created with, since its state
 * follows the shape of its plan. A rule that changes the shape applies only from its own version on.
 */
export const PLAN_VERSION = 2;

export interface PlanOptions {
  /** The query has `EMIT ON WINDOW CLOSE`. */
  readonly emitOnClose?: boolean;
  /** The view's `allowed_lateness`, in milliseconds. */
  readonly lateness?: number;
  /** Its `state_ttl`, in milliseconds. */
  readonly ttl?: number;
  readonly version?: number;
}

export class Planning {
  readonly services: Services;
  readonly emitOnClose: boolean;
  readonly lateness: number | undefined;
  readonly ttl: number | undefined;
  readonly version: number;
  #nextId = 0;

  constructor(
    services: Services,
    { emitOnClose = false, lateness, ttl, version = PLAN_VERSION }: PlanOptions = {},
  ) {
    this.lateness = lateness;
    this.ttl = ttl;
    this.version = version;
    this.services = services;
    this.emitOnClose = emitOnClose;
  }

  nextId(): number {
    return this.#nextId++;
  }

  column(name: string, type: string): Column {
    return { kind: 'column', id: this.nextId(), name, type };
  }

  copy({ name, type }: Column): Column {
    return this.column(name, type);
  }

  /** What a query without `FROM` reads. */
  oneRow(): Plan {
    return { kind: 'values', columns: [this.column('one', 'INTEGER')], rows: [[NULL]] };
  }

  /** The expressions are all scalar, all aggregates or all window calls. */
  async typesOf(exprs: readonly Expr[]): Promise<string[]> {
    const asked = exprs.filter((expr) => !isColumn(expr));
    const list = asked.map((expr) => `typeof(${print(expr)})`).join(', ');
    const query = `SELECT [${list}] AS types FROM ${typedRow(asked)}`;
    const [row] = asked.length > 0 ? await this.services.ask<{ types: string[] }>(query) : [];
    let next = 0;
    return exprs.map((expr) => (isColumn(expr) ? expr.type : (row?.types[next++] as string)));
  }

  async typeOf(expr: Expr): Promise<string> {
    return (await this.typesOf([expr]))[0] as string;
  }

  /** The columns of `query`, in which the name `input` has the columns that `exprs` read. */
  async describe(query: string, exprs: readonly Expr[] = []): Promise<ColumnInfo[]> {
    const rows = await this.services.ask<{ column_name: string; column_type: string }>(
      `DESCRIBE WITH input AS ${typedRow(exprs)} ${query}`,
    );
    return rows.map((row) => ({ name: row.column_name, type: row.column_type }));
  }

  async evaluate<T>(sql: string): Promise<T> {
    const [row] = await this.services.ask<{ value: T }>(`SELECT ${sql} AS value`);
    return row?.value as T;
  }
}
