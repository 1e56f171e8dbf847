/**
 * A join with a time range sets late rows aside, so a rewrite that made or undid a range would
 * change results. Rewrites run before the ranges are found, and use these to leave them as written.
 */
import type { Column, Expr } from '../../sql/ast.js';
import { isColumn, isConstant, readings, substitute } from '../../sql/expressions.js';
import { isTimestamp } from '../../sql/schema.js';
import { factsOf } from '../facts.js';
import { across } from '../join-facts.js';
import type { Join, Plan } from '../plan.js';

/** The column of an expression such as `ts` or `ts + INTERVAL '1 hour'`. */
function timeIn(expr: Expr): Column | undefined {
  if (isColumn(expr)) return isTimestamp(expr.type) || expr.type === 'DATE' ? expr : undefined;
  if (expr.kind !== 'operation' || !['+', '-'].includes(expr.op)) return undefined;
  const [varying, other] = expr.args.filter((arg) => !isConstant(arg));
  return varying && !other ? timeIn(varying) : undefined;
}

/** Whether the rows come from a join without a time range, after which no time can bound a join. */
function followsUnboundedJoin(plan: Plan): boolean {
  if (plan.kind === 'project' || plan.kind === 'filter') return followsUnboundedJoin(plan.input);
  if (plan.kind !== 'join' || plan.asof) return false;
  return plan.mode === 'lookup' ? followsUnboundedJoin(plan.left) : !mayHaveRange(plan);
}

/** True of each join that will get a time range, and of a few others. Lookups must be marked. */
export function mayHaveRange(join: Join): boolean {
  if (join.mode === 'lookup') return false;
  const advancing = (side: Plan, expr: Expr): boolean =>
    factsOf(side).times.has(timeIn(expr)?.id ?? -1);
  const ops = join.on
    .flatMap((condition) => across(join, condition) ?? [])
    .filter(({ left, right }) => advancing(join.left, left) && advancing(join.right, right))
    .map(({ op }) => op);
  const bounded = ['<', '>'].every((sign) => ops.some((op) => !op.startsWith(sign)));
  return bounded && ![join.left, join.right].some(followsUnboundedJoin);
}

/** The same condition, in a form that gives no range: one time is cast to its own type. */
export function withoutRange(condition: Expr): Expr {
  const [time, other] = readings(condition).map(({ left }) => timeIn(left));
  if (!time || !other) return condition;
  const cast: Expr = { kind: 'cast', arg: time, type: time.type, try: false };
  return substitute(condition, new Map([[time.id, cast]]));
}
