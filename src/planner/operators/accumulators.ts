/**
 * Aggregates that a few values a group can keep. Each value has an aggregate over a batch's rows
 * and one over such partial values. Under retraction only exact arithmetic qualifies: subtracting
 * a large float would wipe out the small ones beside it.
 *
 * The calls that have an accumulator here decide the plans and tables of stored views. State for
 * further calls belongs in `aggregate/choose.ts`.
 */
import type { Call, Expr } from '../../sql/ast.js';
import { isColumn } from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { decimalOf, isDecimal, isFloat, isInteger, isWide } from '../../sql/schema.js';
import type { Item } from '../plan.js';
import { withTiesBroken } from './arrival-order.js';

export interface Slot {
  readonly type: string;
  /** Over a batch's rows. */
  readonly partial: string;
  /** Over partial values, given the names of the accumulator's slots. `_new` orders them, oldest first, and serves only for that. */
  combine(slots: readonly string[]): string;
}

export interface Accumulator {
  /**
   * The call whose state the slots are: `sum(x)` for `avg(x)`. Accumulators of the same call share
   * their slots, so a change here changes the tables of stored views.
   */
  readonly basis: Call;
  readonly slots: readonly Slot[];
  finish(slots: readonly string[]): string;
  /** `rows`: its partial values need `_at`. `ties`: the earlier of two partial values wins a tie. */
  readonly ordering?: 'rows' | 'ties';
}

/** Writes aggregates over the rows that pass a call's `FILTER`. */
export class Rows {
  readonly #filter: string | undefined;
  readonly #appendOnly: boolean;

  constructor(filter: Expr | undefined, appendOnly: boolean) {
    this.#filter = filter && print(filter);
    this.#appendOnly = appendOnly;
  }

  aggregate(call: string, ...conditions: string[]): string {
    const all = [...(this.#filter ? [this.#filter] : []), ...conditions];
    return all.length > 0 ? `${call} FILTER (WHERE ${all.join(' AND ')})` : call;
  }

  count(at: number, ...conditions: string[]): Slot {
    const partial = this.#appendOnly
      ? this.aggregate('count(*)', ...conditions)
      : `coalesce(${this.aggregate('sum(_w)', ...conditions)}, 0)`;
    return { type: 'BIGINT', partial, combine: (slots) => `sum(${slots[at]})` };
  }

  /** With `wide`, the values are as wide as their sum, so that it can overflow. */
  sum(at: number, value: string, type: string, wide: boolean): Slot {
    const part = (...conditions: string[]): string =>
      `coalesce(${this.aggregate(`sum(${value})`, ...conditions)}, 0)`;
    const partial = this.#appendOnly ? part() : `${part('_w > 0')} - ${part('_w < 0')}`;
    // DuckDB's own sum wraps round in silence where it joins the work of two threads.
    const combine: Slot['combine'] = (slots) =>
      wide ? `list_reduce(list(${slots[at]}), lambda a, b: a + b)` : `sum(${slots[at]})`;
    return { type, partial, combine };
  }
}

export function rowCount(appendOnly: boolean): Accumulator {
  const slots = [new Rows(undefined, appendOnly).count(0)];
  return { basis: { kind: 'call', name: 'count', args: [] }, slots, finish: ([n]) => `${n}` };
}

/** Another aggregate of the same values, without what does not bear on them, such as an order. */
export function renamed({ args, filter }: Call, name: string): Call {
  return { kind: 'call', name, args: args.slice(0, 1), filter };
}

function sumType(type: string): string | undefined {
  if (isDecimal(type)) return `DECIMAL(38,${decimalOf(type).scale})`;
  if (type === 'BOOLEAN' || (isInteger(type) && type !== 'UHUGEINT')) return 'HUGEINT';
  return isFloat(type) ? 'DOUBLE' : undefined;
}

/** Undefined for an aggregate that needs its input rows. */
export function accumulatorOf(
  { column, expr: call }: Item<Call>,
  appendOnly: boolean,
): Accumulator | undefined {
  if (call.distinct || (call.order?.length && !/^(count|sum|avg|min|max)/.test(call.name))) {
    return undefined;
  }
  if (call.args.some(({ kind }) => kind === 'collate')) return undefined;
  const rows = new Rows(call.filter, appendOnly);
  const [arg] = call.args;
  const value = arg ? print(arg) : '';
  const present = arg ? [`${value} IS NOT NULL`] : [];
  const counted = (
    name: string,
    slot: Slot,
    result: (n: string, other: string) => string,
  ): Accumulator => ({
    basis: renamed(call, name),
    slots: [rows.count(0, ...present), slot],
    finish: ([n = '', other = '']) => `CASE WHEN ${n} > 0 THEN ${result(n, other)} END`,
  });
  const argType = arg && isColumn(arg) ? arg.type : arg?.kind === 'literal' ? column.type : '';
  const total = sumType(argType);
  const wide = isWide(argType);
  const adds = total !== undefined && (appendOnly || total !== 'DOUBLE');
  switch (call.name) {
    case 'count':
    case 'count_star':
      return {
        basis: renamed(call, 'count'),
        slots: [rows.count(0, ...present)],
        finish: ([n]) => `${n}`,
      };
    case 'count_if':
    case 'countif':
      return counted('count_if', rows.count(1, value), (_, yes) => yes);
    case 'bool_or':
      return counted('count_if', rows.count(1, value), (_, yes) => `${yes} > 0`);
    case 'bool_and':
      return counted('count_if', rows.count(1, value), (n, yes) => `${yes} = ${n}`);
    case 'sum':
      return adds ? counted('sum', rows.sum(1, value, total, wide), (_, sum) => sum) : undefined;
    case 'avg':
    case 'mean': {
      if (!adds) return undefined;
      // One division of whole numbers, as DuckDB does it, rounds only once.
      const scale = `1${'0'.repeat(decimalOf(total).scale)}`;
      const mean = (n: string, sum: string): string =>
        `CAST(coalesce(TRY(${sum} * ${scale})::DOUBLE, ${sum}::DOUBLE * ${scale}) AS DOUBLE) / (${n} * ${scale}::DOUBLE)`;
      return counted(
        'sum',
        rows.sum(1, value, total, wide),
        scale === '1' ? (n, sum) => `${sum} / ${n}` : mean,
      );
    }
    default:
      return appendOnly ? growing(call, column.type, rows) : undefined;
  }
}

const SPREADS: Readonly<Record<string, (m: string) => string>> = {
  var_pop: (m) => `${m}.m2 / ${m}.n`,
  var_samp: (m) => `${m}.m2 / nullif(${m}.n - 1, 0)`,
  stddev_pop: (m) => `sqrt(${m}.m2 / ${m}.n)`,
  stddev_samp: (m) => `sqrt(${m}.m2 / nullif(${m}.n - 1, 0))`,
};
const SYNONYMS: Readonly<Record<string, string>> = {
  ...{ variance: 'var_samp', stddev: 'stddev_samp', arbitrary: 'first' },
  ...{ argmax: 'arg_max', max_by: 'arg_max', argmin: 'arg_min', min_by: 'arg_min' },
};

/** One name for all the spellings of an aggregate. */
export function usualName({ name }: Call): string {
  return Object.hasOwn(SYNONYMS, name) ? (SYNONYMS[name] as string) : name;
}

/** The aggregates that can take rows in but not out. */
function growing(call: Call, type: string, rows: Rows): Accumulator | undefined {
  const name = usualName(call);
  const [value, by, ...more] = call.args.map((arg) => print(arg));
  const own = rows.aggregate(print({ ...call, filter: undefined }));
  const first: Accumulator['finish'] = ([slot]) => `${slot}`;
  if (by === undefined && /^(min|max|bit_and|bit_or|bit_xor|product)$/.test(name)) {
    return {
      basis: call,
      slots: [{ type, partial: own, combine: ([slot]) => `${name}(${slot})` }],
      finish: first,
    };
  }
  if (by === undefined && /^(first|last|any_value)$/.test(name)) {
    const combine: Slot['combine'] = ([slot, n]) =>
      `${name}(${slot} ORDER BY _new) FILTER (WHERE ${n} > 0)`;
    const partial = rows.aggregate(print(withTiesBroken({ ...call, filter: undefined })));
    return {
      basis: call,
      slots: [{ type, partial, combine }, rows.count(1)],
      finish: first,
      ordering: 'rows',
    };
  }
  const weight = call.args[1];
  if (/^arg_(min|max)$/.test(name) && weight && isColumn(weight) && more.length === 0) {
    const best = name.slice(4);
    const partial = rows.aggregate(`${best}(${by})`, `${value} IS NOT NULL`);
    const slots: Slot[] = [
      { type, partial: own, combine: ([slot, at]) => `${name}(${slot}, ${at} ORDER BY _new)` },
      { type: weight.type, partial, combine: ([, at]) => `${best}(${at})` },
    ];
    return { basis: call, slots, finish: first, ordering: 'ties' };
  }
  if (!Object.hasOwn(SPREADS, name)) return undefined;
  const [n, average, spread, any] = ['count', 'avg', 'var_pop', 'any_value'].map((f) =>
    rows.aggregate(`${f}(${value})`),
  );
  // The average of equal values can be off in its last digit, which would give them a variance.
  const mean = `CASE WHEN ${spread} = 0 THEN CAST(${any} AS DOUBLE) ELSE ${average} END`;
  // Chan's formula joins two parts without the cancellation of a sum of squares.
  const joined = `{n: a.n + b.n, mean: a.mean + (b.mean - a.mean) * b.n / (a.n + b.n),
    m2: a.m2 + b.m2 + (b.mean - a.mean) ** 2 * a.n * b.n / (a.n + b.n)}`;
  const moments: Slot = {
    type: 'STRUCT(n DOUBLE, mean DOUBLE, m2 DOUBLE)',
    partial: `{n: ${n}, mean: ${mean}, m2: ${spread} * ${n}}`,
    combine: ([m]) => `list_reduce(list(${m}) FILTER (WHERE ${m}.n > 0), lambda a, b: ${joined})`,
  };
  return {
    basis: renamed(call, 'var_pop'),
    slots: [moments],
    finish: ([m]) => SPREADS[name]?.(m as string) as string,
  };
}
