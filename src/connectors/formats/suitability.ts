/** Finds out which readings DuckDB may be trusted with, where only the bytes can tell. */
import { LF, readBytes } from './bytes.js';
import { BULK_BYTES, LARGE_BYTES, type Extent, type Reading } from './format.js';
import { changedWhileRead } from './records.js';

/** The extent in runs of whole lines. It stops early at a line of more than `BULK_BYTES`. */
export async function* runsOf({ path, name, start, end }: Extent): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(Math.min(BULK_BYTES, Math.max(0, end - start)));
  for (let at = start; at < end;) {
    const stop = Math.min(end, at + BULK_BYTES);
    const bytes = await readBytes(path, at, stop, buffer);
    if (bytes.length < stop - at) throw changedWhileRead(name);
    const lines = stop < end ? bytes.subarray(0, bytes.lastIndexOf(LF) + 1) : bytes;
    if (lines.length === 0) return;
    yield lines;
    at += lines.length;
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
