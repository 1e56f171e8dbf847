/** Between batches, lets each state table make or drop its indexes, within a share of the memory limit. */
import { StateTable, type Runner } from '../../planner/operators/state-table.js';
import { quoteName } from '../../sql/quote.js';
import { Connection, DatabaseError } from '../db/database.js';
import { stored } from '../store/names.js';
import type { Store } from '../store/store.js';
import type { Graph } from './graph.js';
import { ViewNode } from './nodes.js';

/** An index cannot be spilled, and making one needs about as much again. */
const SHARE = 0.2;

function runnerOn(db: Connection): Runner {
  return { run: (sql) => db.run(sql), ask: (sql) => db.rows(sql) };
}

function stateTablesOf({ tables }: Graph, views: readonly ViewNode[]): StateTable[] {
  return [
    ...tables.map(({ stored }) => stored.rows),
    ...views.flatMap(({ stateTables }) => stateTables),
  ];
}

/** At a start: keeps the indexes of the tables in `graph`, since making one pauses batches, and drops the others. */
export async function adoptIndexes(db: Connection, graph?: Graph): Promise<void> {
  const found = await db.rows<{ name: string }>('SELECT index_name AS name FROM duckdb_indexes()');
  const names = new Set(found.map(({ name }) => name));
  for (const { index, columns } of graph ? stateTablesOf(graph, graph.views) : [])
    await index.adopt(runnerOn(db), columns, names);
  for (const name of names) await db.run(`DROP INDEX ${stored(quoteName(name))}`);
}

export async function tendIndexes(graph: Graph, store: Store): Promise<void> {
  // A view that is behind may be writing to its tables on another connection.
  const stateTables = stateTablesOf(
    graph,
    graph.views.filter(({ position }) => !position),
  );
  const runner = runnerOn(store.writer);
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
