/** The SQL of one join, over any two `FROM` items with the sides' columns. */
import type { Column, Expr } from '../../sql/ast.js';
import { and, isColumn, TRUE } from '../../sql/expressions.js';
import { columnName, displayWith, print } from '../../sql/print.js';
import { columnsOf, has } from '../graph.js';
import { across, isEquality } from '../join-facts.js';
import type { Join } from '../plan.js';
import { mayFail, tolerant, conditionFails } from './guard.js';
import { list, names, unionAll, type Batch } from './operator.js';

export function describeJoin({ type, asof, on, test, left }: Join): string {
  const display = (expr: Expr): string =>
    displayWith(expr, (column) => `${has(columnsOf(left), column) ? 'l' : 'r'}.${column.name}`);
  const row = (exprs: readonly Expr[]): string => list(exprs.map(display));
  const parts = [
    asof && 'asof',
    type,
    test && `(${row(test.left)}) ${test.op} any (${row(test.right)})`,
    on.length > 0 && `on ${on.map(display).join(' AND ')}`,
  ];
  return parts.filter(Boolean).join(' ');
}

function nulls(columns: readonly Column[]): string[] {
  return columns.map((column) => `CAST(NULL AS ${column.type}) AS ${columnName(column)}`);
}

/** A left row without a time is kept from DuckDB's `ASOF`, which would give it some match. */
export function asofJoin(
  join: Join,
  left: string,
  right: string,
  on: string,
  extra: string,
): string {
  const compared = join.on.flatMap((one) => across(join, one) ?? []);
  const time = print(compared.find(({ op }) => !isEquality(op))?.left ?? TRUE);
  const [own, other] = [names(columnsOf(join.left)), columnsOf(join.right)];
  return unionAll([
    `SELECT ${list(own, names(other), extra)}
     FROM (FROM ${left} WHERE ${time} IS NOT NULL) AS l ASOF ${join.type} JOIN ${right} AS r ON ${on}`,
    join.type === 'left' &&
      `SELECT ${list(own, nulls(other), extra)} FROM ${left} AS l WHERE ${time} IS NULL`,
  ]);
}

export class JoinSql {
  readonly #join: Join;
  readonly #left: readonly Column[];
  readonly #right: readonly Column[];
  readonly #risky: readonly Expr[];
  /** The conditions, which in a careful batch count a failure as no match. */
  readonly on: string;

  constructor(join: Join, careful: boolean) {
    this.#join = join;
    this.#left = columnsOf(join.left);
    this.#right = columnsOf(join.right);
    this.#risky = careful && !join.asof ? join.on.filter((one) => this.#mayFail(one)) : [];
    const risky = this.#risky;
    this.on = print(and(join.on.map((one) => (risky.includes(one) ? tolerant(one) : one))));
  }

  /** Matching pairs. `extra` gives the columns that follow the sides' own. */
  pairs(left: string, right: string, extra: string): string {
    const columns = list(names(this.#left), names(this.#right), extra);
    return `SELECT ${columns} FROM ${left} AS l JOIN ${right} AS r ON ${this.on}`;
  }

  /** Records the new pairs on which a condition fails. */
  async rejectFailures(batch: Batch, left: string, right: string): Promise<void> {
    if (this.#risky.length === 0) return;
    const safe = this.#join.on.filter((one) => !this.#risky.includes(one));
    const columns = [...this.#left, ...this.#right];
    const bad = await batch.stage(`
      SELECT ${list(names(columns))}, 1 AS _w FROM ${left} AS l JOIN ${right} AS r ON ${print(and(safe))}
      WHERE ${print(conditionFails(and(this.#risky)))}`);
    if (bad) await batch.reject(bad, columns, this.#risky);
  }

  /** The rows of one side that match none of the other's, with nulls for the other's columns. */
  unmatched(side: 'left' | 'right', own: string, other: string, extra: string): string {
    const columns =
      side === 'left'
        ? [...names(this.#left), ...nulls(this.#right)]
        : [...nulls(this.#left), ...names(this.#right)];
    return `SELECT ${list(columns, extra)} FROM ${own} AS l ANTI JOIN ${other} AS r ON ${this.on}`;
  }

  /** The whole result for these left rows, whose alias in `extra` is `l`. */
  result(left: string, right: string, extra: string): string {
    const { type, asof, mark } = this.#join;
    const own = names(this.#left);
    if (asof) return this.#asof(left, right, extra);
    switch (type) {
      case 'inner':
        return this.pairs(left, right, extra);
      case 'left':
      case 'full':
        return `SELECT ${list(own, names(this.#right), extra)}
          FROM ${left} AS l ${type} JOIN ${right} AS r ON ${this.on}`;
      case 'semi':
      case 'anti':
        return `SELECT ${list(own, extra)} FROM ${left} AS l ${type} JOIN ${right} AS r ON ${this.on}`;
      case 'mark':
        return `SELECT ${list(own, `${this.#mark(right)} AS ${columnName(mark as Column)}`, extra)}
          FROM ${left} AS l`;
    }
  }

  /** The rows of `own` whose result may depend on a row of `changes`, which are the other side's. */
  affected(own: string, changes: string): string {
    const { test } = this.#join;
    const semi = (also: string): string =>
      `FROM ${own} SEMI JOIN ${changes} AS r ON ${this.on} AND ${also}`;
    if (test?.op !== '=' || test.left.length > 1) return semi('true');
    const [left, right] = [print(test.left[0] as Expr), print(test.right[0] as Expr)];
    const some = (also: string): string =>
      `EXISTS (FROM ${changes} AS r WHERE ${this.on} AND ${also})`;
    return `FROM ${own} WHERE ${some(`${left} = ${right}`)} OR ${some(`${right} IS NULL`)}
      OR (${left} IS NULL AND ${some('true')})`;
  }

  #mark(right: string): string {
    const { test } = this.#join;
    const rows = `FROM ${right} AS r WHERE ${this.on}`;
    if (!test) return `EXISTS (${rows})`;
    const row = (exprs: readonly Expr[]): string => list(exprs.map((expr) => print(expr)));
    return `((${row(test.left)}) ${test.op} ANY (SELECT ${row(test.right)} ${rows}))`;
  }

  /** Of right rows with one key and time, the one that came first, by `_at`, is taken. */
  #asof(left: string, right: string, extra: string): string {
    const compared = this.#join.on.flatMap((one) => across(this.#join, one) ?? []);
    const keys = compared.filter(({ op }) => isEquality(op));
    const near = keys.map((one) => `${print(one.left)} ${one.op} ${print(one.right)}`);
    const single = `(
      SELECT DISTINCT ON (${list(compared.map((one) => print(one.right)))}) ${list(names(this.#right))}
      FROM ${right} AS r SEMI JOIN ${left} AS l ON ${near.join(' AND ') || 'true'}
      ORDER BY r._at)`;
    return asofJoin(this.#join, left, single, this.on, extra);
  }

  /** Comparing two columns fails only if one must be parsed as the other's type. */
  #mayFail(condition: Expr): boolean {
    const { left, right } = across(this.#join, condition) ?? {};
    if (!left || !right || !isColumn(left) || !isColumn(right)) return mayFail(condition);
    return (left.type === 'VARCHAR') !== (right.type === 'VARCHAR');
  }
}
