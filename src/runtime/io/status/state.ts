/** How many rows of working state each view holds. It is counted once a batch at most. */
import type { Circuit } from '../../../planner/circuit.js';
import { titleOf } from '../../../planner/explain.js';
import { isTransient } from '../../catalog/catalog.js';
import type { Core } from '../../core.js';
import { DatabaseError, type Connection } from '../../db/database.js';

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
export async function stateOf(core: Core): Promise<ViewState[]> {
  const { batch } = core.progress;
  const views = core.catalog.standing().filter((view) => !isTransient(view));
  const stale = views.filter(({ circuit }) => counted.get(circuit)?.batch !== batch);
  if (stale.length > 0) {
    await core.store.database.using(async (db) => {
      for (const { circuit } of stale) await count(db, circuit, batch);
    });
  }
  return views.flatMap(({ name, circuit }) => {
    const operators = counted.get(circuit)?.operators;
    return operators ? [{ name, operators }] : [];
  });
}
