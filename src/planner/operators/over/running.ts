/**
 * Calls that depend on all earlier rows of their partition, but can go on from a running value.
 *
 *   sum(v) over all rows  =  the sum of the rows that are not read  +  sum(v) over those that are
 */
import type { Call } from '../../../sql/ast.js';
import { call, cast, isColumn } from '../../../sql/expressions.js';
import { decimalOf, isDecimal, isFloat, isNumeric } from '../../../sql/schema.js';
import { hasParts } from '../../../sql/types.js';
import type { Item } from '../../plan.js';

/** An aggregate whose values over two runs of rows can be merged. */
export interface Part {
  readonly call: Call;
  readonly type: string;
  merge(earlier: string, later: string): string;
}

export interface Running {
  /** Each row stores these for the rows before it. */
  readonly parts: readonly Part[];
  finish(parts: readonly string[]): string;
}

/** These take no frame and have no parts: they go on from the number of the first row that is read. */
export const NUMBERINGS = ['row_number', 'rank', 'dense_rank', 'rank_dense'];

const skippingNulls =
  (op: string): Part['merge'] =>
  (a, b) =>
    `coalesce(${a} ${op} ${b}, ${a}, ${b})`;
const add = skippingNulls('+');
const least: Part['merge'] = (a, b) => `least(${a}, ${b})`;
const greatest: Part['merge'] = (a, b) => `greatest(${a}, ${b})`;
const earlier: Part['merge'] = (a, b) => `coalesce(${a}, ${b})`;

const MERGES = new Map(
  Object.entries({
    ...{ count: add, count_star: add, count_if: add, countif: add, sum: add },
    ...{ min: least, max: greatest, bool_and: least, bool_or: greatest },
    ...{ bit_and: skippingNulls('&'), bit_or: skippingNulls('|') },
  }),
);

function single(part: Part): Running {
  return { parts: [part], finish: (list) => list.join() };
}

function average(avg: Call): Running | undefined {
  const [arg] = avg.args;
  if (!arg || !isColumn(arg) || !isNumeric(arg.type)) return undefined;
  const exact = isDecimal(arg.type) ? `DECIMAL(38,${decimalOf(arg.type).scale})` : 'HUGEINT';
  const type = isFloat(arg.type) || arg.type === 'UHUGEINT' ? 'DOUBLE' : exact;
  return {
    parts: [
      { call: { ...avg, name: 'sum' }, type, merge: add },
      { call: { ...avg, name: 'count' }, type: 'BIGINT', merge: add },
    ],
    finish: ([sum, count]) => `CAST(${sum} AS DOUBLE) / ${count}`,
  };
}

/** A list of one value tells a first value that is null from none at all. */
function firstValue(first: Call, type: string): Running {
  const args = first.args.map((arg) => call('list_value', cast(arg, type)));
  const part = { call: { ...first, args }, type: `${type}[]`, merge: earlier };
  return { parts: [part], finish: ([boxed]) => `(${boxed})[1]` };
}

/** How the call goes on if its frame starts with the partition. */
export function runningOf({ expr, column: { type } }: Item<Call>): Running | undefined {
  const { name, args, ignoreNulls } = expr;
  if (expr.distinct || expr.order?.length || args.length > 1) return undefined;
  if (NUMBERINGS.includes(name)) return { parts: [], finish: (list) => list.join() };
  if (name === 'avg' || name === 'mean') return average(expr);
  if (name === 'first_value')
    return ignoreNulls ? single({ call: expr, type, merge: earlier }) : firstValue(expr, type);
  if (name === 'last_value' && ignoreNulls)
    return single({ call: expr, type, merge: (a, b) => earlier(b, a) });
  const merge = MERGES.get(name);
  const isPlain = !hasParts(type) && args.every(({ kind }) => kind !== 'collate');
  return merge && isPlain ? single({ call: expr, type, merge }) : undefined;
}
