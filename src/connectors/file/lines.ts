/** Where the lines of a stored file end, whether its characters take one byte or two. */
import { CR, isGzip, LF, readBytes } from '../formats/bytes.js';
import type { GivenQuoting } from '../formats/csv-quoting.js';
import { markedEncoding, unmarkedUtf16 } from '../formats/encoding.js';
import type { FileOffset } from './offset.js';

const CHUNK_BYTES = 64 * 1024;
const MAX_OPEN_LINES = 20;

export async function isPacked(path: string): Promise<boolean> {
  return isGzip(await readBytes(path, 0, 2));
}

async function newlineOf(path: string): Promise<Buffer> {
  const head = await readBytes(path, 0, 4096);
  const encoding = markedEncoding(head) ?? unmarkedUtf16(head);
  if (encoding === 'utf-16le') return Buffer.of(LF, 0);
  return encoding === 'utf-16be' ? Buffer.of(0, LF) : Buffer.of(LF);
}

export async function endsLine(path: string, end: number): Promise<boolean> {
  const newline = await newlineOf(path);
  const last = await readBytes(path, Math.max(0, end - newline.length), end);
  return last.equals(newline) || (newline.length === 1 && last[0] === CR);
}

/** The byte after the first line ending in `[start, end)`, if there is one. */
export async function firstLineEnd(
  path: string,
  start: number,
  end: number,
): Promise<number | undefined> {
  const newline = await newlineOf(path);
  for (let base = start - (start % newline.length); base < end; base += CHUNK_BYTES) {
    const bytes = await readBytes(path, base, Math.min(end, base + CHUNK_BYTES));
    for (let at = bytes.indexOf(newline); at >= 0; at = bytes.indexOf(newline, at + 1)) {
      if (at % newline.length === 0) return base + at + newline.length;
    }
  }
  return undefined;
}

/** The byte after the last line ending in `[start, end)`, if there is one. */
export async function lastLineEnd(
  path: string,
  start: number,
  end: number,
): Promise<number | undefined> {
  const newline = await newlineOf(path);
  for (let top = end - (end % newline.length); top > start; top -= CHUNK_BYTES) {
    const base = Math.max(start, top - CHUNK_BYTES);
    const bytes = await readBytes(path, base, top);
    let at = bytes.lastIndexOf(newline);
    while (at > 0 && at % newline.length !== 0) at = bytes.lastIndexOf(newline, at - 1);
    if (at >= 0) return base + at + newline.length;
  }
  return undefined;
}

/** Where the whole lines before an offset end. A copy that rotation made may stop in mid-line. */
export async function wholeLinesEnd(path: string, { bytes, cut }: FileOffset): Promise<number> {
  return cut ? ((await lastLineEnd(path, 0, bytes)) ?? 0) : bytes;
}

/** Where text starts. A writer that keeps its place through a truncation leaves zeros before it. */
export async function afterHole(path: string, end: number): Promise<number> {
  if (!(await readBytes(path, 0, 2)).equals(Buffer.alloc(2))) return 0;
  for (let base = 0; base < end; base += CHUNK_BYTES) {
    const bytes = await readBytes(path, base, Math.min(end, base + CHUNK_BYTES));
    const at = bytes.findIndex((byte) => byte !== 0);
    if (at >= 0) return base + at;
  }
  return end;
}

/** Where the last record of `text` starts, if it ends inside a field of a few lines. */
function openRecord(text: string, quote: string, escape: string): number | undefined {
  const [q, e] = [quote, escape].map((mark) => mark && `\\${mark}`);
  const inside = `[^${q}${e}]*(?:(?:${q}${q}${e && `|${e}[^]`})[^${q}${e}]*)*`;
  const quoted = q && `(?<=^|[,;|\\t\\n ])${q}${inside}(?:(${q})|$)`;
  const escaped = e && `${e}(?:\\n$|([^]))`;
  if (!quoted && !escaped) return undefined;
  const parts = text.matchAll(new RegExp([quoted, escaped].filter(Boolean).join('|'), 'g'));
  // A record starts after the last line ending that no field holds.
  let [record, after] = [0, 0];
  for (const { index, 0: part, 1: closing, 2: guarded } of parts) {
    const ending = text.slice(after, index).lastIndexOf('\n');
    if (ending >= 0) record = after + ending + 1;
    after = index + part.length;
    if (!closing && !guarded) return part.split('\n').length <= MAX_OPEN_LINES ? record : undefined;
  }
  return undefined;
}

/**
 * `end`, or the start of the last record if that ends inside a CSV field, which its writer has yet
 * to finish. A stray quote looks the same, so only the last few lines are ever held back.
 */
export async function beforeOpenField(
  path: string,
  start: number,
  end: number,
  { quote = '"', escape }: GivenQuoting,
): Promise<number> {
  const base = Math.max(start, end - CHUNK_BYTES);
  const text = (await readBytes(path, base, end)).toString('latin1');
  const record = openRecord(text, quote, escape ?? '');
  if (record === undefined || (record === 0 && base > start)) return end;
  // Without the option, a backslash may have escaped the quote that seems to be open.
  const mayBeClosed = escape === undefined && text.includes(`\\${quote}`, record);
  return mayBeClosed && openRecord(text.slice(record), quote, '\\') === undefined
    ? end
    : base + record;
}
