/** Reads and writes folders of part files, laid out as Hadoop lays them out. */
import { createReadStream, readdirSync, statSync } from 'node:fs';
import { mkdir, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import picomatch from 'picomatch';
import { isHidden } from '../../connectors/file/listing.js';
import { sync } from '../../runtime/store/sync.js';
import { messageOf, MillraceError } from '../../sql/errors.js';
import { feedOf, itemsOf, once, sliced, type Plan } from './plan.js';
import { BatchScope } from './scope.js';

export const GLOB = /[*?]|\[.+\]|\{.+,.+\}/;
const CHUNK_LINES = 10_000;

/** A path as Spark jobs write it, which may start with `file://`. */
export function localPath(path: string): string {
  const scheme = /^(\w+):\/\//.exec(path)?.[1];
  if (scheme === undefined || scheme === 'file') return path.replace(/^file:(\/\/)?/, '');
  throw new MillraceError('unsupported', `${scheme}:// paths cannot be reached`, {
    hint: 'use a local or a mounted folder',
  });
}

function kindOf(path: string): 'file' | 'folder' | undefined {
  try {
    return statSync(path).isDirectory() ? 'folder' : 'file';
  } catch {
    return undefined;
  }
}

function visibleIn(folder: string): string[] {
  const names = kindOf(folder) === 'folder' ? readdirSync(folder) : [];
  return names.filter((name) => !isHidden(name)).sort();
}

function expand(path: string): string[] {
  if (kindOf(path)) return [path];
  let found = [path.startsWith('/') ? '/' : '.'];
  for (const part of path.split('/').filter(Boolean)) {
    found = found.flatMap((folder) => {
      const names = GLOB.test(part)
        ? visibleIn(folder).filter((name) => picomatch.isMatch(name, part))
        : [part];
      return names.map((name) => join(folder, name));
    });
  }
  return found.filter(kindOf);
}

/** The files that a list of files, folders and globs names. Undefined if one of them names nothing. */
function filesAt(paths: string): string[] | undefined {
  const each = kindOf(paths) ? [paths] : paths.split(/,(?![^{]*\})/);
  const found = each.map((path) => (path ? expand(localPath(path)) : []));
  if (found.some((matches) => matches.length === 0)) return undefined;
  return found
    .flat()
    .flatMap((path) =>
      kindOf(path) === 'file' ? [path] : visibleIn(path).map((name) => join(path, name)),
    )
    .filter((path) => kindOf(path) === 'file');
}

/** As `filesAt`, but a path that names nothing is an error. */
export function existingFiles(paths: string): string[] {
  const files = filesAt(paths);
  if (files) return files;
  const hint = 'give a file, a folder or a glob that exists';
  throw new MillraceError('not_found', `path '${paths}' does not exist`, { hint });
}

/** A file's bytes, unpacked if its name ends in `.gz`. */
export async function* chunksAt(path: string): AsyncGenerator<Buffer> {
  const file = createReadStream(path, { highWaterMark: 1 << 20 });
  try {
    yield* path.endsWith('.gz') ? pipeline(file, createGunzip(), () => undefined) : file;
  } catch (error) {
    const details = { hint: 'check that the file is whole and may be read', cause: error };
    throw new MillraceError('invalid_input', `cannot read ${path}: ${messageOf(error)}`, details);
  }
}

/** `parse` gets each line with its place. */
async function readLines<T>(path: string, parse: LineParser<T>): Promise<T[]> {
  const decoder = new TextDecoder();
  const items: T[] = [];
  const add = (line: string): unknown => items.push(parse(line, path, items.length + 1));
  let rest = '';
  for await (const chunk of chunksAt(path)) {
    // A carriage return at the very end may be half of a line break.
    const lines = (rest + decoder.decode(chunk, { stream: true })).split(/\r?\n|\r(?!$)/);
    rest = lines.pop() as string;
    lines.forEach(add);
  }
  rest += decoder.decode();
  if (rest) add(rest.replace(/\r$/, ''));
  return items;
}

export type LineParser<T> = (line: string, file: string, number: number) => T;

/** A partition a file; with fewer files than `least`, their lines are spread evenly. */
export function linesAt<T>(path: string, least: number, parse: LineParser<T>): Plan<T> {
  let files = filesAt(path);
  const partitions = Math.max(least, files?.length ?? 0);
  const spread = once(async () => {
    const parts: T[][] = [];
    for (const file of files ?? []) parts.push(await readLines(file, parse));
    return sliced(parts.flat(), partitions);
  });
  return {
    partitions,
    async open(partition) {
      files ??= existingFiles(path);
      if (files.length !== partitions) return feedOf((await spread())[partition] ?? []);
      return feedOf(await readLines(files[partition] as string, parse));
    },
  };
}

export interface Part {
  readonly extension?: string;
  write(path: string): Promise<unknown>;
}

/** Inside a batch, which may be a replay, earlier parts are replaced; elsewhere they are an error. */
export async function saveParts(path: string, parts: readonly Part[]): Promise<void> {
  const folder = localPath(path);
  const batch = BatchScope.current();
  if (!batch && kindOf(folder)) {
    const hint = 'remove it, or save to another path';
    throw new MillraceError('already_exists', `the output folder ${path} already exists`, { hint });
  }
  try {
    await mkdir(folder, { recursive: true });
    const old = (await readdir(folder)).filter((name) => /^(_SUCCESS$|part-\d{5})/.test(name));
    for (const name of old.sort()) await rm(join(folder, name));
    for (const [index, part] of parts.entries()) {
      const name = `part-${String(index).padStart(5, '0')}${part.extension ?? ''}`;
      const draft = join(folder, `.${name}`);
      await part.write(draft);
      if (batch?.durable) await sync(draft);
      await rename(draft, join(folder, name));
    }
    await writeFile(join(folder, '_SUCCESS'), '');
    if (batch?.durable) await sync(folder);
  } catch (error) {
    if (!(error instanceof Error && 'syscall' in error)) throw error;
    const details = { hint: 'check that you may write there, and the free space', cause: error };
    throw new MillraceError('storage_error', `cannot save ${path}: ${error.message}`, details);
  }
}

function* chunksOf<T>(items: readonly T[], lineOf: (item: T) => string): Generator<string> {
  for (let at = 0; at < items.length; at += CHUNK_LINES) {
    yield `${items
      .slice(at, at + CHUNK_LINES)
      .map((item) => lineOf(item))
      .join('\n')}\n`;
  }
}

export function saveLines<T>(
  path: string,
  plan: Plan<T>,
  lineOf: (item: T) => string,
): Promise<void> {
  const parts = Array.from({ length: plan.partitions }, (_, index) => ({
    write: async (file: string) => writeFile(file, chunksOf(await itemsOf(plan, index), lineOf)),
  }));
  return saveParts(path, parts);
}
