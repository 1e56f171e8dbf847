/** Between batches, lets each state table make or drop its indexes, within a share of the memory limit. */
import type { Runner } from '../../planner/operators/state-table.js';
import { DatabaseError } from '../db/database.js';
import type { Store } from '../store/store.js';
import type { Graph } from './graph.js';

/** An index cannot be spilled, and making one needs about as much again. */
const SHARE = 0.2;

export async function tendIndexes(graph: Graph, store: Store): Promise<void> {
  const db = store.writer;
  // A view that is behind may be writing to its tables on another connection.
  const stateTables = [
    ...graph.tables.map(({ stored }) => stored.rows),
    ...graph.views.flatMap((view) => (view.position ? [] : view.stateTables)),
  ];
  const runner: Runner = { run: (sql) => db.run(sql), ask: (sql) => db.rows(sql) };
  for (const { index } of stateTables) {
    const room = async (): Promise<number> =>
      stateTables.reduce(
        (left, stateTable) => left - stateTable.index.bytes,
        (await store.memoryLimit()) * SHARE,
      ) + index.bytes;
    await index.tend(runner, store.folder !== undefined, room).catch((error: unknown) => {
      // The state table is scanned instead, if memory is short or another connection is in the way.
      const passing =
        error instanceof DatabaseError && /^(Out of Mem|Transaction)/i.test(error.type);
      if (!passing) throw error;
    });
  }
}
