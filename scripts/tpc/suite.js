/** The data and queries of TPC-H and TPC-DS, made by DuckDB's extensions and cached outside the checkout. */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { pythonWith } from '../python.js';

/** An extension loads only into the DuckDB that it was built for, so Python's DuckDB runs it. */
const VERSION = '1.5.5';
const PACKAGES = ['duckdb', 'duckdb-extension-tpch', 'duckdb-extension-tpcds'];

async function generate(python, name, scale, folder) {
  const partial = await mkdtemp(`${folder}-`);
  try {
    const program = fileURLToPath(new URL('generate.py', import.meta.url));
    await promisify(execFile)(python, ['-B', program, name, String(scale), partial]);
    await rename(partial, folder);
  } catch (error) {
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(partial, { recursive: true, force: true });
  }
}

/** Gives each table's columns, each query by its number, and the folder that has `TABLE.parquet`. */
export async function tpcSuite(name, scale) {
  const python = await pythonWith(PACKAGES.map((one) => `${one}==${VERSION}`));
  const folder = join(python, '..', '..', `${name}-${scale}`);
  if (!existsSync(folder)) await generate(python, name, scale, folder);
  return { folder, ...JSON.parse(await readFile(join(folder, 'suite.json'), 'utf8')) };
}
