/** From a standing query's plan to its operators, whose state is in tables named by the object. */
import { Circuit, positional, type Node } from '../../planner/circuit.js';
import { StateTable } from '../../planner/operators/state-table.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { CatalogObject, Standing, Table } from '../catalog/objects.js';
import type { OperatorLayout } from '../catalog/records.js';
import { tableOf } from '../store/names.js';

export function circuitOf({ id, kind, storage, planned }: Standing): Circuit {
  return new Circuit(
    planned,
    (name, label) => tableOf(storage ?? id, `${name}_${label}`),
    kind !== 'sink',
  );
}

/** The table of a materialized view's rows, or of a sink's if it keeps them. */
export function resultOf(object: Standing): StateTable | undefined {
  if (object.kind === 'sink' && !object.keepsResult) return undefined;
  const { output, facts } = object.planned;
  const columns = positional(output);
  const [key] = facts.keys.toSorted((a, b) => a.length - b.length);
  return new StateTable(rowsTable(object), {
    columns,
    key: key && columns.filter((column) => key.includes(column.id)),
    appendOnly: facts.appendOnly,
  });
}

export function rowsTable({ id, storage }: Table | Standing): string {
  return tableOf(storage ?? id, 'rows');
}

export function typesOf(columns: readonly ColumnInfo[]): string {
  return columns.map(({ type }) => type).join(', ');
}

export function statefulNodes({ nodes }: Circuit): Node[] {
  return nodes.filter(({ state }) => state.length > 0);
}

export function layoutOf({ name, operator, state }: Node): OperatorLayout {
  const tables = state.map(
    ({ label, stateTable }) => [label, typesOf(stateTable.columns)] as const,
  );
  return { name, version: operator.version ?? 1, tables: Object.fromEntries(tables) };
}

export function stateLayoutOf(object: CatalogObject): OperatorLayout[] {
  return 'planned' in object ? statefulNodes(circuitOf(object)).map(layoutOf) : [];
}
