/**
 * How far a file has been read. Offsets are stored, so every later release must read this form:
 * add optional fields, and never change the meaning of one.
 */
import { createHash } from 'node:crypto';
import type { Offsets } from '../../runtime/connector.js';
import type { Lag } from '../../runtime/status.js';
import { MillraceError } from '../../sql/errors.js';
import { LF, readBytes } from '../formats/bytes.js';
import type { Cursor } from '../formats/slice-part.js';
import type { ListedFile } from './listing.js';

/** How much each digest covers. It is part of the stored form. */
const DIGEST_BYTES = 64 * 1024;
const LEAD_BYTES = 256;

/** The bytes from `start` to an offset's `bytes` belong to a batch that has yet to land them all. */
export type Rest = {
  readonly start: number;
  /** The file's place among those of the batch. */
  readonly order: number;
  /** How far they have been landed. Absent if none has. */
  readonly cursor?: Cursor;
  /** The file went away, and the batch ended without it. It is read on if it comes back. */
  readonly away?: boolean;
};

export type FileOffset = {
  /** 2 while there is a `rest`, so that a release which would pass over that refuses the offset. */
  readonly version: 1 | 2;
  readonly rest?: Rest;
  /** The bytes before this one are done with, but for `rest`. It need not be the end of the file. */
  readonly bytes: number;
  /** `ListedFile.id` and `modified` at the time, which spare an unchanged file the digests. */
  readonly id: string;
  readonly modified: number;
  /** Digests of the first and the last bytes of `[0, bytes)`, which tell growth from a rewrite. */
  readonly head: string;
  readonly tail: string;
  /** The bytes before this one were passed over, since they replaced what had been read. */
  readonly skipped: number;
  /** For a followed log, a digest of its first line, which tells a copy that is shorter. */
  readonly lead?: string;
  /** For a rotated log, its first name, which tells its format. */
  readonly origin?: string;
  /** What comes next is the rest of a line whose start has been dealt with. */
  readonly torn?: boolean;
  /** The log is a copy that was made in mid-line, so its last line is not whole. */
  readonly cut?: boolean;
  /** The log took the place of one that was read and is gone. */
  readonly succeeds?: boolean;
};

export function fileOffsets(offsets: Offsets): ReadonlyMap<string, FileOffset> {
  for (const [key, offset] of offsets) {
    const stored = offset as FileOffset | null;
    if (stored?.version === (stored?.rest ? 2 : 1)) continue;
    throw new MillraceError('storage_error', `the offset of ${key} is in an unknown form`, {
      hint: 'open the data folder with the release that wrote it',
    });
  }
  return offsets as ReadonlyMap<string, FileOffset>;
}

async function digest(path: string, start: number, end: number): Promise<string> {
  const bytes = await readBytes(path, start, end);
  return createHash('sha256').update(bytes).digest('hex').slice(0, 16);
}

export async function offsetAt(file: ListedFile, bytes: number, skipped = 0): Promise<FileOffset> {
  const head = await digest(file.path, 0, Math.min(bytes, DIGEST_BYTES));
  const tail = bytes > DIGEST_BYTES ? await digest(file.path, bytes - DIGEST_BYTES, bytes) : head;
  return { version: 1, bytes, id: file.id, modified: file.modified, head, tail, skipped };
}

/** Whether the file still starts with what was read up to `offset`. */
export async function continues(file: ListedFile, offset: FileOffset): Promise<boolean> {
  if (file.size < offset.bytes) return false;
  const { head, tail } = await offsetAt(file, offset.bytes);
  return head === offset.head && tail === offset.tail;
}

export async function leadOf({ path }: ListedFile): Promise<string> {
  const bytes = await readBytes(path, 0, LEAD_BYTES);
  return digest(path, 0, bytes.indexOf(LF) + 1 || LEAD_BYTES);
}

/** Whether a file that is shorter than `offset` starts as what was read did. */
export async function startsAlike(file: ListedFile, offset: FileOffset): Promise<boolean> {
  if (file.size < DIGEST_BYTES) return (await leadOf(file)) === offset.lead;
  return (await digest(file.path, 0, DIGEST_BYTES)) === offset.head;
}

export function isUpToDate(file: ListedFile, offset: FileOffset | undefined): boolean {
  if (!offset || offset.rest) return false;
  return offset.bytes === file.size && offset.id === file.id && offset.modified === file.modified;
}

/** About how many of the file's bytes have been landed. */
function landedBytes({ bytes, rest }: FileOffset): number {
  if (!rest) return bytes;
  const share = rest.cursor ? rest.cursor.at / rest.cursor.size : 0;
  return rest.start + Math.floor((bytes - rest.start) * share);
}

/** The bytes of `files` that lie past their offsets. A renamed file is known by its id. */
export function unread(
  files: readonly ListedFile[],
  offsets: Offsets,
  byId: (id: string) => FileOffset | undefined,
): Lag {
  const byKey = offsets as ReadonlyMap<string, FileOffset | null>;
  const own = files.map(({ id, key }) => (byKey.get(key)?.id === id ? byKey.get(key) : byId(id)));
  const taken = new Set(own);
  const amount = files.reduce((sum, { key, size }, index) => {
    // A copy has another id, and the offset of its name unless that left with a renamed file.
    const offset = own[index] ?? (taken.has(byKey.get(key)) ? undefined : byKey.get(key));
    return sum + Math.max(0, size - (offset ? landedBytes(offset) : 0));
  }, 0);
  return { amount, unit: 'bytes' };
}
