/** Which files a statement may reach. */
import { realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { MillraceError } from '../../../sql/errors.js';
import type { Access } from '../../catalog/definition.js';
import type { Store } from '../../store/store.js';

/** The path with its links followed, as far as it exists. */
function real(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path === dirname(path) ? path : join(real(dirname(path)), basename(path));
  }
}

function isUnder(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

function isOwn(store: Store, target: string): boolean {
  return [store.folder, store.scratchDir].some((folder) => folder && isUnder(target, real(folder)));
}

/** Whether an absolute path is in an allowed folder as it is written, wherever its links lead. */
export function startsInside({ allowedPaths = [] }: Access, path: string): boolean {
  return allowedPaths.some(
    (folder) => isUnder(path, resolve(folder)) || isUnder(path, real(folder)),
  );
}

export function isReachable(
  store: Store,
  { baseDir, allowedPaths }: Access,
  path: string,
): boolean {
  if (!allowedPaths) return true;
  const target = real(resolve(baseDir, path));
  // DuckDB follows a link before it goes up, and reads ~ and URLs in its own way.
  const indirect = /(^|[\\/{,])\.\.([\\/},]|$)|^~|:\/\//.test(path);
  return (
    !indirect &&
    !isOwn(store, target) &&
    allowedPaths.some((folder) => isUnder(target, real(resolve(folder))))
  );
}

/** The absolute form of a path or a glob. It throws if the caller may not reach it. */
export function resolvePath(store: Store, access: Access, path: string): string {
  const absolute = resolve(access.baseDir, path);
  if (isReachable(store, access, path)) return absolute;
  throw new MillraceError('forbidden', `the path '${path}' is out of reach`, {
    hint: isOwn(store, real(absolute))
      ? "the engine's own files cannot be read"
      : 'start the server with --allow-path for its folder, and write the path without ..',
  });
}
