/** The bytes of input files: ranges, the encoding, and line numbers. */
import { open } from 'node:fs/promises';
import { MillraceError } from '../../sql/errors.js';
import type { Extent } from './format.js';

export const LF = 0x0a;
export const CR = 0x0d;

export const HEAD_BYTES = 256 * 1024;

/** The bytes `[start, end)`, or fewer if the file is shorter. */
export async function readBytes(
  path: string,
  start: number,
  end: number,
  buffer: Buffer = Buffer.allocUnsafe(end - start),
): Promise<Buffer> {
  const file = await open(path);
  try {
    const { bytesRead } = await file.read(buffer, 0, end - start, start);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

export interface Head {
  /** The first bytes of the text. */
  readonly bytes: Buffer;
  /** Where they start in the file: after a byte-order mark, if there is one. */
  readonly start: number;
  /** Whether they are all of it. */
  readonly whole: boolean;
}

const UNPACK = 'unpack it first; only gzip is read as it is';
const NOT_TEXT: readonly (readonly [RegExp, string, string])[] = [
  [/^(fffe0000|0000feff|((?!00)..000000){2}|(000000(?!00)..){2})/, 'UTF-32', 'save it as UTF-8'],
  [/^28b52ffd/, 'compressed with zstd', UNPACK],
  [/^425a683.314159/, 'compressed with bzip2', UNPACK],
  [/^fd377a585a/, 'compressed with xz', UNPACK],
  [/^1f8b/, 'compressed', UNPACK],
  [/^(504b0304|d0cf11e0)/, 'a zip archive or a spreadsheet', 'unpack it, or save it as CSV'],
  [/^5041523115/, 'Parquet', "read it with format = 'parquet'"],
];

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** Throws if the first bytes are those of something other than text that can be read. */
export function refuseBinary(file: string, head: Buffer): void {
  const hex = head.toString('hex', 0, 8);
  for (const [signature, kind, hint] of NOT_TEXT) {
    if (!signature.test(hex)) continue;
    throw new MillraceError('invalid_input', `${file} is ${kind}, not UTF-8 text`, { hint });
  }
}

/** The start of a file of UTF-8 text. */
export async function readHead({ path, end, head }: Extent): Promise<Head> {
  const bytes = head ?? (await readBytes(path, 0, Math.min(end, HEAD_BYTES)));
  let start = 0;
  // A program that adds a mark may not notice that there is one.
  while (bytes.toString('hex', start, start + 3) === 'efbbbf') start += 3;
  return { bytes: bytes.subarray(start), start, whole: end <= HEAD_BYTES };
}

/** How many lines end in `bytes`. `previous` is the byte before them. */
function endingsIn(bytes: Buffer, previous: number | undefined): number {
  let count = previous === CR && bytes[0] === LF ? -1 : 0;
  for (let at = bytes.indexOf(LF); at >= 0; at = bytes.indexOf(LF, at + 1)) count++;
  for (let at = bytes.indexOf(CR); at >= 0; at = bytes.indexOf(CR, at + 1)) {
    if (bytes[at + 1] !== LF) count++;
  }
  return count;
}

/** The byte `at` is on this line. */
export type KnownLine = { readonly at: number; readonly line: number };

/** The line, counted from 1, of each of `offsets`, which ascend from `known`. */
export async function linesAt(
  path: string,
  offsets: readonly number[],
  known: KnownLine = { at: 0, line: 1 },
): Promise<number[]> {
  const lines: number[] = [];
  const last = offsets.at(-1) ?? 0;
  const buffer = Buffer.allocUnsafe(Math.min(last, 4 * HEAD_BYTES));
  let { line } = known;
  let previous: number | undefined;
  for (let base = known.at; base < last; base += buffer.length) {
    const chunk = await readBytes(path, base, Math.min(last, base + buffer.length), buffer);
    for (let at = 0; at < chunk.length;) {
      while (offsets[lines.length] === base + at) lines.push(line);
      const end = Math.min(chunk.length, (offsets[lines.length] ?? last) - base);
      line += endingsIn(chunk.subarray(at, end), previous);
      [previous, at] = [chunk[end - 1], end];
    }
  }
  while (lines.length < offsets.length) lines.push(line);
  return lines;
}
