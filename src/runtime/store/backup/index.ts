/**
 * A backup: one snapshot of the store's tables, in a DuckDB file of its own, and a manifest. It is
 * read through DuckDB, as a second descriptor of the store file would cost the process its lock.
 */
import { randomUUID } from 'node:crypto';
import { stat, writeFile } from 'node:fs/promises';
import { join, resolve, sep } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf, MillraceError } from '../../../sql/errors.js';
import { quoteName, quoteString } from '../../../sql/quote.js';
import type { Backup } from '../../api.js';
import { checkSignal } from '../../base/cancel.js';
import type { Connection } from '../../db/database.js';
import { translate } from '../../db/errors.js';
import { interruptible } from '../../db/interrupt.js';
import { FORMAT, MANIFEST } from '../folder.js';
import { RESERVED, stored } from '../names.js';
import type { Store } from '../store.js';
import { digestOf, draft } from './draft.js';

export const SNAPSHOT = 'snapshot.duckdb';

export interface Manifest extends Omit<Backup, 'path'> {
  readonly format: number;
  readonly sha256: string;
}

const RETRY_MS = 20;

/** Inside a transaction. Its first read of the store fixes what all the others see. */
async function copyTables(
  { lock, clock }: Store,
  db: Connection,
  copy: string,
  signal?: AbortSignal,
): Promise<Pick<Backup, 'batch' | 'time'>> {
  // The lock is held for this read alone, which so falls between statements of several commits.
  const moment = await lock.run(async () => {
    const batch = await db.value<number>(
      `SELECT coalesce(max(batch), 0) FROM ${stored('progress')}`,
    );
    return { batch, time: Math.floor(clock.now()) };
  }, signal);
  const tables = await db.rows<{ name: string; sql: string }>(
    `SELECT table_name AS name, sql FROM duckdb_tables() WHERE database_name = '${RESERVED}store'`,
  );
  await db.run(`USE ${copy}`);
  for (const { name, sql } of tables) {
    checkSignal(signal);
    // A plain scan keeps the order of insertion, on which logs and state rely.
    await db.run(
      `${sql} INSERT INTO ${copy}.main.${quoteName(name)} FROM ${stored(quoteName(name))}`,
    );
  }
  return moment;
}

/**
 * Moves the copy's log into its file. A transaction that has listed the catalog meanwhile is in the
 * way until it ends. Forcing the checkpoint would make batches wait for that one too.
 */
async function settle(db: Connection, copy: string, signal?: AbortSignal): Promise<void> {
  for (;;) {
    try {
      return void (await db.run(`CHECKPOINT ${copy}`));
    } catch (error) {
      if (!/Cannot CHECKPOINT/i.test(messageOf(error))) throw error;
    }
    await delay(RETRY_MS);
    checkSignal(signal);
  }
}

async function snapshot(
  store: Store,
  file: string,
  signal?: AbortSignal,
): Promise<Pick<Backup, 'batch' | 'time'>> {
  const { database } = store;
  const copy = quoteName(`${RESERVED}backup ${randomUUID()}`);
  await database.using((db) => db.run(`ATTACH ${quoteString(file)} AS ${copy}`));
  try {
    return await database.using((db) =>
      interruptible(db, signal, async () => {
        const moment = await db.transaction(() => copyTables(store, db, copy, signal));
        await settle(db, copy, signal);
        return moment;
      }),
    );
  } finally {
    // After a failure this may repeat it, and the copy is detached all the same.
    await database.using((db) => db.run(`DETACH ${copy}`)).catch(() => undefined);
  }
}

/** Writes all that was acknowledged before the call to a new or empty folder. Call it without the lock. */
export async function backup(
  store: Store,
  destination: string,
  signal?: AbortSignal,
): Promise<Backup> {
  const path = resolve(destination);
  const own = [store.folder, store.scratchDir];
  if (destination === '' || own.some((folder) => folder && (path + sep).startsWith(folder + sep))) {
    throw new MillraceError('invalid_input', `a backup cannot go to "${destination}"`, {
      hint: 'name a new folder outside the data folder, best on another disk',
    });
  }
  try {
    return await draft(path, [SNAPSHOT, MANIFEST], async (folder) => {
      const file = join(folder, SNAPSHOT);
      const taken = { ...(await snapshot(store, file, signal)), bytes: (await stat(file)).size };
      const manifest: Manifest = { format: FORMAT, ...taken, sha256: await digestOf(file, signal) };
      await writeFile(join(folder, MANIFEST), `${JSON.stringify(manifest, null, 2)}\n`);
      checkSignal(signal);
      return { path, ...taken };
    });
  } catch (error) {
    checkSignal(signal);
    if (error instanceof MillraceError) throw error;
    const { code, message, hint } = translate(error);
    throw new MillraceError(code, `cannot back up to ${path}: ${message}`, {
      hint: /damaged|cut short/.test(message)
        ? hint
        : 'check that the engine may write there, and the free space',
      cause: error,
    });
  }
}
