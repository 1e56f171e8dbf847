/** Between batches, lets each state table make or drop its indexes, within a share of the memory limit. */
import type { StateTable, Runner } from '../../planner/operators/state-table.js';
import type { Core } from '../core.js';
import { DatabaseError } from '../db/database.js';

/** An index cannot be spilled, and making one needs about as much again. */
const SHARE = 0.2;

export async function tendIndexes({ catalog, db, store }: Core): Promise<void> {
  const stateTables: StateTable[] = [
    ...catalog.all('table').map(({ stored }) => stored.rows),
    ...catalog
      .standing()
      .flatMap(({ circuit, result }) => circuit.stateTables.concat(result ?? [])),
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
