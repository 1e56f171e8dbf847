/** `DROP`. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Drop } from '../../sql/statements/statement.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import type { Graph } from '../dataflow/graph.js';
import type { Call } from './call.js';
import type { DefinitionParts } from './create.js';

export function refuseDependants(
  catalog: Catalog,
  objects: readonly CatalogObject[],
  name: Name,
  hint: string,
): void {
  for (const object of objects) {
    const users = catalog.dependants(object).filter((user) => !objects.includes(user));
    if (users.length === 0) continue;
    const names = users
      .toReversed()
      .map(({ name }) => name)
      .join(', ');
    throw new MillraceError('in_use', `${object.kind} "${object.name}" is used by ${names}`, {
      offset: name.offset,
      hint,
    });
  }
}

function find(catalog: Catalog, { what, ifExists }: Drop, name: Name): CatalogObject | undefined {
  const found = what === 'macro' ? catalog.macro(name.value) : catalog.find(name.value);
  const { offset } = name;
  if (!found && !ifExists) {
    const hint =
      didYouMean(
        name.value,
        catalog.all(what).map((one) => one.name),
      ) ?? 'add IF EXISTS to let that pass';
    throw new MillraceError('not_found', `${what} "${name.value}" does not exist`, {
      offset,
      hint,
    });
  }
  // SHOW VIEWS lists both kinds, so DROP VIEW takes both.
  if (!found || found.kind === what || (what === 'view' && found.kind === 'materialized view'))
    return found;
  const hint = `write DROP ${found.kind.toUpperCase()} ${found.name}`;
  throw new MillraceError('invalid_query', `"${found.name}" is a ${found.kind}`, { offset, hint });
}

/** Cancels the `CREATE` that is building a view of this name, and says whether there was one. */
export async function cancelBuild(graph: Graph, { value }: Name, by: string): Promise<boolean> {
  const view = graph.views.find(
    ({ owner, object }) => owner?.role === 'build' && sameName(object.name, value),
  );
  const reason = new MillraceError(
    'cancelled',
    `the building of "${value}" was cancelled by ${by}`,
  );
  return (await view?.owner?.cancel?.(reason)) ?? false;
}

/** Gives notices. */
export async function drop(
  { namespace: { catalog }, graph, lifecycle }: DefinitionParts,
  { signal }: Call,
  statement: Drop,
): Promise<string[]> {
  const isStanding = ['view', 'materialized view', 'sink'].includes(statement.what);
  const names: Name[] = [];
  for (const name of statement.names) {
    const cancelled = isStanding && (await cancelBuild(graph, name, 'DROP'));
    if (!cancelled || catalog.find(name.value)) names.push(name);
  }
  const named = (): CatalogObject[] => {
    const objects = names.flatMap((name) => find(catalog, statement, name) ?? []);
    if (!statement.cascade)
      refuseDependants(catalog, objects, names[0] as Name, 'add CASCADE to drop those too');
    return objects;
  };
  return lifecycle.withViewsSuspended(named, signal, async () => {
    const objects = named();
    const doomed = [
      ...new Set(objects.flatMap((object) => [...catalog.dependants(object), object])),
    ];
    await lifecycle.drop(doomed);
    const others = doomed.filter((object) => !objects.includes(object)).map(({ name }) => name);
    return others.length > 0 ? [`also dropped ${others.join(', ')}`] : [];
  });
}
