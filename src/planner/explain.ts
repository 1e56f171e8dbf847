/** A circuit in words, for `EXPLAIN` and for the notices of `CREATE`. */
import type { Circuit, Node } from './circuit.js';
import type { Bound } from './operators/operator.js';

function boundText({ keeps, until, unbounded, global }: Bound): string {
  const limit = until ? `, until ${until}` : unbounded ? ', unbounded' : ', bounded by its input';
  const fixed = !until && !unbounded && /^(one|\d+) rows?$/.test(keeps);
  return `state: ${keeps}${fixed ? '' : limit}${global ? '; one key covers everything' : ''}`;
}

export function titleOf({ operator: { name, detail } }: Node): string {
  return detail ? `${name} ${detail}` : name;
}

/** A line an operator, with its inputs indented under it. `measure` adds to each line. */
export function explain(circuit: Circuit, measure?: (node: Node) => string): string[] {
  const { facts, output } = circuit.planned;
  const [key] = facts.keys.toSorted((a, b) => a.length - b.length);
  const keyText = key?.length
    ? `, key (${key.map((at) => output[at]?.name).join(', ')})`
    : key && ', at most one row';
  const lines = [`Result ${facts.appendOnly ? 'append-only' : 'changing'}${keyText ?? ''}`];
  const labels = new Map<Node, string>();
  const visit = (node: Node, depth: number): void => {
    const indent = '  '.repeat(depth);
    const seen = labels.get(node);
    if (seen) return void lines.push(`${indent}${seen}`);
    if (node.readers > 1) labels.set(node, `#${labels.size + 1}`);
    const { bound, reruns } = node.operator;
    const notes = [
      bound && boundText(bound),
      reruns && `a change reruns ${reruns}`,
      measure?.(node),
    ]
      .filter(Boolean)
      .map((n) => `[${n}]`);
    lines.push(indent + [labels.get(node), titleOf(node), ...notes].filter(Boolean).join(' '));
    for (const input of node.inputs) visit(input, depth + 1);
  };
  visit(circuit.root, 1);
  return lines;
}

/** In words, each state that grows for as long as the streams go on. */
export function growingState({ nodes }: Circuit): string[] {
  const growing = nodes.flatMap(({ operator: { name, bound } }) =>
    bound?.unbounded ? [`${name} keeps ${bound.keeps}`] : [],
  );
  return [...new Set(growing)];
}

export function keylessJoinNotices({ nodes }: Circuit, name: string): string[] {
  const keyless = nodes.filter(
    ({ plan, operator }) => plan.kind === 'join' && operator.bound?.global,
  );
  return [...new Set(keyless.map(titleOf))].map(
    (title) =>
      `a join in ${name} has no key (${title}), so each change meets every row of the other side; an equality between the sides would give it one`,
  );
}
