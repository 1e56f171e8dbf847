/** How many rows of working state each view holds. It is counted once a batch at most. */
import type { Circuit } from '../../../planner/circuit.js';
import { titleOf } from '../../../planner/explain.js';
import type { Graph } from '../../dataflow/graph.js';
import type { ViewNode } from '../../dataflow/nodes.js';
import { DatabaseError, type Connection } from '../../db/database.js';
import type { Store } from '../../store/store.js';

export interface ViewState {
  readonly name: string;
  readonly operators: readonly { readonly title: string; readonly rows: number }[];
}

const counted = new WeakMap<Circuit, Pick<ViewState, 'operators'> & { readonly batch: number }>();

async function count(db: Connection, circuit: Circuit, batch: number): Promise<void> {
  const nodes = circuit.nodes.filter(({ state }) => state.length > 0);
  const sums = nodes.map(({ state }) =>
    state.map(({ stateTable }) => `(SELECT count(*) FROM ${stateTable.table})`).join(' + '),
  );
  try {
    const rows = nodes.length > 0 ? await db.value<number[]>(`SELECT [${sums.join(', ')}]`) : [];
    const operators = nodes.map((node, at) => ({ title: titleOf(node), rows: rows[at] as number }));
    counted.set(circuit, { batch, operators });
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
  }
}

/**
 * It runs beside batches and DDL. A view that cannot be counted, as when it is being dropped,
 * keeps its last count, and is left out if it has none.
 */
export async function stateOf(store: Store, graph: Graph): Promise<ViewState[]> {
  const batchOf = ({ position }: ViewNode): number => position?.batch ?? store.progress.batch;
  const views = graph.views.filter(({ owner }) => !owner);
  const stale = views.filter((view) => counted.get(view.circuit)?.batch !== batchOf(view));
  if (stale.length > 0) {
    await store.database.using(async (db) => {
      for (const view of stale) await count(db, view.circuit, batchOf(view));
    });
  }
  return views.flatMap(({ object: { name }, circuit }) => {
    const operators = counted.get(circuit)?.operators;
    return operators ? [{ name, operators }] : [];
  });
}
