/** Chooses the cheapest state that keeps one call of an aggregate current. */
import type { Call, Column, Expr } from '../../../sql/ast.js';
import * as e from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import { bitsOf, isInteger, isTimestamp } from '../../../sql/schema.js';
import type { Item } from '../../plan.js';
import { accumulatorOf, Rows } from '../accumulators.js';
import { dependsOnOrder, withTiesBroken } from '../arrival-order.js';
import type { CallSlot, CallState } from './call-state.js';
import { extreme, extremeList, winner } from './extremes.js';
import { spread } from './spread.js';
import {
  averageInterval,
  averageTime,
  bitCounts,
  entropy,
  floatSum,
  higherMoment,
  parity,
} from './sums.js';

/** `ORDER BY` changes nothing in these. */
const UNORDERED =
  /^((min|max|f?sum|f?avg|mean|kahan_sum|sumkahan|product|corr|sem|skewness|entropy)$|(bit|bool|regr|covar)_|var|stddev|kurtosis)/;

const isCollated = (call: Call): boolean => e.contains(call, ({ kind }) => kind === 'collate');

/** The same call in its plainest form. The regressions that read one argument become calls of it. */
function simplified(call: Call): Call {
  const { name, args } = call;
  const order = UNORDERED.test(name) ? undefined : call.order;
  const distinct = call.distinct && !/^(min|max|(bit|bool)_(and|or))$/.test(name);
  const plain = { ...call, order, distinct: args.length === 1 ? distinct : call.distinct };
  const [, single] = /^regr_(count|avgx|avgy|sxx|syy)$/.exec(name) ?? [];
  if (!single || call.distinct) return plain;
  const [y, x] = args as [Expr, Expr];
  const [value, other] = single.endsWith('y') ? [y, x] : [x, y];
  const filter = e.and([...e.conjuncts(call.filter), e.operation('IS NOT NULL', other)]);
  const as = single === 'count' ? single : single.startsWith('avg') ? 'favg' : name;
  return { ...plain, name: as, args: [value], filter };
}

/** State from which a row can always be taken out again, or from which none ever is. */
function selfContained(item: Item<Call>, appendOnly: boolean): CallState | undefined {
  const { column, expr: call } = item;
  const [arg, second] = call.args;
  const known = accumulatorOf(item, appendOnly);
  // Such an accumulator needs the rows in order, and the windows of other calls shuffle them.
  if (known?.ordering === 'ties') return undefined;
  if (known || !arg) return known;
  if (/^(f?sum|f?avg|mean|kahan_sum|sumkahan)$/.test(call.name) && column.type === 'DOUBLE')
    return floatSum(call, appendOnly, /avg|mean/.test(call.name));
  if (/^(skewness|kurtosis(_pop)?)$/.test(call.name)) return higherMoment(call, appendOnly);
  if (appendOnly && second && /^(min|max)$/.test(call.name) && e.isConstant(second))
    return extremeList(item, second);
  if (!e.isColumn(arg)) return undefined;
  if (/^(avg|mean)$/.test(call.name)) {
    if (column.type === 'INTERVAL') return averageInterval(call, arg, appendOnly);
    if (isTimestamp(column.type)) return averageTime(call, arg, column.type, appendOnly);
  }
  if (!isInteger(arg.type)) return undefined;
  if (call.name === 'bit_xor') return parity(call, arg);
  return /^bit_(and|or)$/.test(call.name) && bitsOf(arg.type) <= 64
    ? bitCounts(call, arg)
    : undefined;
}

/** Keeps only the result, and computes `whole` again for a group whose changes meet `touched`. */
function rerun({ column, expr }: Item<Call>, whole: string, touched?: string): CallState {
  const result: CallSlot = {
    type: column.type,
    partial: 'NULL',
    combine: ([slot]) => (touched ? `any_value(${slot})` : 'NULL'),
    whole,
  };
  const due: CallSlot = {
    type: 'BOOLEAN',
    partial: touched ?? 'bool_or(true)',
    combine: ([, slot]) => `bool_or(${slot}) OR bool_and(_new)`,
    transient: true,
  };
  return {
    basis: expr,
    slots: [result, due],
    stale: ([, slot]) => `${slot}`,
    finish: ([slot]) => `${slot}`,
    reruns: true,
  };
}

/** An accumulator that takes rows in, and is filled again for a group that loses one. */
function untilRemoval(item: Item<Call>): CallState | undefined {
  const state = accumulatorOf(item, true);
  if (!state || state.ordering) return undefined;
  const at = state.slots.length;
  const lost: CallSlot = {
    type: 'BOOLEAN',
    partial: new Rows(item.expr.filter, false).aggregate('bool_or(_w < 0)'),
    combine: (slots) => `bool_or(${slots[at]})`,
    transient: true,
  };
  return { ...state, slots: [...state.slots, lost], stale: (all) => `${all[at]}`, reruns: true };
}

/** The state of a call over the input's rows, which have the columns `input`. */
export function overRows(
  written: Item<Call>,
  input: readonly Column[],
  appendOnly: boolean,
): CallState {
  const call = simplified(written.expr);
  const item = { ...written, expr: call };
  const [arg, second] = call.args;
  const isExtreme = /^(min|max)$/.test(call.name) && arg && !second;
  const kept =
    call.distinct || isCollated(call)
      ? undefined
      : (selfContained(item, appendOnly) ??
        spread(item, appendOnly) ??
        (isExtreme ? extreme(item, arg) : winner(call, input, appendOnly)) ??
        untilRemoval(item));
  if (kept) return kept;
  const touched = call.filter && `bool_or(${print(call.filter)})`;
  const state = rerun(written, print(withTiesBroken(written.expr)), touched);
  const seesOrder = dependsOnOrder(call) || /^(mode|arg|m.._by|approx_top_k)/.test(call.name);
  return { ...state, ordering: seesOrder ? 'ties' : undefined };
}

/** The column of a call that needs only its distinct values and how often each occurs. */
export function talliedColumn({ expr }: Item<Call>): Column | undefined {
  const call = simplified(expr);
  const [arg, ...more] = call.args;
  const tallied =
    call.distinct ||
    /^(entropy|approx_count_distinct|bitstring_agg)$/.test(call.name) ||
    (call.name === 'histogram' && more.length === 0);
  const alone = e.columnsIn([{ ...call, filter: undefined }]).length === 1;
  return tallied && alone && arg && e.isColumn(arg) && !isCollated(call) ? arg : undefined;
}

/** The state of such a call over a row for each value. `count` tells how many rows pass its filter. */
export function overTally(
  { column, expr }: Item<Call>,
  value: Column,
  count: Column,
  appendOnly: boolean,
): CallState {
  const filter = e.operation('>', count, e.literal(0));
  const item = { column, expr: { ...expr, filter } };
  const rows = new Rows(filter, false);
  const [key, times] = [columnName(value), columnName(count)];
  if (expr.name === 'entropy' && !expr.distinct) return entropy(item.expr, count);
  if (expr.name === 'histogram' && !expr.distinct) {
    const entries = rows.aggregate(
      `list((${key}, ${times}) ORDER BY ${key})`,
      `${key} IS NOT NULL`,
    );
    return rerun(item, `map_from_entries(${entries})`);
  }
  // A value whose count changes is removed and added, which leaves a sum as it was.
  const once = { column, expr: simplified({ ...item.expr, distinct: false }) };
  const grew = appendOnly ? rows.aggregate('sum(_w)') + ' > 0' : undefined;
  return selfContained(once, false) ?? rerun(item, print(item.expr), grew);
}
