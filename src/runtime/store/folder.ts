/** The files of a data folder, its format number and its lock. */
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { link, mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { quoteString } from '../../sql/quote.js';
import type { Connection } from '../db/database.js';
import { holderIn, RESTORE_HINT, storageError } from '../db/faults.js';

/** The format that this release writes. It also reads every earlier one. */
export const FORMAT = 2;

export const FORMAT_FILE = 'format';
export const STORE_FILE = 'store.duckdb';
export const LOG_FILE = `${STORE_FILE}.wal`;
export const MARKER_FILE = 'committed';
export const RUNNING_FILE = 'running';
export const SCRATCH = 'scratch';
/** In the scratch folder. */
export const REQUESTS = 'requests';
/** It marks a backup, which is not a data folder. */
export const MANIFEST = 'backup.json';

const PROBE = '"millrace:probe"';

/** Gives undefined for a file that is not there. */
export function unlessMissing(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  return undefined;
}

/** Gives the file its whole text at one stroke. */
export async function writeWhole(path: string, text: string): Promise<void> {
  const draft = `${path}.${randomUUID()}`;
  try {
    await writeFile(draft, text, { flush: true });
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}

/** `what` names the folder or the backup. */
export function requireFormat(what: string, format: string): void {
  if (!/^[1-9]\d{0,8}$/.test(format))
    throw storageError(`${what} has a damaged format number`, RESTORE_HINT);
  if (Number(format) <= FORMAT) return;
  const message = `${what} has format ${format}, and this release reads up to format ${FORMAT}`;
  throw storageError(message, 'open it with a newer Millrace');
}

/** Marks the folder as this release's, so that an earlier release refuses it from now on. */
export async function writeFormat(folder: string): Promise<void> {
  const [file, text] = [join(folder, FORMAT_FILE), `${FORMAT}\n`];
  if ((await readFile(file, 'utf8').catch(unlessMissing)) !== text) await writeWhole(file, text);
}

/** Refuses a folder that this release must not open, and says whether it is new. It writes nothing. */
export async function checkFolder(folder: string): Promise<'new' | 'used'> {
  if (existsSync(join(folder, MANIFEST))) {
    const hint = 'make a data folder of it with millrace restore';
    throw storageError(`${folder} is a backup, not a data folder`, hint);
  }
  const format = await readFile(join(folder, FORMAT_FILE), 'utf8').catch(unlessMissing);
  if (format === undefined) return 'new';
  requireFormat(`the data folder ${folder}`, format.trim());
  // The format file is written after the store, so the store was there once.
  if (existsSync(join(folder, STORE_FILE))) return 'used';
  throw storageError(
    `the data folder ${folder} has lost its file ${STORE_FILE}`,
    `put the file back, or ${RESTORE_HINT}; to start empty, remove the folder`,
  );
}

/** Makes the folder, for its owner alone, and refuses one in which it would destroy a user's files. */
export async function claimFolder(folder: string): Promise<void> {
  await mkdir(dirname(resolve(folder)), { recursive: true });
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const scratch = await readdir(join(folder, SCRATCH)).catch(unlessMissing);
  const taken = scratch?.some((name) => name !== REQUESTS)
    ? SCRATCH
    : [MARKER_FILE, RUNNING_FILE].find((name) => existsSync(join(folder, name)));
  // Asked last: an engine that starts meanwhile makes its store before those.
  if (!taken || [STORE_FILE, FORMAT_FILE].some((name) => existsSync(join(folder, name)))) return;
  throw storageError(
    `${folder} is not a data folder, and making it one would overwrite its "${taken}"`,
    'name a new or empty folder',
  );
}

/**
 * The other process that has the folder, if any. It writes nothing. Never ask about a folder that
 * this process has open: closing any descriptor of the store would give up its lock.
 */
export async function holderOf(db: Connection, folder: string): Promise<string | undefined> {
  try {
    // The wrong block size fails after the lock is tried, and before the log is replayed.
    const file = quoteString(join(folder, STORE_FILE));
    await db.run(`ATTACH ${file} AS ${PROBE} (READ_ONLY, BLOCK_SIZE 16384); DETACH ${PROBE}`);
    return undefined;
  } catch (error) {
    return holderIn(error);
  }
}

/**
 * Runs `work` while no process can open the store, and with its log unread. A second name for the
 * file shares its lock and has no log. Where there are no hard links, `work` runs unguarded.
 */
export async function holding<T>(
  db: Connection,
  folder: string,
  work: () => Promise<T>,
): Promise<T> {
  const alias = join(folder, SCRATCH, `hold-${randomUUID()}.duckdb`);
  try {
    await mkdir(join(folder, SCRATCH), { recursive: true });
    await link(join(folder, STORE_FILE), alias);
  } catch {
    return work();
  }
  try {
    await db.run(`ATTACH ${quoteString(alias)} AS ${PROBE} (READ_ONLY)`);
    return await work().finally(() => db.run(`DETACH ${PROBE}`));
  } finally {
    await rm(alias, { force: true });
  }
}
