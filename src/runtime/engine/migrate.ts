/** Brings the tables that an earlier release wrote up to this release's format. */
import type { Circuit } from '../../planner/circuit.js';
import type { Core } from '../core.js';
import { FORMAT, writeFormat } from '../store/folder.js';
import { temporary } from '../store/store.js';
import { save, type Recorded } from '../catalog/records.js';

/**
 * Of right rows that tie in an ASOF join, format 1 took the least, and format 2 takes the first.
 * With the least stored first, the join takes back exactly the rows that it gave before.
 */
function leastFirst({ nodes }: Circuit): string[] {
  const sorted = temporary('sorted');
  return nodes
    .flatMap(({ plan, state }) => (plan.kind === 'join' && plan.asof ? state : []))
    .filter(({ label }) => label === 'right')
    .flatMap(({ stateTable: { table } }) => [
      `CREATE TEMP TABLE ${sorted} AS FROM ${table} ORDER BY ALL`,
      `DELETE FROM ${table}`,
      `INSERT INTO ${table} FROM ${sorted}`,
      `DROP TABLE ${sorted}`,
    ]);
}

/** Call it once every stored object has been built, so that a folder that fails stays as it was. */
export async function migrate(core: Core, records: Iterable<Recorded>): Promise<void> {
  const { store, catalog, db } = core;
  if (store.folder !== undefined) await writeFormat(store.folder);
  const old = [...records].filter(({ format = 1 }) => format < FORMAT);
  if (old.length === 0) return;
  await db.transaction(async () => {
    for (const recorded of old) {
      const object = catalog.byId(recorded.id);
      const statements = object && 'circuit' in object ? leastFirst(object.circuit) : [];
      for (const statement of statements) await db.run(statement);
      await save(core, { ...recorded, format: FORMAT });
    }
  });
}
