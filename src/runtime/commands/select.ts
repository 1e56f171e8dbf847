/** A plain query. It reads a snapshot on a connection of its own, so batches go on beside it. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import type { Result } from '../api.js';
import { MemoryBudget } from '../db/memory-budget.js';
import { closureOf } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import { Compiler } from '../compile/queries/compiler.js';
import { setClock } from '../compile/queries/now.js';
import { refreshSystemTables } from './system-tables.js';
import { runSnapshot, type Call } from './call.js';
import { loadLocalTable, seeing, type WithTables } from './local-tables.js';

function emptyStreams(uses: readonly CatalogObject[]): string[] {
  return uses
    .filter((object) => object.kind === 'stream' && object.log.retention === 0)
    .map(
      ({ name }) =>
        `${name} keeps no rows to read: give it a retention, or query a materialized view of it`,
    );
}

export async function select(call: Call & WithTables, query: Fragment): Promise<Result> {
  const { core, scheduler, access, signal, tables = [] } = call;
  const result = await core.store.database.using(async (db) => {
    for (const table of tables) await loadLocalTable(db, table);
    const compiler = new Compiler(seeing(core, tables), db, access);
    const { runnable, system, uses } = await compiler.prepareSnapshot(query);
    // Taken now, since a view that is replaced under its readers gets another id.
    const ids = closureOf(uses).map(({ id }) => id);
    const notices = [...(await scheduler.catchUp(signal)), ...emptyStreams(uses)];
    await refreshSystemTables(core, system, signal);
    await setClock(core, db);
    try {
      const table = await runSnapshot(call, db, runnable, (text, stop) =>
        access.allowedPaths
          ? db.snapshot(text, new MemoryBudget('the answer'), stop)
          : db.transaction(() => db.query(text), 'READ ONLY'),
      );
      return { ...table, notices };
    } catch (error) {
      if (!(error instanceof MillraceError) || error.code !== 'invalid_query') throw error;
      // What it names may have been dropped or replaced under it; the lock waits that out.
      const isGone = (id: number): boolean => !seeing(core, tables).catalog.byId(id);
      if (await core.lock.run(async () => ids.some(isGone), signal)) return undefined;
      throw error;
    }
  });
  return result ?? select(call, query);
}
