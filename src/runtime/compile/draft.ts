/** A catalog in which a change is tried out, while readers go on seeing the engine's own. */
import { list } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import type { Core } from '../core.js';

export interface Draft {
  /** The engine as it would be. It serves to build objects and to fill them. */
  readonly core: Core;
  /** From now on the name of `old` stands for `fresh`. */
  put(old: CatalogObject, fresh: CatalogObject): Promise<void>;
}

/** Call it with the lock. */
export async function withDraft<T>(core: Core, task: (draft: Draft) => Promise<T>): Promise<T> {
  const catalog = new Catalog();
  for (const object of core.catalog.named()) catalog.add(object);
  const shadows: string[] = [];
  const draft: Draft = {
    core: new Proxy(core, {
      get: (real, key) => (key === 'catalog' ? catalog : Reflect.get(real, key)),
    }),
    async put(old, fresh) {
      catalog.remove(old);
      catalog.add(fresh);
      if (fresh.kind === 'sink' || fresh.kind === 'macro') return;
      // DuckDB is asked only for types, and a temporary view hides the name from the writer alone.
      const columns = fresh.columns.map(
        ({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`,
      );
      shadows.push(`temp.main.${quoteName(fresh.name)}`);
      await core.db.run(`CREATE TEMP VIEW ${quoteName(fresh.name)} AS SELECT ${list(columns)}`);
    },
  };
  try {
    return await task(draft);
  } finally {
    for (const shadow of shadows) await core.db.run(`DROP VIEW IF EXISTS ${shadow}`);
  }
}
