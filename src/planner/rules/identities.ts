/**
 * `state_ttl` on input that can take rows back. The removal of a forgotten row must not be taken for
 * that of a later row with the same values, so rows enter with the columns that tell them apart.
 *
 *   aggregate count(*) by k             aggregate count(*) by k
 *     scan t (k)                =>        project k, remembers
 *                                           scan t (k, id)
 */
import { factsOf } from '../facts.js';
import { columnsOf, has, inputsOf, kept, perNode, withInputs } from '../graph.js';
import type { Plan, Scan } from '../plan.js';
import type { Planning } from '../planning.js';
import { forgettable, isKeyed } from '../ttl-keys.js';

function withKey(planning: Planning, scan: Scan): Scan {
  const { columns, facts } = scan.relation;
  const added = columns.flatMap(({ name, type }, position) => {
    const isRead = scan.fields.some((field) => field.position === position);
    const identifies = facts.keys[0]?.includes(position) ?? true;
    return identifies && !isRead ? { column: planning.column(name, type), position } : [];
  });
  return { ...scan, fields: [...scan.fields, ...added] };
}

/** The same rows, with the keys of the rows that they come from. Undefined if those cannot pass. */
function identified(planning: Planning, plan: Plan): Plan | undefined {
  if (plan.kind === 'scan') return withKey(planning, plan);
  if (plan.kind === 'values' || plan.kind === 'aggregate') return plan;
  if (plan.kind === 'union') return undefined;
  const inputs = inputsOf(plan).map((input) => identified(planning, input));
  if (!inputs.every((input) => input !== undefined)) return undefined;
  const node = withInputs(plan, inputs);
  if (node.kind !== 'project') return node;
  const passed = columnsOf(node.input).filter((column) => !has(columnsOf(node), column));
  return { ...node, items: [...node.items, ...kept(passed)] };
}

export function keepIdentities(planning: Planning, root: Plan): Plan {
  const visit: (plan: Plan) => Plan = perNode((plan) => {
    if (!isKeyed(plan)) return plan;
    const inputs = inputsOf(plan).map((input, at): Plan => {
      if (!forgettable(plan).includes(at)) return input;
      if (isKeyed(input) || factsOf(input).appendOnly) return visit(input);
      const wide = identified(planning, input);
      const items = kept(columnsOf(input));
      return wide ? { kind: 'project', input: wide, items, remembers: true } : input;
    });
    return withInputs(plan, inputs);
  });
  return visit(root);
}
