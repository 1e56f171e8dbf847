/**
 * `state_ttl`: marks the deduplications whose rows go on to another stateful step. Such a step never
 * hears that a key was forgotten, so it must expect the same key again.
 *
 *   aggregate count(*) by page          aggregate count(*) by page
 *     top 1 by id                 =>      top 1 by id, repeats
 */
import { factsOf, idsOf } from '../facts.js';
import { inputsOf, nodesOf, sharedNodes, withInputs } from '../graph.js';
import type { Aggregate, Plan } from '../plan.js';

const signature = ({ keys }: Aggregate): string => idsOf(keys).join();

/**
 * `written` is the plan before rules added `DISTINCT`s of their own. Those, and the ones that the
 * binder puts under a join for a subquery, must last as long as the step that they serve.
 */
export function markRepeats(root: Plan, written: Plan): Plan {
  const own = nodesOf(written).flatMap((plan) =>
    plan.kind === 'aggregate' && plan.calls.length === 0 ? signature(plan) : [],
  );
  const shared = sharedNodes(root);
  const visit = (plan: Plan, isRead: boolean): Plan => {
    if (shared.has(plan) || (plan.kind === 'join' && plan.mode !== 'lookup')) return plan;
    const keeps = ['aggregate', 'top', 'over', 'session', 'temporal', 'gate'].includes(plan.kind);
    const inputs = inputsOf(plan).map((input) => visit(input, isRead || keeps));
    const node = withInputs(plan, inputs);
    if (!isRead || !factsOf(plan).appendOnly) return node;
    if (node.kind === 'top' && node.partition.length > 0) return { ...node, repeats: true };
    return node.kind === 'aggregate' && own.includes(signature(node))
      ? { ...node, repeats: true }
      : node;
  };
  return visit(root, false);
}
