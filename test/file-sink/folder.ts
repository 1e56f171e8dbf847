/** A sink's folder as an outside reader sees it. */
import { readdir, readFile } from 'node:fs/promises';
import { basename, join, relative } from 'node:path';
import { Database } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import { dataFolder, rig } from '../rig.js';

export const FORMATS = ['csv', 'json', 'parquet'] as const;

export const range = (length: number, from = 0) => Array.from({ length }, (_, i) => from + i);

/** What either kind of glob matches, in name order: by a format's extension, or by a plain name. */
export async function visible(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
    .filter((name) => /\.(csv|json|parquet)/.test(name) || !/^[._]/.test(basename(name)))
    .sort();
}

export async function texts(folder: string): Promise<string[]> {
  return Promise.all((await visible(folder)).map((name) => readFile(join(folder, name), 'utf8')));
}

/** Runs `SELECT select FROM` the visible files, in a DuckDB of its own. */
export async function read(folder: string, format: string, select = '*'): Promise<unknown[][]> {
  const files = (await visible(folder)).map((name) => quoteString(join(folder, name)));
  if (files.length === 0) return [];
  const database = await Database.open(':memory:');
  const query = `SELECT ${select} FROM read_${format}([${files.join()}], hive_partitioning = false)`;
  const rows = await database.using((db) => db.rows(query)).finally(() => database.close());
  return rows.map((row) => Object.values(row));
}

/** An engine with the stream `s (n INT, k VARCHAR)`, and a sink of `query` into `out`. */
export async function sinking(options: string, query = 'FROM s', durable = false) {
  const baseDir = await dataFolder();
  const t = await rig({ baseDir, durable });
  await t.sql(`CREATE STREAM s (n INT, k VARCHAR);
    CREATE SINK files WITH (connector = 'file', path = 'out', ${options}) AS ${query}`);
  return Object.assign(t, {
    baseDir,
    out: join(baseDir, 'out'),
    add: (...numbers: number[]) =>
      t.sql(`INSERT INTO s (n, k) VALUES ${numbers.map((n) => `(${n}, 'k')`).join()}; FLUSH`),
  });
}
