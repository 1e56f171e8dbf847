/** The accumulators of an aggregate over sessions, laid out as columns. */
import type { Call, Column, Expr } from '../../../sql/ast.js';
import { isColumn, isConstant, literal, mapChildren, operation } from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import { columnsOf } from '../../graph.js';
import type { Item, SessionAggregate } from '../../plan.js';
import { accumulatorOf, rowCount, type Accumulator, type Slot } from '../accumulators.js';
import { byArrival, withTiesBroken } from '../arrival-order.js';
import { names } from '../operator.js';

export interface Totals {
  /** The calls' computed arguments, which `ofRows` reads as columns. */
  readonly computed: readonly Item[];
  readonly slots: readonly Column[];
  /** The slot that counts the rows. */
  readonly count: string;
  /** One of the results is that count. */
  readonly showsCount: boolean;
  /** `ofRows` needs `_at`. */
  readonly needsArrival: boolean;
  /** Select lists: the slots from rows, the slots from other slots, and the results from the slots. */
  readonly ofRows: readonly string[];
  readonly ofSlots: readonly string[];
  readonly results: readonly string[];
}

/** `first` and `last` with an `ORDER BY` keep their value, and the sort keys of the row that has it. */
function endOf({ column, expr: call }: Item<Call>): Accumulator | undefined {
  const { name, filter, order = [] } = call;
  const keys = order.map(({ expr }) => expr);
  const values = [...call.args, ...keys];
  if (!/^(first|last)$/.test(name) || call.distinct || !values.every(isColumn)) return undefined;
  const named = (part = ''): Expr => ({ kind: 'name', parts: [part] });
  const picked = values.map((value, at): Slot => ({
    type: at === 0 ? column.type : value.type,
    partial: print(withTiesBroken({ ...call, args: [value] })),
    combine: ([n, ...slots]) =>
      print({
        ...{ kind: 'call', name, args: [named(slots[at])] },
        filter: operation('>', named(n), literal(0)),
        order: [
          ...order.map((key, index) => ({ ...key, expr: named(slots[index + 1]) })),
          { ...byArrival(), expr: named('_new') },
        ],
      }),
  }));
  const count: Slot = {
    type: 'BIGINT',
    partial: print({ kind: 'call', name: 'count_star', args: [], filter }),
    combine: ([n]) => `sum(${n})`,
  };
  const finish: Accumulator['finish'] = ([, value]) => `${value}`;
  return { basis: call, slots: [count, ...picked], finish, ordering: 'rows' };
}

/** Undefined if a call has no accumulator. */
export function totalsOf(plan: SessionAggregate): Totals | undefined {
  // These columns take ids above all of the node's, which is as far as they are seen.
  let id = Math.max(...[...columnsOf(plan), ...columnsOf(plan.input)].map((one) => one.id));
  const fresh = (type: string): Column => ({ kind: 'column', id: ++id, name: '', type });
  const computed = new Map<string, Item>();
  const asColumn = (expr: Expr): Expr => {
    if (expr.kind !== 'cast' || isConstant(expr)) return expr;
    const item = computed.get(print(expr)) ?? { column: fresh(expr.type), expr };
    computed.set(print(expr), item);
    return item.column;
  };
  const found = plan.calls.map(({ column, expr }) => {
    const item = { column, expr: mapChildren(expr, asColumn) as Call };
    return accumulatorOf(item, true) ?? endOf(item);
  });
  if (!found.every((one) => one !== undefined)) return undefined;

  const [slots, ofRows, ofSlots] = [[] as Column[], [] as string[], [] as string[]];
  const typed = (value: string, column: Column): string =>
    `CAST(${value} AS ${column.type}) AS ${columnName(column)}`;
  const laidOut = new Map<string, string[]>();
  const place = (accumulator: Accumulator): string[] => {
    const basis = print(accumulator.basis);
    const twin = laidOut.get(basis);
    if (twin) return twin;
    const own = accumulator.slots.map((slot) => ({ slot, column: fresh(slot.type) }));
    const all = names(own.map(({ column }) => column));
    for (const { slot, column } of own) {
      slots.push(column);
      ofRows.push(typed(slot.partial, column));
      ofSlots.push(typed(slot.combine(all), column));
    }
    laidOut.set(basis, all);
    return all;
  };
  const counter = place(rowCount(true));
  const results = plan.calls.map(({ column }, at) => {
    const accumulator = found[at] as Accumulator;
    return typed(accumulator.finish(place(accumulator)), column);
  });
  return {
    ...{ computed: [...computed.values()], slots, ofRows, ofSlots, results },
    count: counter[0] as string,
    showsCount: found.some((accumulator) => place(accumulator) === counter),
    needsArrival: found.some(({ ordering }) => ordering),
  };
}
