/**
 * Computes the sides of a join's equalities before the join. State then holds the key itself, and
 * a row on which the key fails is rejected before it is stored.
 */
import type { Expr } from '../../sql/ast.js';
import { isColumn, operation } from '../../sql/expressions.js';
import { display } from '../../sql/print.js';
import { innermostOf, isStruct } from '../../sql/types.js';
import { extend } from '../graph.js';
import { across, isEquality } from '../join-facts.js';
import type { Item, Plan } from '../plan.js';
import { NULL_TYPE, type Planning } from '../planning.js';

export async function joinKeys(planning: Planning, plan: Plan): Promise<Plan | undefined> {
  // The conditions of a time range name the columns that it evicts by.
  if (plan.kind !== 'join' || plan.ranges) return undefined;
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
