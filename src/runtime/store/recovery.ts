/**
 * Looks at the log that a crash has left, before DuckDB does. DuckDB takes any entry that it cannot
 * frame for a torn tail, and drops the rest of the log in silence.
 */
import { existsSync } from 'node:fs';
import { copyFile, readFile, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../sql/errors.js';
import { quoteString } from '../../sql/quote.js';
import type { Connection } from '../db/database.js';
import { FolderInUse, SALVAGE_HINT, storageError } from '../db/faults.js';
import { holderOf, holding, LOG_FILE, STORE_FILE, unlessMissing, MARKER_FILE } from './folder.js';
import { COMMIT_ENTRY, type CommitMarker } from './commit-marker.js';

const LOG_HEADER = Buffer.from('640062650002ffff', 'hex');
/** An entry's size and checksum, which DuckDB checks. */
const FRAME = 16;

interface Finding {
  readonly bytes: number;
  /** Where the last commit ends that can be reached from the start. */
  readonly whole: number;
  /** How committed writes were lost, if any were. */
  readonly loss?: string;
}

function wholeBytes(log: Buffer): number {
  if (!log.subarray(0, LOG_HEADER.length).equals(LOG_HEADER)) return 0;
  let whole = LOG_HEADER.length;
  for (let at = whole; at + FRAME <= log.length;) {
    const end = at + FRAME + Number(log.readBigUInt64LE(at));
    if (end === at + FRAME || end > log.length) break;
    if (end - at === COMMIT_ENTRY.length && COMMIT_ENTRY.compare(log, at, end) === 0) whole = end;
    at = end;
  }
  return whole;
}

async function examine(folder: string, marker: CommitMarker): Promise<Finding> {
  const log = await readFile(join(folder, LOG_FILE)).catch(unlessMissing);
  const found = { bytes: log?.length ?? 0, whole: log ? wholeBytes(log) : 0 };
  if (log?.includes(COMMIT_ENTRY, found.whole))
    return { ...found, loss: `is damaged after byte ${found.whole} of ${found.bytes}` };
  const committed = marker.committedBytes();
  if (committed <= found.whole) return found;
  const loss = log
    ? `ends at byte ${found.whole} of the ${committed} that were committed`
    : 'is missing';
  return { ...found, loss };
}

async function refuseIfHeld(db: Connection, folder: string): Promise<void> {
  const holder = await holderOf(db, folder);
  if (holder) throw new FolderInUse(folder, holder);
}

/** Refuses a log that has lost commits, and cuts off a write that never committed. Gives warnings. */
export async function checkLog(
  db: Connection,
  folder: string,
  marker: CommitMarker,
): Promise<string[]> {
  if (![LOG_FILE, MARKER_FILE].some((name) => existsSync(join(folder, name)))) return [];
  await refuseIfHeld(db, folder);
  const first = await examine(folder, marker);
  if (!first.loss && first.whole === first.bytes) return [];
  // Another process may have taken the folder since, so only what is seen under the lock counts.
  return holding(db, folder, async () => {
    const { bytes, whole, loss } = await examine(folder, marker);
    if (loss) {
      const message = `the log ${join(folder, LOG_FILE)} ${loss}, so acknowledged writes would be lost`;
      throw storageError(message, SALVAGE_HINT);
    }
    if (whole === bytes) return [];
    await truncate(join(folder, LOG_FILE), whole);
    return [
      `the log ended in a write that had not committed; its ${bytes - whole} bytes were dropped, and its sender had no reply`,
    ];
  });
}

/** Where DuckDB finds the first entry with a wrong checksum, if it finds one. */
async function firstCorrupt(db: Connection, folder: string): Promise<number | undefined> {
  try {
    const file = quoteString(join(folder, STORE_FILE));
    await db.run(`ATTACH ${file} AS trial (READ_ONLY); DETACH trial`);
    return undefined;
  } catch (error) {
    const at = /Corrupt WAL file: entry at byte position (\d+)/.exec(messageOf(error))?.[1];
    if (at === undefined) throw error;
    return Number(at);
  }
}

/** Cuts a damaged log back to its last sound commit, and keeps a copy. Gives what it did. */
export async function cutLog(
  db: Connection,
  folder: string,
  marker: CommitMarker,
): Promise<string[]> {
  await refuseIfHeld(db, folder);
  const corrupt = await firstCorrupt(db, folder);
  return holding(db, folder, async () => {
    const { bytes, loss } = await examine(folder, marker);
    if (!loss && corrupt === undefined) return [];
    const path = join(folder, LOG_FILE);
    const done = [`the log ${loss ?? `is damaged at byte ${corrupt} of ${bytes}`}`];
    if (bytes > 0) {
      const copy = join(folder, `damaged-${Date.now()}.wal`);
      await copyFile(path, copy);
      await truncate(path, wholeBytes((await readFile(path)).subarray(0, corrupt)));
      done.push(`it was cut back to its last sound commit, and ${copy} is a copy of what it was`);
    }
    marker.forget();
    return done;
  });
}
