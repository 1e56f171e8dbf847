/** Finds the files that a `path` option names. */
import type { BigIntStats } from 'node:fs';
import { lstat, readdir, stat } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import picomatch from 'picomatch';
import type { ConnectorContext } from '../../runtime/connector.js';

export interface ListedFile {
  /** Its path below the root, with forward slashes. Offsets go by it, so a project can move. */
  readonly key: string;
  readonly path: string;
  /** Its path as the user would write it. */
  readonly name: string;
  readonly size: number;
  /** In milliseconds since the epoch. */
  readonly modified: number;
  /** What stays the same when the file is renamed. Inodes are reused, so it has the birth time. */
  readonly id: string;
}

export interface Listing {
  /** In name order. */
  readonly files: readonly ListedFile[];
  /** If asked for: the files beside them that the path does not name, as a rotated log may be. */
  readonly others: readonly ListedFile[];
  /** The id of every folder in which a file could appear, by path. */
  readonly folders: ReadonlyMap<string, string>;
  /** The keys of symbolic links and of files with several names. They change without an event. */
  readonly linked: readonly string[];
  /** Whether one of those leads to a folder. */
  readonly hasLinkedFolder?: boolean;
}

export interface Walk {
  /** The entries to look at, with all that is below them. By default, the root. */
  readonly keys?: readonly string[];
  /** Called before a folder's names are read. */
  entering?(key: string, stats: BigIntStats): Promise<void>;
}

export interface Selection {
  /** The absolute path of the folder that holds all the files. */
  readonly root: string;
  /** The root as the user wrote it. */
  readonly shownRoot: string;
  /** The name of the one file, when the path names one. */
  readonly only?: string;
  /** How many levels of folders to enter. */
  readonly depth: number;
  matches(key: string): boolean;
}

/** A folder's listing passes over such a name. */
export function isHidden(name: string): boolean {
  return /^[._]/.test(name);
}

export function isMissing(error: unknown): boolean {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  return code === 'ENOENT' || code === 'ENOTDIR' || code === 'ELOOP';
}

function unlessMissing(error: unknown): undefined {
  if (!isMissing(error)) throw error;
  return undefined;
}

export function statIfThere(path: string): Promise<BigIntStats | undefined> {
  return stat(path, { bigint: true }).catch(unlessMissing);
}

export function idOf(stats: BigIntStats): string {
  return `${stats.ino}:${stats.birthtimeNs}`;
}

/** What `path` names now, or undefined if that is nothing. A real name wins over a glob. */
export async function select(context: ConnectorContext): Promise<Selection | undefined> {
  const written = context.options.required('path');
  const path = context.resolvePath(written);
  const stats = await statIfThere(path);
  if (stats?.isDirectory()) {
    return { root: path, shownRoot: written, depth: Infinity, matches: () => true };
  }
  if (stats?.isFile()) {
    const only = basename(path);
    const matches = (key: string): boolean => key === only;
    return { root: dirname(path), shownRoot: dirname(written), only, depth: 0, matches };
  }
  const parts = written.split('/');
  const first = parts.findIndex((part) => /[*?]|\[.+\]|\{.+,.+\}/.test(part));
  if (first < 0) return undefined;
  const shownRoot = first === 0 ? '.' : parts.slice(0, first).join('/') || '/';
  const root = context.resolvePath(shownRoot);
  if (!(await statIfThere(root))?.isDirectory()) return undefined;
  const glob = parts.slice(first).join('/');
  const depth = glob.includes('**') ? Infinity : parts.length - first - 1;
  return { root, shownRoot, depth, matches: picomatch(glob, { nonegate: true }) };
}

/** A name without its last extension, which the rotations of a log start with. */
export function stemOf(key: string): string {
  return key.slice(0, key.length - extname(key).length);
}

export async function list(
  selection: Selection,
  withOthers = false,
  walk: Walk = {},
): Promise<Listing> {
  const { root, shownRoot, only } = selection;
  const files: ListedFile[] = [];
  const others: ListedFile[] = [];
  const folders = new Map<string, string>();
  const linked: string[] = [];
  let hasLinkedFolder = false;
  const entered = new Set<string>();

  const visit = async (key: string, level: number): Promise<void> => {
    const path = join(root, key);
    const own = await lstat(path, { bigint: true }).catch(unlessMissing);
    const stats = own?.isSymbolicLink() ? await statIfThere(path) : own;
    if (key && own && (own !== stats || (own.isFile() && own.nlink > 1))) linked.push(key);
    if (key && own !== stats && stats?.isDirectory()) hasLinkedFolder = true;
    if (stats?.isFile() && (withOthers || selection.matches(key))) {
      const [size, modified] = [Number(stats.size), Number(stats.mtimeNs / 1000n) / 1000];
      const file = { key, path, name: join(shownRoot, key), size, modified, id: idOf(stats) };
      (selection.matches(key) ? files : others).push(file);
    }
    // A link can lead back to a folder that has been entered already.
    if (!stats?.isDirectory() || level > selection.depth || entered.has(idOf(stats))) return;
    entered.add(idOf(stats));
    folders.set(path, idOf(stats));
    await walk.entering?.(key, stats);
    const names = only && !withOthers ? [only] : ((await readdir(path).catch(unlessMissing)) ?? []);
    const visible = names.filter((name) =>
      only ? name.startsWith(stemOf(only)) : !isHidden(name),
    );
    await Promise.all(visible.map((name) => visit(key ? `${key}/${name}` : name, level + 1)));
  };

  const starts = new Set(walk.keys ?? ['']);
  const isInside = (key: string): boolean =>
    [...key.matchAll(/\//g)].some(({ index }) => starts.has(key.slice(0, index)));
  const outermost = [...starts].filter((key) => !isInside(key));
  await Promise.all(outermost.map((key) => visit(key, key ? key.split('/').length : 0)));
  return {
    files: files.sort((a, b) => (a.key < b.key ? -1 : 1)),
    others,
    folders,
    linked,
    hasLinkedFolder,
  };
}
