/**
 * Pieces of JSON whose records are not lines: an array, or objects printed over several lines. The
 * end of a piece is a guess. A wrong guess leaves a bracket or a string open, so DuckDB refuses it.
 */
import { writeFile } from 'node:fs/promises';
import { readBytes } from './bytes.js';
import { BULK_BYTES, type Extent, type Reading } from './format.js';
import type { Intake } from './intake.js';
import { parsed, valueFramer } from './json-records.js';
import { asStored } from './plain-text.js';
import type { Framer } from './records.js';
import { landStrictly } from './strict.js';

const SEARCH_BYTES = [BULK_BYTES / 32, BULK_BYTES];
const MAX_GUESSES = 200;

/** Where the first record of a piece starts, and whether that is inside an array. */
async function firstValue(
  { path, start, end }: Extent,
  inArray = false,
): Promise<{ start: number; inArray: boolean }> {
  const bytes = await readBytes(path, start, Math.min(end, start + 4096));
  const framer = Object.assign(valueFramer(), { inArray });
  let at = 0;
  for (let frame; at < bytes.length && (frame = framer.frame(bytes, at, false))?.filler;)
    at = frame.next;
  return { start: start + at, inArray: framer.inArray };
}

/**
 * Where the elements that follow `start` stop being those of the outermost array: a nested array
 * closes before the end of `bytes`. Undefined if they go on.
 */
function nestedUntil(bytes: Buffer, start: number, last: boolean): number | undefined {
  const framer = Object.assign(valueFramer(), { inArray: true });
  let values = 0;
  for (let at = start; at < bytes.length;) {
    const frame = framer.frame(bytes, at, false);
    if (!frame) return values > 0 ? undefined : start;
    if (!frame.filler && values++ === 0 && !parsed(bytes, frame)) return start;
    at = frame.next;
    if (!framer.inArray) return last && bytes.toString('latin1', at).trim() === '' ? undefined : at;
  }
  return undefined;
}

/** Where a record seems to end soon after `near`, for a piece that starts at `start`. */
export async function afterValue(
  extent: Extent,
  near: number,
  framer: Framer,
  start: number,
): Promise<number | undefined> {
  const { path, end } = extent;
  const { inArray } = await firstValue({ ...extent, start }, framer.inArray);
  const between = inArray ? /\}\s*,\s*\{/g : /\}\s*\{/g;
  for (const length of SEARCH_BYTES) {
    const bytes = await readBytes(path, near, Math.min(end, near + length));
    const last = near + length >= end;
    // The second half is there to check a guess by.
    const text = bytes.toString('latin1', 0, last ? length : length / 2);
    between.lastIndex = 0;
    for (let guesses = 0; guesses < MAX_GUESSES && between.test(text); guesses++) {
      const after = text.lastIndexOf('}', between.lastIndex - 1) + 1;
      const nested = inArray ? nestedUntil(bytes, after, last) : undefined;
      if (nested === undefined) return near + after;
      between.lastIndex = nested;
    }
    if (last) return end;
  }
  return undefined;
}

/** Lands all of a piece in one statement and moves `framer` past it, or does neither. */
export async function landValues(
  intake: Intake,
  piece: Extent,
  reading: Reading,
  framer: Framer,
  last: boolean,
): Promise<boolean> {
  const { start, inArray } = await firstValue(piece, framer.inArray);
  if (start >= piece.end) return false;
  async function* enclosed(): AsyncGenerator<Buffer | string> {
    if (inArray) yield '[';
    yield* asStored(piece)(start, piece.end);
    if (inArray && !last) yield ']';
  }
  const landed = await intake.withScratch(async (path) => {
    await writeFile(path, enclosed());
    return landStrictly(intake, reading, [path], 'body');
  });
  if (landed) framer.inArray = inArray && !last;
  return landed;
}
