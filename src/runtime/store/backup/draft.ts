/** A folder that appears whole or not at all. */
import { createHash, randomUUID } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { chmod, mkdir, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { MillraceError } from '../../../sql/errors.js';
import { sync } from '../sync.js';

export async function digestOf(path: string, signal?: AbortSignal): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path, { signal })) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

/** Refuses all but an empty folder and a name that is free, and says which of the two it is. */
export async function requireVacant(path: string): Promise<'empty' | 'free'> {
  const taken = (how: string): MillraceError =>
    new MillraceError('already_exists', `${path} ${how}`, {
      hint: 'name a folder that is new or empty; nothing is ever overwritten',
    });
  const names = await readdir(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ENOENT') return undefined;
    throw error.code === 'ENOTDIR' ? taken('is not a folder') : error;
  });
  // The root of a new volume has this one.
  if (names?.some((name) => name !== 'lost+found')) throw taken('is not empty');
  return names ? 'empty' : 'free';
}

/**
 * Fills a hidden folder that only its owner may read, and then gives it the name. An empty folder
 * that is there already may be a mount point, so the files move into it instead, in the order of
 * `names`. The last of them must be what makes the rest count.
 */
export async function draft<T>(
  path: string,
  names: readonly string[],
  fill: (folder: string) => Promise<T>,
): Promise<T> {
  const inside = (await requireVacant(path)) === 'empty';
  const parent = inside ? path : dirname(path);
  const hidden = join(parent, `.${basename(path).slice(0, 40)}.partial-${randomUUID()}`);
  const placed: string[] = [];
  try {
    await mkdir(parent, { recursive: true });
    await mkdir(hidden, { mode: 0o700 });
    const result = await fill(hidden);
    for (const name of names) {
      await chmod(join(hidden, name), 0o600);
      await sync(join(hidden, name));
    }
    await sync(hidden);
    if (inside && (await readdir(path)).some((name) => names.includes(name)))
      await requireVacant(path);
    for (const name of inside ? names : []) {
      await rename(join(hidden, name), join(path, name));
      placed.push(join(path, name));
    }
    if (!inside) await rename(hidden, path);
    await sync(parent);
    return result;
  } catch (error) {
    for (const file of placed) await rm(file, { force: true });
    throw error;
  } finally {
    await rm(hidden, { recursive: true, force: true });
  }
}
