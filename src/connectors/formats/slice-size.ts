/** Estimates how much of a file holds a given number of records. */
import { CR, LF, readBytes } from './bytes.js';
import { BULK_BYTES } from './format.js';
import type { Opened } from './opening.js';
import type { RowGroup } from './parquet.js';

/** The most that a slice takes, however few records that is. */
export const SLICE_BYTES = 64 * BULK_BYTES;
/** A slice may be this much larger than was asked, to leave no small remainder. */
export const SLACK = 1.25;

const SAMPLE_BYTES = 4096;
const STRIDES = 8;
const OPEN_OBJECT = 0x7b;

function countOf(bytes: Buffer, mark: number): number {
  let count = 0;
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1)) count++;
  return count;
}

/** Marks a byte, near `at`. A mark is a line ending or a brace, and each record has at least one. */
async function densityAt({ extent, reading, head }: Opened, at: number): Promise<number> {
  const start = Math.max(extent.start, Math.min(at, extent.end - SAMPLE_BYTES));
  const end = Math.min(extent.end, start + SAMPLE_BYTES);
  const bytes =
    head && end <= head.length
      ? head.subarray(start, end)
      : await readBytes(extent.path, start, end);
  const marks = reading.framing?.byLines
    ? Math.max(countOf(bytes, LF), countOf(bytes, CR))
    : countOf(bytes, OPEN_OBJECT);
  return Math.max(1, marks) / Math.max(1, bytes.length);
}

/**
 * Walks a text from `from` until it has passed about `wanted` marks, or has come to `most`. Both
 * count from the start of the extent. It samples at each stride, since records may get shorter.
 */
export async function reach(
  file: Opened,
  from: number,
  most: number,
  wanted: number,
): Promise<{ to: number; marks: number }> {
  const density = (at: number): Promise<number> => densityAt(file, file.extent.start + at);
  let [to, marks, here] = [from, 0, await density(from)];
  while (to < most && marks < wanted) {
    const share = Math.min(wanted - marks, wanted / STRIDES);
    let stride = Math.min(most - to, Math.ceil(share / here));
    let there = await density(to + stride);
    while (there > here * 2 && stride > SAMPLE_BYTES) there = await density(to + (stride >>= 1));
    [to, marks, here] = [to + stride, marks + stride * Math.max(here, there), there];
  }
  return { to, marks };
}

/** The row at which a slice of Parquet ends. It splits only a row group that is too large. */
export function rowsReach(groups: readonly RowGroup[], from: number, limit: number): number {
  let [to, end, taken] = [from, 0, 0];
  for (const { rows, bytes } of groups) {
    if ((end += rows) <= to) continue;
    // The share of a slice that one row takes.
    const share = Math.max(1 / limit, bytes / rows / SLICE_BYTES);
    taken += (end - to) * share;
    if (taken > SLACK) return to > from ? to : from + Math.ceil(1 / share);
    to = end;
  }
  return to;
}
