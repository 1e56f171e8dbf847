/**
 * Looks at the log that a crash has left, before DuckDB does. DuckDB takes any entry that it cannot
 * frame for a torn tail, and drops the rest of the log in silence.
 *
 * A start cuts the log only where it can read the header, and neither the bytes after the last
 * commit nor the commit marker show a later commit. All else waits for `salvage`. Both keep a copy.
 */
import { createReadStream, existsSync } from 'node:fs';
import { open, rm, truncate, writeFile, type FileHandle } from 'node:fs/promises';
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
/** How much of the log is in memory at once. */
const WINDOW = 1 << 20;

const UNKNOWN_HEADER = 'is damaged or of another release: its header is not recognised';

interface Finding {
  readonly bytes: number;
  /** Where the last commit ends that can be reached from the start. */
  readonly whole: number;
  /** Why the bytes after `whole` are more than a torn write, if they are. */
  readonly fault?: string;
}

async function readAt(log: FileHandle, at: number, length = WINDOW): Promise<Buffer> {
  const { buffer, bytesRead } = await log.read(Buffer.allocUnsafe(length), 0, length, at);
  return buffer.subarray(0, bytesRead);
}

/** Follows the entries from the header on, as far as `limit`. */
async function lastCommitEnd(log: FileHandle, limit: number): Promise<number> {
  let whole = LOG_HEADER.length;
  let ahead: Buffer = Buffer.alloc(0);
  for (let at = whole; ;) {
    if (ahead.length < COMMIT_ENTRY.length) ahead = await readAt(log, at);
    const size = ahead.length < FRAME ? 0 : Number(ahead.readBigUInt64LE());
    at += FRAME + size;
    if (size === 0 || at > limit) return whole;
    if (ahead.subarray(0, COMMIT_ENTRY.length).equals(COMMIT_ENTRY)) whole = at;
    ahead = ahead.subarray(FRAME + size);
  }
}

async function holdsCommit(log: FileHandle, from: number, to: number): Promise<boolean> {
  for (let at = from; at < to; at += WINDOW) {
    if ((await readAt(log, at, WINDOW + COMMIT_ENTRY.length)).includes(COMMIT_ENTRY)) return true;
  }
  return false;
}

/** `corrupt` is where an entry is known to fail its checksum. */
async function examine(folder: string, marker: CommitMarker, corrupt?: number): Promise<Finding> {
  const committed = marker.committedBytes();
  const log = await open(join(folder, LOG_FILE)).catch(unlessMissing);
  if (!log) return { bytes: 0, whole: 0, fault: committed > 0 ? 'is missing' : undefined };
  try {
    const { size: bytes } = await log.stat();
    // A crash may leave only the first bytes of the header, and then no entry follows them.
    const header = await readAt(log, 0, LOG_HEADER.length);
    if (!header.equals(LOG_HEADER.subarray(0, header.length)))
      return { bytes, whole: 0, fault: UNKNOWN_HEADER };
    const whole = bytes < LOG_HEADER.length ? 0 : await lastCommitEnd(log, corrupt ?? bytes);
    if (corrupt !== undefined || (await holdsCommit(log, whole, bytes)))
      return { bytes, whole, fault: `is damaged after byte ${whole} of ${bytes}` };
    if (committed <= whole) return { bytes, whole };
    return { bytes, whole, fault: `ends at byte ${whole} of the ${committed} that were committed` };
  } finally {
    await log.close();
  }
}

/** Copies the log from byte `start` on to a new file, and gives its path once it is on disk. */
async function keepCopy(folder: string, label: string, start: number): Promise<string> {
  const copy = join(folder, `${label}-${Date.now()}.wal`);
  try {
    await writeFile(copy, createReadStream(join(folder, LOG_FILE), { start }), { flush: true });
  } catch (error) {
    await rm(copy, { force: true });
    throw error;
  }
  const directory = await open(folder);
  await directory.sync().finally(() => directory.close());
  return copy;
}

/** The commit marker may lag, so nothing proves that the tail never committed. Gives warnings. */
async function cutTail(folder: string, { bytes, whole }: Finding): Promise<string[]> {
  if (whole === bytes) return [];
  const copy = await keepCopy(folder, 'tail', whole);
  await truncate(join(folder, LOG_FILE), whole);
  return [
    `the log ended in ${bytes - whole} bytes that hold no complete commit, as a crash during a write leaves it; they were cut off at byte ${whole}, and are kept in ${copy}`,
  ];
}

async function refuseIfHeld(db: Connection, folder: string): Promise<void> {
  const holder = await holderOf(db, folder);
  if (holder) throw new FolderInUse(folder, holder);
}

/** Refuses a log that may have lost commits, and cuts off a torn tail. Gives warnings. */
export async function checkLog(
  db: Connection,
  folder: string,
  marker: CommitMarker,
): Promise<string[]> {
  if (![LOG_FILE, MARKER_FILE].some((name) => existsSync(join(folder, name)))) return [];
  await refuseIfHeld(db, folder);
  const first = await examine(folder, marker);
  if (!first.fault && first.whole === first.bytes) return [];
  // Another process may have taken the folder since, so only what is seen under the lock counts.
  return holding(db, folder, async () => {
    const found = await examine(folder, marker);
    if (!found.fault) return cutTail(folder, found);
    const message = `the log ${join(folder, LOG_FILE)} ${found.fault}, so a start could lose acknowledged writes; nothing was changed`;
    const other = found.fault === UNKNOWN_HEADER ? 'use the release that wrote it, or ' : '';
    throw storageError(message, other + SALVAGE_HINT);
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
  // Behind a header that is not known, DuckDB would replay the bytes without their checksums.
  const isReadable = (await examine(folder, marker)).whole > 0;
  const corrupt = isReadable ? await firstCorrupt(db, folder) : undefined;
  return holding(db, folder, async () => {
    const found = await examine(folder, marker, corrupt);
    if (!found.fault) return cutTail(folder, found);
    const done = [`the log ${found.fault}`];
    if (found.bytes > found.whole) {
      const copy = await keepCopy(folder, 'damaged', 0);
      await truncate(join(folder, LOG_FILE), found.whole);
      done.push(`it was cut back to byte ${found.whole}, and ${copy} is a copy of what it was`);
    }
    marker.forget();
    return done;
  });
}
