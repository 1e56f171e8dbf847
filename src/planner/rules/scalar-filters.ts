/**
 * Makes a comparison with a single row into a semi join, if nothing else reads that row. A row that
 * passes both before and after the single row changes then stays as it is.
 *
 *   project id                         project id
 *     filter v > max           =>        semi join on v > max
 *       left join                          s, aggregate max(v)
 *         s, aggregate max(v)
 */
import type { Expr } from '../../sql/ast.js';
import { isColumn, operation, usesClock } from '../../sql/expressions.js';
import { display } from '../../sql/print.js';
import { isNumeric, isTimestamp } from '../../sql/schema.js';
import { factsOf } from '../facts.js';
import { columnsOf, extend, readsAny } from '../graph.js';
import { across, isSingle } from '../join-facts.js';
import type { Join, Plan, Project } from '../plan.js';
import type { Planning } from '../planning.js';

function alwaysHasRow(plan: Plan): boolean {
  if (plan.kind === 'project') return alwaysHasRow(plan.input);
  return plan.kind === 'aggregate' && plan.keys.length === 0;
}

/** The join with the conditions above it as its own, if it then needs no row of nulls. */
function asInner(join: Join, above: readonly Expr[]): Join | undefined {
  if (join.type === 'inner') return { ...join, on: [...join.on, ...above] };
  // A semi join of append-only sides is append-only, which would change the mode of a sink.
  if (join.type !== 'left' || join.on.length > 0 || factsOf(join.right).appendOnly)
    return undefined;
  const rejectsNull = above.some((condition) => {
    const compared = across(join, condition);
    return compared && compared.op !== 'IS NOT DISTINCT FROM' && isColumn(compared.right);
  });
  return rejectsNull || alwaysHasRow(join.right) ? { ...join, on: above } : undefined;
}

/** A semi join on one comparison, whose left side is a stored column where it can be. */
async function compared(planning: Planning, join: Join, condition: Expr): Promise<Join> {
  const { left, op = '', right } = across(join, condition) ?? {};
  const type = left && !isColumn(left) ? await planning.typeOf(left) : '';
  if (!left || !right || !(isNumeric(type) || isTimestamp(type) || type === 'DATE'))
    return { ...join, on: [condition] };
  const column = planning.column(display(left), type);
  const extended = extend(join.left, [{ column, expr: left }]);
  return { ...join, left: extended, on: [operation(op, column, right)] };
}

export async function scalarFilters(planning: Planning, plan: Project): Promise<Plan | undefined> {
  const { input } = plan;
  const [below, above] = input.kind === 'filter' ? [input.input, input.conditions] : [input, []];
  if (below.kind !== 'join' || below.asof || below.ranges || below.mode === 'lookup')
    return undefined;
  const isUnread = (side: Plan): boolean =>
    isSingle(factsOf(side)) && !plan.items.some(({ expr }) => readsAny(expr, columnsOf(side)));
  const swapped = below.type === 'inner' && !isUnread(below.right);
  const join = swapped ? { ...below, left: below.right, right: below.left } : below;
  if (!isUnread(join.right) || isSingle(factsOf(join.left))) return undefined;
  const inner = asInner(join, above);
  if (!inner || inner.on.length === 0 || inner.on.some(usesClock)) return undefined;
  let semi: Join = { ...inner, type: 'semi' };
  // Each bound of a range moves by itself, so each gets a join.
  const separate = inner.on.every((condition) => across(inner, condition));
  for (const [at, condition] of separate ? inner.on.entries() : [])
    semi = await compared(planning, at === 0 ? semi : { ...semi, left: semi }, condition);
  const result: Plan = { ...plan, input: semi };
  // An equality with a key leaves at most one row, which only an inner join knows.
  return isSingle(factsOf(plan)) && !isSingle(factsOf(result)) ? undefined : result;
}
