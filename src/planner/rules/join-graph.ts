/**
 * Plans inner joins by their conditions, and not by how they were written. A sink's mode and key
 * follow from the facts of the result, so those stay the facts of the query as written.
 */
import { factsOf } from '../facts.js';
import * as g from '../graph.js';
import type { Plan } from '../plan.js';
import type { Planning } from '../planning.js';
import { orderJoins } from './join-order.js';
import { lookup } from './lookup.js';
import { orTerms } from './or-terms.js';
import { topN } from './top-n.js';

function applied(root: Plan, rule: (plan: Plan) => Plan | undefined): Plan {
  const done: (plan: Plan) => Plan = g.perNode((plan) => {
    const node = g.withInputs(plan, g.inputsOf(plan).map(done));
    return rule(node) ?? node;
  });
  return done(root);
}

/** The plan in a form that has the facts of `written`, if there is one. */
function withFactsOf(written: Plan, plan: Plan): Plan | undefined {
  const [before, after] = [factsOf(written), factsOf(plan)];
  if (before.appendOnly !== after.appendOnly) return undefined;
  if (before.keys.length === 0 && after.keys.length > 0) {
    // A union has no keys, and with one input it does nothing else.
    const columns = g.columnsOf(plan);
    return { kind: 'union', inputs: [plan], columns, sources: [columns] };
  }
  const [was, is] = [before, after].map(({ keys }) =>
    keys.toSorted((a, b) => a.length - b.length)[0]?.join(),
  );
  const implied = before.keys.every((key) =>
    after.keys.some((own) => own.every((id) => key.includes(id))),
  );
  return was === is && implied ? plan : undefined;
}

/** `push` moves conditions down, as was done for `written`, and leaves the joins in their order. */
export function byJoinGraph(planning: Planning, written: Plan, push: (plan: Plan) => Plan): Plan {
  // These two rules come next in any case, and the facts depend on them.
  const settled = (plan: Plan): Plan =>
    applied(applied(plan, topN), (node) => lookup(planning, node));
  const before = settled(written);
  const split = applied(written, (node) => orTerms(planning, node));
  const pushed = split === written ? before : settled(push(split));
  return (
    withFactsOf(before, orderJoins(planning, pushed)) ?? withFactsOf(before, pushed) ?? written
  );
}
