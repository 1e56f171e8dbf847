/**
 * Makes one step of an aggregate and the session window under it, so that a session is kept as its
 * accumulators and not as its rows.
 *
 *   aggregate sum(x) by k, start, end
 *     project k, start, end, v * 2 AS x     =>     project k, start, end, sum
 *       filter v > 0                                 session aggregate sum(v * 2) where v > 0
 *         session by k                                 input
 *           input
 *
 * It needs append-only input, a gap of fixed length, groups that each lie within one session, and
 * calls and conditions that do not read the bounds, since those move.
 */
import type { Call, Column, Expr } from '../../sql/ast.js';
import { cast, columnsIn, isColumn, substitute } from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { closerOf, factsOf } from '../facts.js';
import * as g from '../graph.js';
import { totalsOf } from '../operators/session/totals.js';
import type { Aggregate, Plan, Project, Session, SessionAggregate } from '../plan.js';
import { hasFixedGap } from '../windows/spec.js';

/** The node and those under it, for as long as they are projections. */
function projections(plan: Plan): Project[] {
  return plan.kind === 'project' ? [plan, ...projections(plan.input)] : [];
}

/** The expression on the columns under the projections. */
function inlined(expr: Expr, steps: readonly Project[]): Expr {
  return steps.reduce((above, { items }) => {
    const byId = new Map(items.map(({ column, expr }) => [column.id, cast(expr, column.type)]));
    return substitute(above, byId);
  }, expr);
}

/** The session's column that a group is. A key such as `lower(name)` is computed on both sides of it. */
function columnFor(group: Expr, { keys, input }: Session): Column | undefined {
  if (isColumn(group)) return group;
  const meaning = (expr: Expr): string => print(inlined(expr, projections(input)));
  return keys.find((key) => meaning(key) === meaning(group));
}

function fused(plan: Aggregate, shared: (plan: Plan) => boolean): Plan | undefined {
  const steps = projections(plan.input);
  const below = steps.at(-1)?.input ?? plan.input;
  const conditions = below.kind === 'filter' ? below.conditions : [];
  const session = below.kind === 'filter' ? below.input : below;
  if (session.kind !== 'session' || [...steps, below, session].some(shared)) return undefined;
  if (!factsOf(session.input).appendOnly || !hasFixedGap(session)) return undefined;

  const groups = plan.keys.map((key) => columnFor(inlined(key, steps), session));
  if (!groups.every((group) => group !== undefined)) return undefined;
  if (columnsIn(groups).length < groups.length) return undefined;
  // Rows behind the watermark can make an open session start where a closed one did.
  const bound = g.has(groups, session.end) || closerOf(session) ? session.end : session.start;
  if (![...session.keys, bound].every((column) => g.has(groups, column))) return undefined;

  const calls = plan.calls.map((item) => ({ ...item, expr: inlined(item.expr, steps) as Call }));
  const node: SessionAggregate = {
    ...session,
    kind: 'session-aggregate',
    conditions,
    groups,
    calls,
  };
  const readsBounds = g.exprsOf(node).some((expr) => g.readsAny(expr, [node.start, node.end]));
  if (readsBounds || !totalsOf(node)) return undefined;
  const keys = plan.keys.map((column, at) => ({ column, expr: groups[at] as Column }));
  return g.project(node, [...keys, ...g.kept(g.columnsOfItems(calls))]);
}

export function sessionAggregates(root: Plan): Plan {
  const shared = g.sharedNodes(root);
  const isShared = new Set<Plan>();
  const rewritten: (plan: Plan) => Plan = g.perNode((plan) => {
    const node = g.withInputs(plan, g.inputsOf(plan).map(rewritten));
    const result = (node.kind === 'aggregate' && fused(node, (one) => isShared.has(one))) || node;
    if (shared.has(plan)) isShared.add(result);
    return result;
  });
  return rewritten(root);
}
