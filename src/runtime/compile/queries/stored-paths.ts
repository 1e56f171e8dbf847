/** A plain view or a macro opens its files whenever it is read, and a link may have come since. */
import { isAbsolute } from 'node:path';
import { tokenize } from '../../../sql/tokenizer.js';
import type { Access } from '../../catalog/definition.js';
import type { CatalogObject } from '../../catalog/objects.js';
import type { Connection } from '../../db/database.js';
import type { Namespace } from '../namespace.js';
import { checkMatches } from './files.js';
import { startsInside } from './paths.js';

const known = new WeakMap<CatalogObject, readonly string[]>();

/** Untrusted paths were all written out, and made absolute, when the object was built. */
function pathsOf(object: CatalogObject): string[] {
  const text = object.kind === 'view' ? object.runnable : object.kind === 'macro' && object.body;
  return tokenize(text || '')
    .filter(({ kind, value }) => (kind === 'string' || kind === 'quoted') && isAbsolute(value))
    .map(({ value }) => value)
    .filter((path) => startsInside(object.access, path));
}

/** Checks again the files of what untrusted SQL has made, among `uses` and all that they need. */
export async function checkStoredPaths(
  { store, catalog }: Namespace,
  db: Connection,
  reader: Access,
  uses: readonly number[],
): Promise<void> {
  for (const object of catalog.closure(uses)) {
    const paths = known.get(object) ?? pathsOf(object);
    known.set(object, paths);
    // The server may have been started again with fewer folders.
    for (const path of paths)
      await checkMatches(store, db, reader.allowedPaths ? reader : object.access, path);
  }
}
