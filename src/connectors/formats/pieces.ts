/**
 * Lands text a piece at a time, so that a bad record costs a small piece and not its file. DuckDB
 * cannot scan a range of bytes, so each piece is copied. A piece that fails is tried again in
 * quarters, down to a size that the careful path gets through quickly.
 */
import { open } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { LF, readBytes, type KnownLine } from './bytes.js';
import { BULK_BYTES, type Extent, type Framing, type Reading } from './format.js';
import type { Intake } from './intake.js';
import { afterValue, landValues } from './json-pieces.js';
import type { Notation } from './notation.js';
import type { Opened } from './opening.js';
import { Sieve } from './sift.js';
import { landStrictly } from './strict.js';
import { narrowed, runsOf } from './suitability.js';
import { Surveyor } from './survey.js';

const SMALL_BYTES = BULK_BYTES / 4;
/** DuckDB gives a thread this much of a file at a time. */
const THREAD_BYTES = 4 * BULK_BYTES;
const MAX_PIECE_BYTES = 128 * BULK_BYTES;
/** How far to look for the start of a record. A piece that is cut inside one merely fails. */
const [SEARCH_BYTES, SEARCH_LINES] = [64 * 1024, 2000];

/** What all of a file says about its numbers and dates. */
export type FoundNotation = Readonly<Pick<Notation, 'first' | 'decimal' | 'wary'>>;

/**
 * A place between two records, with what has been learned on the way there. Bytes count from the
 * start of the extent. It is part of a file's stored offset, so add only optional fields.
 */
export type Place = {
  readonly at: number;
  readonly inArray?: boolean;
  /** Present once all of the file has been surveyed. */
  readonly notation?: FoundNotation;
  /** The last line whose number was needed, from which the next is counted. */
  readonly known?: KnownLine;
};

/** Pieces are large enough to keep the cores busy, and many enough that losing one is cheap. */
function fullSize(bytes: number): number {
  const busy = Math.min(bytes / 6, availableParallelism() * THREAD_BYTES);
  return Math.ceil(Math.min(MAX_PIECE_BYTES, Math.max(SMALL_BYTES, busy, bytes / 16)));
}

/** Where a record seems to start soon after `near`, unless a line there is too long for the fast path. */
async function lineCut({ extent, reading }: Opened, near: number): Promise<number | undefined> {
  const { path, end } = extent;
  if (near >= end) return end;
  let first: number | undefined;
  for (const length of [SEARCH_BYTES, BULK_BYTES]) {
    const bytes = await readBytes(path, near, Math.min(end, near + length));
    for (let at = 0, lines = 0; (at = bytes.indexOf(LF, at) + 1) && lines < SEARCH_LINES; lines++) {
      first ??= near + at;
      if (reading.framing?.startsRecord?.(bytes, at) ?? true) return near + at;
    }
  }
  return first ?? (end - near <= BULK_BYTES ? end : undefined);
}

/**
 * Lands all of a piece in one statement, or nothing. DuckDB gives a thread 32 MiB of JSON, so lines
 * that are each a record are shared out in several copies.
 */
function landLines(intake: Intake, piece: Extent, reading: Reading): Promise<boolean> {
  const share = reading.framing?.startsRecord
    ? Infinity
    : Math.max(BULK_BYTES, (piece.end - piece.start) / availableParallelism());
  const runs = runsOf(piece);
  let suited: Reading | undefined = reading;
  let copied = piece.start;
  const copyAfter = (paths: readonly string[]): Promise<boolean> =>
    intake.withScratch(async (path) => {
      const copy = await open(path, 'w');
      try {
        for (const until = Math.min(piece.end, copied + share); copied < until;) {
          const { done, value: lines } = await runs.next();
          if (done || !(suited = narrowed(suited, lines))) return false;
          await copy.writeFile(lines);
          copied += lines.length;
        }
      } finally {
        await copy.close();
      }
      if (copied < piece.end) return copyAfter([...paths, path]);
      return suited !== undefined && landStrictly(intake, suited, [...paths, path], 'body');
    });
  return copyAfter([]).finally(() => runs.return(undefined));
}

export function foundIn({ notation: { first, decimal, wary } = {} }: Reading): FoundNotation {
  return { ...(first && { first }), ...(decimal && { decimal }), ...(wary && { wary }) };
}

function surveyorOf(intake: Intake, file: Opened, found: FoundNotation | undefined): Surveyor {
  const surveyor = new Surveyor(intake, file);
  if (!found) return surveyor;
  // The options may have changed since the survey, and they win.
  const notation = { ...file.reading.notation, ...found, ...foundIn(file.reading), lenient: true };
  surveyor.settled = { ...file.reading, notation, quick: undefined };
  return surveyor;
}

/**
 * Lands the good records of a text and rejects the others, from `place` to the first record that
 * starts near `until`. It never passes `stop`, which must lie between two records. Both count as
 * `place` does. The text must have been through `lookAhead`.
 */
export async function landInPieces(
  intake: Intake,
  file: Opened,
  place: Place,
  until = Infinity,
  stop = Infinity,
): Promise<Place> {
  const { extent } = file;
  const framing = file.reading.framing as Framing;
  const last = Math.min(extent.end, extent.start + stop);
  const goal = Math.min(last, extent.start + until);
  const surveyor = surveyorOf(intake, file, place.notation);
  const sieve = new Sieve(intake, extent);
  const framer = framing.framer();
  if (place.inArray) framer.inArray = true;
  let at = Math.max(extent.start + place.at, framing.bodyStart);
  const full = Math.min(fullSize(extent.end - extent.start), goal - at);
  /** The size of the next piece, and the size up to which one that fails is sifted. */
  let [size, small] = [full, SMALL_BYTES];
  /** The end of the last piece that failed: pieces stay small until the fault has been passed. */
  let failedUntil = 0;

  while (at < goal) {
    const near = goal - at < size * 1.25 ? goal : at + size;
    const cut = await (framing.byLines
      ? lineCut(file, near)
      : afterValue(extent, near, framer, at));
    const piece = { ...extent, start: at, end: near === last ? last : Math.min(cut ?? near, last) };
    // The reader has seen that DuckDB would misread the last line.
    const isDoomed = !cut || (piece.end === extent.end && framing.layout === 'records');
    const reading = surveyor.settled ?? file.reading;
    const landed =
      !isDoomed &&
      (await (framing.byLines
        ? landLines(intake, piece, reading)
        : landValues(intake, piece, reading, framer, piece.end === extent.end)));
    if (landed) {
      [at, small] = [piece.end, SMALL_BYTES];
      if (at >= failedUntil) size = Math.min(full, size * 8);
    } else if (size > small) {
      [size, failedUntil] = [Math.max(small, Math.ceil((near - at) / 4)), piece.end];
    } else {
      const wasSettled = surveyor.settled !== undefined;
      const lenient = await surveyor.readingFor(framing.byLines ? piece : extent);
      if (!wasSettled && surveyor.settled) continue;
      at = await sieve.sift(lenient, at, piece.end, framer);
      // Where piece after piece is bad, fewer and larger ones are quicker.
      size = small = Math.min(full, small * 2);
      failedUntil = 0;
    }
  }

  const shifted = (known: KnownLine | undefined, by: number): KnownLine | undefined =>
    known && { ...known, at: known.at + by };
  const known = shifted(await sieve.report(shifted(place.known, extent.start)), -extent.start);
  return {
    at: at - extent.start,
    ...(framer.inArray && { inArray: true }),
    ...(surveyor.settled && { notation: foundIn(surveyor.settled) }),
    ...(known && { known }),
  };
}
