/** Turns text that is compressed or not UTF-8 into a scratch file that DuckDB can read. */
import { isAscii, isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { stat, writeFile } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { MillraceError } from '../../sql/errors.js';
import { HEAD_BYTES, LF, readBytes, refuseBinary } from './bytes.js';
import { EncodingSample, markedEncoding, unmarkedUtf16, UTF8 } from './encoding.js';
import type { Extent } from './format.js';
import { changedWhileRead } from './records.js';

const MIB = 1024 * 1024;
/** What a decoder cannot read becomes a byte that is never UTF-8, so that its record is rejected. */
const UNREADABLE = Buffer.from([0xff]);

/** Gives the bytes `[start, end)` of one file in some other form. */
export type Conversion = (start: number, end: number) => AsyncIterable<Buffer>;

export function asStored({ path, name }: Extent): Conversion {
  return async function* (start, end) {
    if (start >= end) return;
    const stream = createReadStream(path, { start, end: end - 1, highWaterMark: MIB });
    yield* stream as AsyncIterable<Buffer>;
    if (stream.bytesRead < end - start) throw changedWhileRead(name);
  };
}

export function unpacked(extent: Extent, limit: number): Conversion {
  return async function* (start, end) {
    if (start >= end) return;
    const gunzip = createGunzip({ chunkSize: MIB / 4 });
    // An error on either side reaches the loop below.
    pipeline(asStored(extent)(start, end), gunzip, () => undefined);
    let size = 0;
    try {
      for await (const chunk of gunzip as AsyncIterable<Buffer>) {
        if ((size += chunk.length) > limit) break;
        yield chunk;
      }
    } catch (cause) {
      if (!(cause as NodeJS.ErrnoException).code?.startsWith('Z_')) throw cause;
      const message = `${extent.name} is damaged or incomplete gzip: ${(cause as Error).message}`;
      const hint = 'replace it; write a file under a name that starts with _ until it is complete';
      throw new MillraceError('invalid_input', message, { hint, cause });
    }
    if (size <= limit) return;
    const message = `${extent.name} unpacks to more than ${limit / MIB} MiB`;
    throw new MillraceError('limit_exceeded', message, { hint: 'split it into smaller parts' });
  };
}

export function transcoded(extent: Extent, encoding: string): Conversion {
  const encode = (text: string): Buffer => {
    // In UTF-16 the replacement character may be the author's own.
    if (encoding.startsWith('utf-16') || !text.includes('\ufffd')) return Buffer.from(text);
    const parts = text.split('\ufffd').flatMap((part) => [UNREADABLE, Buffer.from(part)]);
    return Buffer.concat(parts.slice(1));
  };
  return async function* (start, end) {
    // Only when it streams does Node 20 read Windows-1252 as more than Latin-1.
    const decoder = new TextDecoder(encoding === 'gbk' ? 'gb18030' : encoding);
    for await (const chunk of asStored(extent)(start, end)) {
      const isSame = encoding.startsWith('windows-125') && isAscii(chunk);
      yield isSame ? chunk : encode(decoder.decode(chunk, { stream: true }));
    }
    if (decoder.decode() !== '') yield UNREADABLE;
  };
}

async function countLines(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<number> {
  let lines = 0;
  for await (const chunk of chunks) {
    for (let at = chunk.indexOf(LF); at >= 0; at = chunk.indexOf(LF, at + 1)) lines++;
  }
  return lines;
}

/** The first lines of `chunks`, which hold any header. */
async function openingOf(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of chunks) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > HEAD_BYTES) return bytes.subarray(0, bytes.lastIndexOf(LF) + 1);
  }
  return bytes;
}

/**
 * Writes the file's opening and then the extent to `path`, and gives the extent there. What lies
 * between them is left out, so that an append costs no more as the file grows.
 */
export async function copyOf(extent: Extent, convert: Conversion, path: string): Promise<Extent> {
  const opening = await openingOf(convert(0, extent.start));
  await writeFile(path, opening);
  await writeFile(path, convert(extent.start, extent.end), { flag: 'a' });
  const omittedLines = async (): Promise<number> =>
    ((await extent.omittedLines?.()) ?? 0) +
    (await countLines(convert(0, extent.start))) -
    (await countLines([opening]));
  const { size } = await stat(path);
  return { path, name: extent.name, start: opening.length, end: size, omittedLines };
}

export function firstBytes({ path, end }: Extent): Promise<Buffer> {
  return readBytes(path, 0, Math.min(end, HEAD_BYTES));
}

/** The encoding, by a mark, the option or the first bytes. Undefined while it looks like UTF-8. */
export function encodingOfHead(file: string, head: Buffer, given?: string): string | undefined {
  const marked = markedEncoding(head);
  if (marked) return marked;
  refuseBinary(file, head);
  if (given) return given === 'utf-16le' ? (unmarkedUtf16(head) ?? given) : given;
  const wide = unmarkedUtf16(head);
  if (wide) return wide;
  const lines = head.length < HEAD_BYTES ? head : head.subarray(0, head.lastIndexOf(LF) + 1);
  if (isUtf8(lines)) return undefined;
  const sample = new EncodingSample();
  sample.add(lines);
  const encoding = sample.verdict(file);
  return encoding === UTF8 ? undefined : encoding;
}

/** The encoding by all of the extent, for a file whose start is ASCII or UTF-8. */
export async function encodingOfBody(extent: Extent): Promise<string> {
  const sample = new EncodingSample();
  const stored = asStored(extent);
  sample.add(await openingOf(stored(0, extent.start)));
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of stored(extent.start, extent.end)) {
    const bytes = Buffer.concat([rest, chunk]);
    const cut = bytes.lastIndexOf(LF) + 1 || (bytes.length > MIB ? bytes.length : 0);
    sample.add(bytes.subarray(0, cut));
    rest = bytes.subarray(cut);
    if (sample.full) break;
  }
  sample.add(rest);
  return sample.verdict(extent.name);
}
