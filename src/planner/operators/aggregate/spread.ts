/**
 * Variance, covariance and what follows from them.
 *
 * A group keeps its count `n`, and for each variable a mean and a sum of squared deviations. Chan's
 * formula joins two such parts, and takes a part out if its count is negative. A mean is an offset
 * from one of the values, so that it keeps its digits among values like 1e9 + 1 and 1e9 + 2.
 *
 * A removal leaves behind a rounding error in proportion to the sum that it was taken from. `wear`
 * adds up those sums, and the group is read again once they are large beside the sum that remains.
 */
import type { Call, Expr } from '../../../sql/ast.js';
import { print } from '../../../sql/print.js';
import type { Item } from '../../plan.js';
import { Rows, usualName } from '../accumulators.js';
import { list } from '../operator.js';
import type { CallSlot, CallState } from './call-state.js';

/** With this much wear, 13 digits are still right. */
const MOST_WEAR = 256;
const NAN = `'nan'::DOUBLE`;

/** The results, from a group's part `s`. Where a divisor is zero, each gives what DuckDB gives. */
const OF_ONE: Readonly<Record<string, string>> = {
  var_pop: 's.xx / s.n',
  var_samp: 's.xx / nullif(s.n - 1, 0)',
  stddev_pop: 'sqrt(s.xx / s.n)',
  stddev_samp: 'sqrt(s.xx / nullif(s.n - 1, 0))',
  sem: 'sqrt(s.xx / s.n) / sqrt(s.n)',
  regr_sxx: 's.xx',
  regr_syy: 's.xx',
};
const CORRELATION = 's.xy / s.n / (sqrt(s.xx / s.n) * sqrt(s.yy / s.n))';
const OF_TWO: Readonly<Record<string, string>> = {
  covar_pop: 's.xy / s.n',
  covar_samp: 's.xy / nullif(s.n - 1, 0)',
  corr: `CASE WHEN s.xx = 0 OR s.yy = 0 THEN ${NAN} ELSE ${CORRELATION} END`,
  regr_sxy: 's.xy',
  regr_slope: `CASE WHEN s.xx = 0 THEN ${NAN} ELSE s.xy / s.xx END`,
  regr_intercept: 's.y0 + s.y - s.xy / nullif(s.xx, 0) * (s.x0 + s.x)',
  regr_r2: `CASE WHEN s.xx = 0 THEN NULL WHEN s.yy = 0 THEN 1 ELSE pow(${CORRELATION}, 2) END`,
};

type Variable = 'x' | 'y';
const productsOf = (variables: readonly Variable[]): (readonly [Variable, Variable])[] =>
  variables.flatMap((u, at) => variables.slice(at).map((v) => [u, v] as const));

/** The parts `a` and `b` as one. It is null if no row is left. */
function joined(variables: readonly Variable[]): string {
  const gap = (v: Variable): string => `((b.${v}0 - a.${v}0) + (b.${v} - a.${v}))`;
  const fields = [
    'n: a.n + b.n',
    ...variables.flatMap((v) => [
      `${v}0: b.${v}0`,
      `${v}: b.${v} - ${gap(v)} * a.n / (a.n + b.n)`,
      `${v}wear: CASE WHEN b.n < 0 AND a.${v}${v} > 0
        THEN a.${v}${v} * sqrt(1 + pow(a.${v}wear / a.${v}${v}, 2)) ELSE a.${v}wear END`,
    ]),
    ...productsOf(variables).map(
      ([u, v]) =>
        `${u}${v}: a.${u}${v} + b.${u}${v} + ${gap(u)} * ${gap(v)} * a.n * b.n / (a.n + b.n)`,
    ),
  ];
  return `CASE WHEN coalesce(b.n, 0) = 0 THEN a WHEN coalesce(a.n, 0) = 0 THEN b
    WHEN a.n + b.n > 0 THEN {${list(fields)}} END`;
}

/** A call of one variable has one argument here, `regr_sxx` and `regr_syy` included. */
export function spread(
  { column, expr: call }: Item<Call>,
  appendOnly: boolean,
): CallState | undefined {
  const [results, name] = [call.args.length === 1 ? OF_ONE : OF_TWO, usualName(call)];
  if (!Object.hasOwn(results, name)) return undefined;
  const variables: Variable[] = call.args.length === 1 ? ['x'] : ['y', 'x'];
  const rows = new Rows(call.filter, appendOnly);
  const value = (v: Variable): string =>
    `CAST(${print(call.args[variables.indexOf(v)] as Expr)} AS DOUBLE)`;
  const origin = (v: Variable, sign: number): string =>
    `_${sign > 0 ? 'added' : 'removed'}_${v}${column.id}`;
  const present = variables.map((v) => `${value(v)} IS NOT NULL`);
  const finite = variables.map((v) => `isfinite(${value(v)})`).join(' AND ');
  const sorted = variables.toSorted();

  const part = (sign: number): [field: string, value: string][] => {
    const over = (aggregate: string): string => rows.aggregate(aggregate, finite, `_w = ${sign}`);
    const offset = (v: Variable): string => `${value(v)} - ${origin(v, sign)}`;
    const n = `${over('count(*)')} * ${sign}`;
    return [
      ['n', n],
      ...sorted.flatMap((v): [string, string][] => [
        [`${v}0`, `any_value(${origin(v, sign)})`],
        [v, over(`avg(${offset(v)})`)],
        [`${v}wear`, '0'],
      ]),
      ...productsOf(sorted).map(([u, v]): [string, string] => [
        u + v,
        `${over(`covar_pop(${offset(u)}, ${offset(v)})`)} * ${n}`,
      ]),
    ];
  };
  const type = `STRUCT(${list(part(1).map(([field]) => `${field} DOUBLE`))})`;
  const partial = (sign: number): string => `{${list(part(sign).map((one) => one.join(': ')))}}`;
  const kept: CallSlot = {
    type,
    partial: partial(1),
    combine([, slot, removed]) {
      const [old, added] = ['NOT _new', '_new'].map((side) => `first(${slot}) FILTER (${side})`);
      const parts = list(`${old}`, removed ? `any_value(${removed})` : [], `${added}`);
      return `list_reduce([${parts}], lambda a, b: ${joined(sorted)})`;
    },
  };
  const removed: CallSlot = { type, partial: partial(-1), combine: () => 'NULL', transient: true };
  const isWorn = (s = ''): string[] =>
    sorted.map(
      (v) => `NOT isfinite(${s}.${v}${v}) OR ${s}.${v}wear > ${MOST_WEAR} * ${s}.${v}${v}`,
    );
  return {
    basis: { kind: 'call', name: 'covar_pop', args: call.args, filter: call.filter },
    slots: [rows.count(0, ...present, `NOT (${finite})`), kept, ...(appendOnly ? [] : [removed])],
    windows: Object.fromEntries(
      (appendOnly ? [1] : [1, -1]).flatMap((sign) =>
        variables.map((v) => [
          origin(v, sign),
          rows.aggregate(`min(${value(v)})`, finite, `_w = ${sign}`),
        ]),
      ),
    ),
    stale: appendOnly ? undefined : ([, slot]) => isWorn(slot).join(' OR '),
    finish([others, slot]) {
      const result = `list_transform([${slot}], lambda s: ${results[name]})[1]`;
      // One value has no spread, even if it is infinite.
      const alone = name.endsWith('_samp') ? 'NULL' : variables.length === 1 ? '0' : NAN;
      return `CASE WHEN ${others} = 1 AND coalesce(${slot}.n, 0) = 0 THEN ${alone}
        WHEN ${others} > 0 THEN ${NAN} WHEN ${slot}.n > 0 THEN ${result} END`;
    },
  };
}
