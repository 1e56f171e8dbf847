/**
 * Plans inner joins by their conditions, and not by how they were written. A sink's mode and key
 * follow from the facts of the result, so those stay the facts of the query as written.
 */
import { isColumn, operation } from '../../sql/expressions.js';
import { factsOf, type Facts } from '../facts.js';
import * as g from '../graph.js';
import { across, isEquality } from '../join-facts.js';
import type { Plan } from '../plan.js';
import type { Planning } from '../planning.js';
import { orderJoins } from './join-order.js';
import { lookup } from './lookup.js';
import { orTerms } from './or-terms.js';
import { prune } from './prune.js';
import { topN } from './top-n.js';

function applied(root: Plan, rule: (plan: Plan) => Plan | undefined): Plan {
  const done: (plan: Plan) => Plan = g.perNode((plan) => {
    const node = g.withInputs(plan, g.inputsOf(plan).map(done));
    return rule(node) ?? node;
  });
  return done(root);
}

/** The join as if each side of its equalities were a column, as `joinKeys` will make it. */
function withKeyColumns(planning: Planning, join: Plan): Plan | undefined {
  if (join.kind !== 'join') return undefined;
  const sides = { left: join.left, right: join.right };
  const on = join.on.map((condition) => {
    const compared = across(join, condition);
    const known = compared && [compared.left, compared.right].find(isColumn);
    if (!compared || !known || !isEquality(compared.op)) return condition;
    const columns = (['left', 'right'] as const).map((side) => {
      const expr = compared[side];
      if (isColumn(expr)) return expr;
      const column = planning.copy(known);
      sides[side] = g.extend(sides[side], [{ column, expr }]);
      return column;
    });
    return operation(compared.op, ...columns);
  });
  return { ...join, ...sides, on };
}

/** Whether a sink would take the same key from both, and no key is lost. */
function keepsKeys(before: Facts['keys'], after: Facts['keys']): boolean {
  const [was, is] = [before, after].map((keys) =>
    keys.toSorted((a, b) => a.length - b.length)[0]?.join(),
  );
  const follows = (key: readonly number[]): boolean =>
    after.some((own) => own.every((id) => key.includes(id)));
  return was === is && before.every(follows);
}

/** The plan in a form that has the facts of `written`, if there is one. */
function withFactsOf(planning: Planning, written: Plan, plan: Plan): Plan | undefined {
  if (factsOf(written).appendOnly !== factsOf(plan).appendOnly) return undefined;
  // A computed side of an equality gives keys only if its type fits, which is not known yet.
  const keysOf = (root: Plan): [Facts['keys'], Facts['keys']] => [
    factsOf(prune(planning, root)).keys,
    factsOf(
      prune(
        planning,
        applied(root, (node) => withKeyColumns(planning, node)),
      ),
    ).keys,
  ];
  const [before, after] = [keysOf(written), keysOf(plan)];
  if (keepsKeys(before[0], after[0]) && keepsKeys(before[1], after[1])) return plan;
  if (before.some((keys) => keys.length > 0)) return undefined;
  // A union has no keys, and with one input it does nothing else.
  const columns = g.columnsOf(plan);
  return { kind: 'union', inputs: [plan], columns, sources: [columns] };
}

/** `push` moves conditions down, as was done for `written`, and leaves the joins in their order. */
export function byJoinGraph(planning: Planning, written: Plan, push: (plan: Plan) => Plan): Plan {
  // These two rules come next in any case, and the facts depend on them.
  const settled = (plan: Plan): Plan =>
    applied(applied(plan, topN), (node) => lookup(planning, node));
  const before = settled(written);
  const split = applied(written, (node) => orTerms(planning, node));
  const pushed = split === written ? before : settled(push(split));
  const ordered = orderJoins(planning, pushed);
  if (ordered === before) return written;
  return withFactsOf(planning, before, ordered) ?? withFactsOf(planning, before, pushed) ?? written;
}
