/** A plain view or a macro opens its files whenever it is read, and a link may have come since. */
import { isAbsolute } from 'node:path';
import { tokenize } from '../../../sql/tokenizer.js';
import { closureOf } from '../../catalog/catalog.js';
import type { CatalogObject } from '../../catalog/objects.js';
import type { Core } from '../../core.js';
import type { Connection } from '../../db/database.js';
import { stored } from '../../store/store.js';
import { checkMatches } from './files.js';
import { startsInside, type Access } from './paths.js';

interface Paths {
  /** That of the object's author. */
  readonly access: Access;
  readonly paths: readonly string[];
}

const known = new WeakMap<CatalogObject, Paths | undefined>();

/** Untrusted paths were all written out, and made absolute, when the object was built. */
async function pathsOf(db: Connection, object: CatalogObject): Promise<Paths | undefined> {
  const text = object.kind === 'view' ? object.runnable : object.kind === 'macro' && object.body;
  if (!text) return undefined;
  const absolute = tokenize(text)
    .filter(({ kind, value }) => (kind === 'string' || kind === 'quoted') && isAbsolute(value))
    .map(({ value }) => value);
  if (absolute.length === 0) return undefined;
  const detail = await db.value<string | null>(
    `SELECT detail FROM ${stored('objects')} WHERE id = ${object.id}`,
  );
  const { access } = JSON.parse(detail ?? '{}') as { access?: Access };
  return access && { access, paths: absolute.filter((path) => startsInside(access, path)) };
}

/** Checks again the files of what untrusted SQL has made, among `uses` and all that they need. */
export async function checkStoredPaths(
  { store }: Core,
  db: Connection,
  reader: Access,
  uses: readonly CatalogObject[],
): Promise<void> {
  for (const object of closureOf(uses)) {
    if (!known.has(object)) known.set(object, await pathsOf(db, object));
    const { access = reader, paths = [] } = known.get(object) ?? {};
    // The server may have been started again with fewer folders.
    for (const path of paths)
      await checkMatches(store, db, reader.allowedPaths ? reader : access, path);
  }
}
