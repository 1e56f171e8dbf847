/** Finds out which readings DuckDB may be trusted with, where only the bytes can tell. */
import { open } from 'node:fs/promises';
import { LF } from './bytes.js';
import { BULK_BYTES, LARGE_BYTES, type Extent, type Reading } from './format.js';
import { changedWhileRead } from './records.js';

/** The extent in runs of whole lines. It stops early at a line of more than `BULK_BYTES`. */
export async function* runsOf({ path, name, start, end }: Extent): AsyncGenerator<Buffer> {
  const size = Math.min(BULK_BYTES, Math.max(0, end - start));
  const buffers = [Buffer.allocUnsafe(size), Buffer.allocUnsafe(size)];
  const file = await open(path);
  const readAt = async (at: number): Promise<Buffer> => {
    const [buffer, length] = [buffers.reverse()[0] as Buffer, Math.min(size, end - at)];
    const { bytesRead } = await file.read(buffer, 0, length, at);
    if (bytesRead < length) throw changedWhileRead(name);
    return buffer.subarray(0, length);
  };
  let next: Promise<Buffer> | undefined;
  try {
    for (let at = start; at < end;) {
      const bytes = await (next ?? readAt(at));
      const lines = at + bytes.length < end ? bytes.subarray(0, bytes.lastIndexOf(LF) + 1) : bytes;
      if (lines.length === 0) return;
      at += lines.length;
      // The next run is read while the caller looks at this one, and may fail before it is asked for.
      (next = readAt(at)).catch(() => undefined);
      yield lines;
    }
  } finally {
    await file.close();
  }
}

/** What is left of a reading for input that holds `lines`: itself, itself without `quick`, or none. */
export function narrowed(reading: Reading | undefined, lines: Buffer): Reading | undefined {
  if (!reading || reading.suits?.(lines) === false) return undefined;
  return reading.quick?.suits?.(lines) === false ? { ...reading, quick: undefined } : reading;
}

/** The reading with its `suits` settled for all of `body`. A large body is judged piece by piece. */
export async function suitedTo(body: Extent, reading: Reading): Promise<Reading> {
  if (body.end - body.start >= LARGE_BYTES || !(reading.suits ?? reading.quick)) return reading;
  let left: Reading | undefined = reading;
  let seen = body.start;
  for await (const lines of runsOf(body)) {
    left = narrowed(left, lines);
    if (!(left?.suits ?? left?.quick)) break;
    seen += lines.length;
  }
  if (left?.suits && seen < body.end) left = undefined;
  const quick = left?.quick && seen >= body.end ? { ...left.quick, suits: undefined } : undefined;
  if (left) return { ...left, suits: undefined, quick };
  const framing = reading.framing && { ...reading.framing, layout: 'records' as const };
  return { ...reading, framing, quick };
}
