/** Calls whose result comes from the best row of a group. They go stale only when that row leaves. */
import type { Call, Column, Expr, Ordering } from '../../../sql/ast.js';
import * as e from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import type { Item } from '../../plan.js';
import { renamed, Rows, usualName } from '../accumulators.js';
import { byArrival } from '../arrival-order.js';
import { list, names } from '../operator.js';
import type { CallSlot, CallState } from './call-state.js';

/**
 * `min` or `max` of rows that change: the extreme, and how many rows have it. No removed value lies
 * beyond the extreme, so of a batch's values only the furthest can bear on either.
 */
export function extreme({ column, expr: call }: Item<Call>, arg: Expr): CallState {
  const { name } = call;
  const [rows, value, furthest] = [new Rows(call.filter, false), print(arg), `_x${column.id}`];
  const ties: CallSlot = {
    ...rows.count(2, `${value} = ${furthest}`),
    combine: ([, best, count]) =>
      `CASE WHEN min(${best}) = max(${best}) THEN sum(${count}) ELSE arg_${name}(${count}, ${best}) END`,
  };
  return {
    basis: renamed(call, name),
    windows: { [furthest]: rows.aggregate(`${name}(${value})`) },
    slots: [
      rows.count(0, `${value} IS NOT NULL`),
      {
        type: column.type,
        partial: `any_value(${furthest})`,
        combine: ([n, best]) => `CASE WHEN sum(${n}) > 0 THEN ${name}(${best}) END`,
      },
      ties,
    ],
    stale: ([n, , count]) => `${n} > 0 AND ${count} = 0`,
    finish: ([, best]) => `${best}`,
  };
}

/** `min(x, n)` or `max(x, n)` of append-only rows. */
export function extremeList({ column, expr: call }: Item<Call>, count: Expr): CallState {
  const direction = call.name === 'max' ? 'DESC' : 'ASC';
  const slot: CallSlot = {
    type: column.type,
    partial: print(call),
    combine: ([best]) =>
      `list_sort(flatten(list(${best}) FILTER (${best} IS NOT NULL)), '${direction}')[:CAST(${print(count)} AS BIGINT)]`,
  };
  return { basis: call, slots: [slot], finish: ([best]) => `${best}` };
}

interface Ranking {
  readonly end: 'first' | 'last';
  readonly order: readonly Ordering[];
  /** A row in which one of these is null does not count. */
  readonly required: readonly Expr[];
}

function rankingOf(call: Call): Ranking | undefined {
  const { args, order = [] } = call;
  const name = usualName(call);
  if (name === 'first' || name === 'last') return { end: name, order, required: [] };
  if (name === 'any_value') return { end: 'first', order, required: args };
  const [, best, nulls] = /^arg_(min|max)(_null|_nulls_last)?$/.exec(name) ?? [];
  if (!best || args.length !== 2) return undefined;
  const by = { expr: args[1] as Expr, descending: best === 'max', nullsFirst: false };
  const required = nulls === '_nulls_last' ? [] : args.slice(nulls ? 1 : 0);
  return { end: 'first', order: [by, ...order], required };
}

/**
 * `first`, `last`, `any_value`, `arg_min` and their like: the row that wins. On rows that change,
 * all of the `input` columns are kept of it, to know it when it leaves.
 */
export function winner(
  call: Call,
  input: readonly Column[],
  appendOnly: boolean,
): CallState | undefined {
  const ranking = rankingOf(call);
  const [value] = call.args;
  if (!ranking || !value) return undefined;
  const order = ranking.order.filter(({ expr }) => e.isColumn(expr));
  const fields = appendOnly ? e.columnsIn([value, ...order.map(({ expr }) => expr)]) : input;
  if (fields.length === 0) return undefined;
  const rows = new Rows(call.filter, appendOnly);
  const present = ranking.required.map((arg) => `${print(arg)} IS NOT NULL`);
  const row = `{${list(names(fields).map((name) => `${name}: ${name}`))}}`;
  const type = `STRUCT(${list(fields.map((field) => `${columnName(field)} ${field.type}`))})`;
  const inside = (slot = ''): { column(field: Column): string } => ({
    column: (field) => `${slot}.${columnName(field)}`,
  });
  const pick = (sql: string, tie: Ordering): Call => ({
    ...e.call(ranking.end, { kind: 'literal', sql }),
    order: [...order, tie],
  });
  const byAge: Ordering = { ...byArrival(), expr: { kind: 'name', parts: ['_new'] } };
  const best: CallSlot = {
    type,
    partial: rows.aggregate(print(pick(row, byArrival())), ...present, '_w > 0'),
    combine: ([slot]) =>
      `${print(pick(`${slot}`, byAge), inside(slot))} FILTER (${slot} IS NOT NULL)`,
  };
  const removed: CallSlot = {
    type: `${type}[]`,
    partial: rows.aggregate(`list(${row})`, ...present, '_w < 0'),
    combine: ([, slot]) => `any_value(${slot})`,
    transient: true,
  };
  return {
    basis: call,
    slots: appendOnly ? [best] : [best, removed],
    ordering: 'rows',
    stale: appendOnly ? undefined : ([slot, gone]) => `list_contains(${gone}, ${slot})`,
    finish: ([slot]) => `CASE WHEN ${slot} IS NOT NULL THEN [${print(value, inside(slot))}] END[1]`,
  };
}
