/** A copy of the catalog in which a change is tried out, while queries go on seeing the engine's own. */
import { list } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import type { Connectors } from '../connector.js';
import { inScope, type Namespace, type Scope } from './namespace.js';

export interface Draft extends Scope {
  /** From now on the name of `old` stands for `fresh`. */
  put(old: CatalogObject, fresh: CatalogObject): Promise<void>;
}

export function withDraft<T>(
  namespace: Namespace,
  connectors: Connectors,
  task: (draft: Draft) => Promise<T>,
): Promise<T> {
  const catalog = new Catalog(namespace.catalog.named());
  return inScope({ ...namespace, catalog }, connectors, (scope) =>
    task({
      ...scope,
      async put(old, fresh) {
        catalog.remove(old);
        catalog.add(fresh);
        if (fresh.kind === 'sink' || fresh.kind === 'macro') return;
        // DuckDB is asked only for types, and a temporary view hides the name from this connection alone.
        const columns = fresh.columns.map(
          ({ name, type }) => `CAST(NULL AS ${type}) AS ${quoteName(name)}`,
        );
        await scope.db.run(`CREATE TEMP VIEW ${quoteName(fresh.name)} AS SELECT ${list(columns)}`);
      },
    }),
  );
}
