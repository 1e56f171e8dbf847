/** `DROP`. */
import { didYouMean, MillraceError } from '../../sql/errors.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Drop } from '../../sql/statements/statement.js';
import { isTransient } from '../catalog/catalog.js';
import { deactivate, dropFollowers, halt } from './lifecycle.js';
import type { CatalogObject } from '../catalog/objects.js';
import { erase } from '../catalog/records.js';
import type { Core } from '../core.js';

export function refuseDependants(
  core: Core,
  objects: readonly CatalogObject[],
  { offset }: Name,
  hint: string,
): void {
  for (const object of objects) {
    const users = core.catalog
      .dependants(object)
      .filter((user) => !objects.includes(user) && !isTransient(user));
    if (users.length === 0) continue;
    const names = users
      .toReversed()
      .map(({ name }) => name)
      .join(', ');
    throw new MillraceError('in_use', `${object.kind} "${object.name}" is used by ${names}`, {
      offset,
      hint,
    });
  }
}

function find({ catalog }: Core, { what, ifExists }: Drop, name: Name): CatalogObject | undefined {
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

/** Call it with the lock. Gives notices. */
export async function drop(core: Core, statement: Drop): Promise<string[]> {
  const named = statement.names.flatMap((name) => find(core, statement, name) ?? []);
  if (!statement.cascade)
    refuseDependants(core, named, statement.names[0] as Name, 'add CASCADE to drop those too');
  const all = [...new Set(named.flatMap((object) => [...core.catalog.dependants(object), object]))];
  const doomed = all.filter((object) => !isTransient(object));
  const gone = ({ name }: CatalogObject): MillraceError =>
    new MillraceError('not_found', `"${name}" was dropped`);
  for (const object of named) await dropFollowers(core, object, gone(object));
  for (const object of doomed) await halt(object);
  await core.db.transaction(() => erase(core, doomed));
  for (const object of doomed) await deactivate(core, object, gone(object));
  const others = doomed.filter((object) => !named.includes(object)).map(({ name }) => name);
  return others.length > 0 ? [`also dropped ${others.join(', ')}`] : [];
}
