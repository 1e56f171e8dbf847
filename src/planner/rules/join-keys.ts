/**
 * Computes the sides of a join's equalities before the join. State then holds the key itself, and
 * a row on which the key fails is rejected before it is stored.
 */
import type { Expr } from '../../sql/ast.js';
import { cast, isColumn, operation, usesClock } from '../../sql/expressions.js';
import { display } from '../../sql/print.js';
import { isNumeric, isTimestamp } from '../../sql/schema.js';
import { innermostOf, isStruct } from '../../sql/types.js';
import { columnsOf, extend, filter, readsOnly } from '../graph.js';
import { across, comparesExactly, isEquality } from '../join-facts.js';
import type { Item, Join, Plan } from '../plan.js';
import { NULL_TYPE, type Planning } from '../planning.js';
import { scalarFilters } from './scalar-filters.js';

export async function joinKeys(planning: Planning, plan: Plan): Promise<Plan | undefined> {
  if (planning.version >= 2) {
    if (plan.kind === 'project') return scalarFilters(planning, plan);
    if (plan.kind === 'join' && plan.asof) return keyed(planning, await plainAsof(planning, plan));
  }
  // The conditions of a time range name the columns that it evicts by.
  return plan.kind !== 'join' || plan.ranges ? undefined : keyed(planning, plan);
}

/** An `ASOF` join with its conditions on the right side alone applied first, and like types compared. */
async function plainAsof(planning: Planning, join: Join): Promise<Join> {
  const early = join.on.filter((one) => readsOnly(one, columnsOf(join.right)) && !usesClock(one));
  const alike = async (condition: Expr): Promise<Expr> => {
    const compared = across(join, condition);
    if (!compared) return condition;
    const sides = [compared.left, compared.right];
    const types = await planning.typesOf(sides);
    const mixable = types.every(isNumeric) || types.every((t) => t === 'DATE' || isTimestamp(t));
    if (!mixable || comparesExactly(...(types as [string, string]))) return condition;
    const type = await planning.typeOf(operation('COALESCE', ...sides));
    const typed = sides.map((side, at) => (types[at] === type ? side : cast(side, type)));
    return operation(compared.op, ...typed);
  };
  const on: Expr[] = [];
  for (const condition of join.on) if (!early.includes(condition)) on.push(await alike(condition));
  return { ...join, right: filter(join.right, early), on };
}

async function keyed(planning: Planning, plan: Join): Promise<Plan> {
  const added = { left: [] as Item[], right: [] as Item[] };
  const computed = async (expr: Expr, items: Item[]): Promise<Expr> => {
    const type = await planning.typeOf(expr);
    const unstorable = type === NULL_TYPE || isStruct(innermostOf(type)) || expr.kind === 'collate';
    if (isColumn(expr) || unstorable) return expr;
    const column = planning.column(display(expr), type);
    items.push({ column, expr });
    return column;
  };
  const on: Expr[] = [];
  for (const condition of plan.on) {
    const { left, op = '', right } = across(plan, condition) ?? {};
    on.push(
      left && right && (isEquality(op) || plan.asof)
        ? operation(op, await computed(left, added.left), await computed(right, added.right))
        : condition,
    );
  }
  return {
    ...plan,
    left: extend(plan.left, added.left),
    right: extend(plan.right, added.right),
    on,
  };
}
