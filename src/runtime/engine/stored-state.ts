import type { Node } from '../../planner/circuit.js';
import { titleOf } from '../../planner/explain.js';
import type { Batch, EarlierState } from '../../planner/operators/operator.js';
import { StateTable } from '../../planner/operators/state-table.js';
import type { OperatorLayout, Recorded } from '../catalog/records.js';
import { layoutOf, statefulNodes, typesOf } from '../compile/circuit.js';
import { ViewNode } from '../dataflow/nodes.js';
import { stored, tableName } from '../store/names.js';

/** Matches a view's operators with the state that the store has for them, and moves that state to their layouts. */

/** The stored state is not what the view's plan needs, and no migration leads from one to the other. */
export class Misfit extends Error {}

/** An operator, and where its state is now. */
export interface StoredOperator {
  readonly node: Node;
  readonly version: number;
  /** By label. Each name is without its database. */
  readonly tables: ReadonlyMap<string, { readonly name: string; readonly types: string }>;
}

/** In format 1 an operator has one table, or two of which the second has one of these labels. */
const SECOND_LABELS = ['output', 'right'];

/** Format 1 numbers its tables in the order of the operators, and has a line like `Join left: INTEGER` for each. */
function numbered(
  nodes: readonly Node[],
  owner: number,
  layout: readonly string[],
): StoredOperator[] {
  const operators: Map<string, { name: string; types: string }>[] = [];
  for (const [number, line] of layout.entries()) {
    const [, label = '', types = ''] = /^\w+ (\w+): (.*)$/s.exec(line) ?? [];
    if (!SECOND_LABELS.includes(label)) operators.push(new Map());
    operators.at(-1)?.set(label, { name: tableName(owner, number), types });
  }
  if (operators.length !== nodes.length)
    throw new Misfit(
      `it has state for ${operators.length} operators, and its plan has ${nodes.length}`,
    );
  return nodes.map((node, at) => ({ node, version: 1, tables: operators[at] ?? new Map() }));
}

function named(node: Node, owner: number, state: readonly OperatorLayout[]): StoredOperator {
  const found = state.find(({ name }) => name === node.name);
  if (!found) throw new Misfit(`it has no state for ${titleOf(node)}`);
  const tables = Object.entries(found.tables).map(
    ([label, types]) =>
      [label, { name: tableName(owner, `${node.name}_${label}`), types }] as const,
  );
  return { node, version: found.version, tables: new Map(tables) };
}

function check({ node, version, tables }: StoredOperator): void {
  const wanted = layoutOf(node);
  const labels = Object.keys(wanted.tables);
  const isSame =
    labels.length === tables.size &&
    labels.every((label) => tables.get(label)?.types === wanted.tables[label]);
  const fits =
    version === wanted.version ? isSame : version < wanted.version && node.operator.migrate;
  if (!fits) throw new Misfit(`the state of ${titleOf(node)} has another layout`);
}

/** It throws a `Misfit` unless the state can be used, as it is or after `moveState`. */
export function storedState({ circuit, object }: ViewNode, recorded: Recorded): StoredOperator[] {
  const { state, layout = [], columns } = recorded;
  const [nodes, owner] = [statefulNodes(circuit), object.storage ?? object.id];
  if (typesOf(columns) !== typesOf(object.columns))
    throw new Misfit('its columns have other types');
  const operators = state
    ? nodes.map((node) => named(node, owner, state))
    : numbered(nodes, owner, layout);
  operators.forEach(check);
  return operators;
}

export function isOutdated({ node, version }: StoredOperator): boolean {
  return version < layoutOf(node).version;
}

/** Gives the operator's tables their names, and has it fill those that are new. */
export async function moveState(
  batch: Batch,
  owner: number,
  operator: StoredOperator,
): Promise<void> {
  const { node, version, tables } = operator;
  const places = new Map<string, string>();
  const spent: string[] = [];
  for (const [label, { name, types }] of tables) {
    const isKept = layoutOf(node).tables[label] === types;
    const place = tableName(owner, isKept ? `${node.name}_${label}` : `earlier_${label}`);
    if (place !== name) await batch.run(`ALTER TABLE ${stored(name)} RENAME TO ${place}`);
    places.set(label, stored(place));
    if (!isKept) spent.push(stored(place));
  }
  for (const { label, stateTable } of node.state)
    if (places.get(label) !== stateTable.table) await batch.run(stateTable.definition);
  const table: EarlierState['table'] = (label, columns) => {
    if (tables.get(label)?.types === typesOf(columns))
      return new StateTable(places.get(label) as string, { columns });
    throw new Misfit(`the state of ${titleOf(node)} has another layout`);
  };
  if (isOutdated(operator))
    await node.operator.migrate?.(batch, { version, has: (label) => tables.has(label), table });
  for (const place of spent) await batch.run(`DROP TABLE ${place}`);
}
