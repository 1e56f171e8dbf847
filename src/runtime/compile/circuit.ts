/** From a standing query's plan to its operators, whose state is in tables named by the object. */
import { Circuit, positional } from '../../planner/circuit.js';
import { StateTable } from '../../planner/operators/state-table.js';
import type { CatalogObject, Standing, Table } from '../catalog/objects.js';
import { tableOf } from '../store/names.js';

export function circuitOf({ id, storage, planned }: Standing): Circuit {
  return new Circuit(planned, (index) => tableOf(storage ?? id, index));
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

/** An object's state tables and what each is for. State is read only by a plan with the same layout. */
export function layoutOf(object: CatalogObject): string[] {
  const nodes = 'planned' in object ? circuitOf(object).nodes : [];
  return nodes.flatMap(({ operator, state }) =>
    state.map(
      ({ label, stateTable }) =>
        `${operator.name} ${label}: ${stateTable.columns.map(({ type }) => type).join(', ')}`,
    ),
  );
}
