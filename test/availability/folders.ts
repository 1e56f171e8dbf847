import { createHash } from 'node:crypto';
import { cp, open, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { ROOT } from '../cli/process.js';
import { dataFolder } from '../rig.js';

export const FIXTURE = join(ROOT, 'test/fixtures/format-1');

/** A data folder of format 1, with a store and perhaps a log from the fixtures. */
export async function unpack(store = 'store.duckdb.br', log?: string): Promise<string> {
  const dataDir = await dataFolder();
  await cp(join(FIXTURE, 'format'), join(dataDir, 'format'));
  const place = async (from: string, to: string) =>
    writeFile(join(dataDir, to), brotliDecompressSync(await readFile(join(FIXTURE, from))));
  await place(store, 'store.duckdb');
  if (log) await place(log, 'store.duckdb.wal');
  return dataDir;
}

/** Each entry's time of change and digest. Never use it on a folder that this process has open. */
export async function contentsOf(folder: string): Promise<Record<string, string>> {
  const entries = ['.', ...(await readdir(folder, { recursive: true }))].map(async (name) => {
    const path = join(folder, name);
    const facts = await stat(path);
    const bytes = facts.isFile() ? await readFile(path) : '';
    return [name, `${facts.mtimeMs} ${createHash('sha256').update(bytes).digest('hex')}`] as const;
  });
  return Object.fromEntries(await Promise.all(entries));
}

/** The lines of a file sink's visible files, in order. */
export async function linesIn(folder: string): Promise<string[]> {
  const names = (await readdir(folder)).filter((name) => !name.startsWith('.')).sort();
  const texts = await Promise.all(names.map((name) => readFile(join(folder, name), 'utf8')));
  return texts.join('').trimEnd().split('\n');
}

export async function overwrite(path: string, at: number, bytes: Buffer): Promise<void> {
  const file = await open(path, 'r+');
  await file.write(bytes, 0, bytes.length, at).finally(() => file.close());
}
