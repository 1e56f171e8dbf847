/** Cuts a file into records, a window at a time, for input that DuckDB would not take whole. */
import { isUtf8 } from 'node:buffer';
import { MillraceError } from '../../sql/errors.js';
import { CR, LF, readBytes } from './bytes.js';
import type { Extent } from './format.js';

export const MAX_RECORD_BYTES = 16 * 1024 * 1024;
const WINDOW_BYTES = 4 * 1024 * 1024;
/** How far to look for the end of a record before settling for the end of its line. */
const MAX_WINDOW_BYTES = 4 * MAX_RECORD_BYTES;
const TOO_LONG = 'the record is longer than 16 MiB';

/** One record, as indexes into a buffer. */
export interface Frame {
  readonly start: number;
  readonly end: number;
  /** Where the next record starts. */
  readonly next: number;
  /** Why it cannot be a row. */
  readonly flaw?: string;
  /** True for bytes between records, such as a blank line. */
  readonly filler?: boolean;
  /** What to scan in place of its bytes. */
  readonly rewritten?: Buffer;
}

export interface Framer {
  /** Whether the next record is inside a JSON array. Set it to start in the middle of one. */
  inArray?: boolean;
  /** The record at `start`. Undefined asks for more bytes, and is not allowed when `last`. */
  frame(bytes: Buffer, start: number, last: boolean): Frame | undefined;
  /** Puts a record that spans lines on one, in place, if the scan needs that. */
  flatten?(record: Buffer): void;
  /** Why the input cannot end here, if it cannot. */
  unfinished?(): string | undefined;
}

export interface Window {
  readonly bytes: Buffer;
  /** The offset of `bytes` in the file. */
  readonly base: number;
  /** The offset of the record after the last of `frames`. */
  readonly next: number;
  readonly frames: readonly Frame[];
}

/** The record from `start` to the first LF, CRLF or CR at or after `from`. */
export function frameLine(
  bytes: Buffer,
  start: number,
  last: boolean,
  from = start,
): Frame | undefined {
  let end = from;
  while (end < bytes.length && bytes[end] !== LF && bytes[end] !== CR) end++;
  if (end === bytes.length) return last ? { start, end, next: end } : undefined;
  if (bytes[end] === LF) return { start, end, next: end + 1 };
  if (end + 1 === bytes.length && !last) return undefined;
  return { start, end, next: end + (bytes[end + 1] === LF ? 2 : 1) };
}

export function isBlank(bytes: Buffer, { start, end }: Frame): boolean {
  for (let at = start; at < end; at++) {
    if (bytes[at] !== 0x20 && bytes[at] !== 0x09 && bytes[at] !== CR) return false;
  }
  return true;
}

/** The error for a file that is no longer what it was when its extent was chosen. */
export function changedWhileRead(name: string): MillraceError {
  return new MillraceError('unavailable', `${name} changed while it was being read`);
}

async function readWindow(extent: Extent, base: number, size: number): Promise<Buffer> {
  const end = Math.min(base + size, extent.end);
  const bytes = await readBytes(extent.path, base, end);
  if (bytes.length < end - base) throw changedWhileRead(extent.name);
  return bytes;
}

async function nextLine(extent: Extent, from: number): Promise<number> {
  for (let base = from; base < extent.end; base += WINDOW_BYTES) {
    const at = (await readWindow(extent, base, WINDOW_BYTES)).indexOf(LF);
    if (at >= 0) return base + at + 1;
  }
  return extent.end;
}

function vetted(bytes: Buffer, frames: readonly Frame[]): Frame[] {
  const allUtf8 = isUtf8(bytes.subarray(0, frames.at(-1)?.next));
  return frames
    .filter((frame) => !frame.filler)
    .map((frame) => {
      if (frame.end - frame.start > MAX_RECORD_BYTES) return { ...frame, flaw: TOO_LONG };
      if (allUtf8 || isUtf8(bytes.subarray(frame.start, frame.end))) return frame;
      return {
        ...frame,
        flaw: "the record is not valid text; set encoding to the file's, if that is not UTF-8",
      };
    });
}

/** The extent's records that start before `until`, with memory bounded whatever the file holds. */
export async function* windowsOf(
  extent: Extent,
  framer: Framer,
  until = extent.end,
): AsyncGenerator<Window> {
  let base = extent.start;
  let size = WINDOW_BYTES;
  while (base < until) {
    const bytes = await readWindow(extent, base, size);
    const last = base + bytes.length === extent.end;
    const frames: Frame[] = [];
    let used = 0;
    while (used < bytes.length) {
      const frame = framer.frame(bytes, used, last || (used === 0 && size >= MAX_WINDOW_BYTES));
      if (!frame) break;
      frames.push(frame);
      used = frame.next;
      // A grown window is for one record; many small ones in it would not be bounded.
      if (used >= WINDOW_BYTES || base + used >= until) break;
    }
    if (used === 0) {
      size *= 4;
      continue;
    }
    const cut = !last && frames.at(-1)?.end === MAX_WINDOW_BYTES;
    const next = cut ? await nextLine(extent, base + used) : base + used;
    yield { bytes, base, next, frames: vetted(bytes, frames) };
    base = next;
    size = WINDOW_BYTES;
  }
  const flaw = base >= extent.end && framer.unfinished?.();
  if (flaw)
    yield {
      bytes: Buffer.alloc(0),
      base,
      next: base,
      frames: [{ start: 0, end: 0, next: 0, flaw }],
    };
}
