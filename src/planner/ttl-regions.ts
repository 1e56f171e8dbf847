/** `state_ttl`: divides a circuit into the regions that forget their keys, and refuses what cannot. */
import type { Column } from '../sql/ast.js';
import { MillraceError } from '../sql/errors.js';
import type { Node } from './circuit.js';
import { factsOf } from './facts.js';
import { columnsOf, has, inputsOf } from './graph.js';
import type { StateTable } from './operators/state-table.js';
import type { Plan } from './plan.js';
import * as keys from './ttl-keys.js';

export interface Region {
  /** Inputs come before their readers, so the last is the top. */
  readonly members: readonly Node[];
  readonly key: readonly keys.KeyPart[];
  /** Each state table, with its columns for the key. */
  readonly tables: readonly { readonly stateTable: StateTable; readonly key: readonly Column[] }[];
  /** The stateless steps from its top to the result, if the result's rows are its own. */
  readonly above?: readonly Node[];
  /** The result's position for each column of the key, if it shows them all. */
  readonly shown?: readonly number[];
}

const INSTEAD = 'allowed_lateness, a window or a now() filter';

export class TtlRefusal extends MillraceError {
  constructor(reason: string, hint: string) {
    super('invalid_option', `state_ttl cannot apply: ${reason}`, { hint });
  }
}

function innerOf({ plan, inputs }: Node): Node[] {
  return inputs.filter((input) => !input.whole && keys.innerInputs(plan).includes(input.plan));
}

function membersOf(top: Node): Node[] {
  return [...new Set([...innerOf(top).flatMap(membersOf), top])];
}

function titles(members: readonly Node[]): string {
  const stateful = members.filter(({ state }) => state.length > 0);
  return stateful.map(({ operator: { name, detail } }) => `${name} ${detail}`.trim()).join(' and ');
}

function refuseLosses(members: readonly Node[]): void {
  const reads = members.flatMap(innerOf);
  for (const node of members) {
    const { plan, readers } = node;
    if (plan.kind === 'gate') {
      const reason = 'rows that wait for EMIT ON WINDOW CLOSE would be lost';
      throw new TtlRefusal(reason, 'leave out either state_ttl or EMIT ON WINDOW CLOSE');
    }
    const sides = plan.kind === 'join' ? [plan.left, plan.right] : [];
    if (keys.forgettable(plan).length === 2 && sides.some((side) => factsOf(side).finite)) {
      const reason = `${titles([node])} would forget rows that a table still holds`;
      throw new TtlRefusal(reason, 'put the stream on the left of an inner or a LEFT JOIN');
    }
    const changing = keys.forgettable(plan).some((at) => {
      const input = inputsOf(plan)[at] as Plan;
      return !keys.isKeyed(input) && !factsOf(input).appendOnly;
    });
    if (changing && !keys.remembers(plan)) {
      const reason = 'the removal of a forgotten row cannot be told from others after a UNION ALL';
      throw new TtlRefusal(reason, 'unite the inputs, with their keys, in a materialized view');
    }
    if (node !== members.at(-1) && readers > reads.filter((read) => read === node).length) {
      const reason = `the rows of ${titles(membersOf(node))} are also read by a step with another key`;
      throw new TtlRefusal(reason, `use ${INSTEAD}`);
    }
  }
}

function tablesOf(node: Node, key: readonly keys.KeyPart[]): Region['tables'] {
  const isPartly = keys.forgettable(node.plan).length < node.inputs.length;
  return node.state.flatMap(({ stateTable }) => {
    const found = key.flatMap(
      ({ within }) => within.get(node.plan)?.find((one) => has(stateTable.columns, one)) ?? [],
    );
    if (found.length === key.length) return [{ stateTable, key: found }];
    // `OVER` may count its arrivals, in a table with nothing of any row.
    const isCounter =
      node.plan.kind === 'over' &&
      !columnsOf(node.plan).some((one) => has(stateTable.columns, one));
    if (found.length === 0 && (isPartly || isCounter)) return [];
    throw new TtlRefusal(`${titles([node])} does not keep its state by key`, `use ${INSTEAD}`);
  });
}

function positionsOf(root: Plan, top: Plan, key: readonly keys.KeyPart[]): number[] | undefined {
  const traced = columnsOf(root).map((column) => keys.trace(root, column, false));
  const positions = key.map((part) =>
    traced.findIndex((one) => one && keys.agreeAt(top, one, part)),
  );
  return positions.includes(-1) ? undefined : positions;
}

/** The highest step under `head` that has state or unites inputs, and the steps above it. */
function descend(head: Node): [Node, Node[]] {
  const [input] = innerOf(head);
  if (!input || head.state.length > 0 || head.plan.kind === 'union') return [head, []];
  const [top, above] = descend(input);
  return [top, [...above, head]];
}

function regionUnder(head: Node, isResult: boolean): Region {
  const [top, above] = descend(head);
  const members = membersOf(top);
  refuseLosses(members);
  const key = keys.commonKey(top.plan);
  if (key.length === 0) {
    const several = members.filter(({ state }) => state.length > 0).length > 1;
    throw new TtlRefusal(
      `${titles(members)} ${several ? 'have no key in common' : 'has no key to forget'}`,
      `group, partition or join every step by the same column, or use ${INSTEAD}`,
    );
  }
  const tables = members.flatMap((node) => tablesOf(node, key));
  if (!isResult) return { members, key, tables };
  const shown = positionsOf(head.plan, top.plan, key);
  if (!shown && above.some(({ plan }) => plan.kind === 'window' || plan.kind === 'seal'))
    throw new TtlRefusal(`the result does not show the key of ${titles([top])}`, 'select the key');
  return { members, key, tables, above, shown };
}

/** `nodes` are those of a circuit, with its root last. */
export function regionsOf(nodes: readonly Node[]): Region[] {
  const root = nodes.at(-1) as Node;
  const alone = nodes.filter(({ plan }) => keys.forgetsAlone(plan));
  const heads = [...alone, ...(keys.isKeyed(root.plan) ? [root] : [])];
  // Above a deduplication, a total or a window that needs no limit keeps all that it has counted.
  const grows = (head: Node): boolean =>
    membersOf(head).some(({ operator }) => operator.bound?.unbounded);
  const chosen = heads.filter((head) => head === heads[0] || grows(head));
  if (chosen.length === 0) {
    const hint = "to make rows leave as they age, filter with ts > now() - INTERVAL '1 day'";
    throw new TtlRefusal(
      'the query has no group, partition or join key of a stream to forget',
      hint,
    );
  }
  return chosen.map((head) => regionUnder(head, head === root));
}
