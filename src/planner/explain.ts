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

/** A notice if some state grows for as long as the streams go on. */
export function unboundedNotice(circuit: Circuit, name: string): string[] {
  const growing = circuit.nodes.flatMap(({ operator: { name, bound } }) =>
    bound?.unbounded ? [`${name} keeps ${bound.keeps}`] : [],
  );
  if (growing.length === 0) return [];
  return [
    `the state of ${name} is unbounded: ${[...new Set(growing)].join(', and ')}; a window on a watermarked column, a time range or a now() filter would bound it`,
  ];
}
