/**
 * Lands text a piece at a time, so that a bad record costs a small piece and not its file. DuckDB
 * cannot scan a range of bytes, so each piece is copied. A piece that fails is tried again in
 * quarters, down to a size that the careful path gets through quickly.
 */
import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { LF, readBytes } from './bytes.js';
import { BULK_BYTES, type Extent, type Reading } from './format.js';
import type { Intake } from './intake.js';
import type { Opened, Opener } from './opening.js';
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

/** Pieces are large enough to keep the cores busy, and many enough that losing one is cheap. */
function fullSize(bytes: number): number {
  const busy = Math.min(bytes / 6, availableParallelism() * THREAD_BYTES);
  return Math.ceil(Math.min(MAX_PIECE_BYTES, Math.max(SMALL_BYTES, busy, bytes / 16)));
}

/** Where a record seems to start soon after `near`, unless a line there is too long for the fast path. */
async function cutAt({ extent, reading }: Opened, near: number): Promise<number | undefined> {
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

/** Lands all of a piece in one statement, or nothing. */
function landPiece(intake: Intake, piece: Extent, reading: Reading): Promise<boolean> {
  return intake.withScratch(async (path) => {
    let suited: Reading | undefined = reading;
    let copied = piece.start;
    const copy = await open(path, 'w');
    try {
      for await (const lines of runsOf(piece)) {
        if (!(suited = narrowed(suited, lines))) return false;
        await copy.writeFile(lines);
        copied += lines.length;
      }
    } finally {
      await copy.close();
    }
    return copied === piece.end && landStrictly(intake, suited, [path], 'body');
  });
}

async function isAllUtf8(piece: Extent): Promise<boolean> {
  let seen = piece.start;
  for await (const lines of runsOf(piece)) {
    if (!isUtf8(lines)) break;
    seen += lines.length;
  }
  return seen === piece.end;
}

/** Lands the good records of a text that is `byLines`, and rejects the others. */
export async function landInPieces(intake: Intake, opener: Opener, opened: Opened): Promise<void> {
  const mark = intake.mark();
  const startOf = ({ extent, reading }: Opened): number =>
    Math.max(extent.start, reading.framing?.bodyStart ?? 0);
  let file = opened;
  let surveyor = new Surveyor(intake, file);
  let sieve = new Sieve(intake, file.extent);
  let at = startOf(file);
  const full = fullSize(file.extent.end - at);
  /** The size of the next piece, and the size up to which one that fails is sifted. */
  let [size, small] = [full, SMALL_BYTES];
  /** The end of the last piece that failed: pieces stay small until the fault has been passed. */
  let failedUntil = 0;
  const startAgain = async (): Promise<void> => {
    await intake.rewind(mark);
    sieve = new Sieve(intake, file.extent);
    [at, size, failedUntil] = [startOf(file), full, 0];
  };

  while (at < file.extent.end) {
    const { extent } = file;
    const cut = await cutAt(file, at + size);
    const piece = { ...extent, start: at, end: cut ?? at + size };
    // The reader has seen that DuckDB would misread the last line.
    const isDoomed = !cut || (cut === extent.end && file.reading.framing?.layout === 'records');
    if (!isDoomed && (await landPiece(intake, piece, surveyor.settled ?? file.reading))) {
      [at, small] = [piece.end, SMALL_BYTES];
      if (at >= failedUntil) size = Math.min(full, size * 8);
      continue;
    }
    if (size > small) {
      [size, failedUntil] = [Math.max(small, Math.ceil((piece.end - at) / 4)), piece.end];
      continue;
    }

    if (file.presumed && !(await isAllUtf8(piece))) {
      const recoded = await opener.recode(file);
      const done = at - startOf(file);
      file = recoded ?? { ...file, presumed: false };
      if (recoded) {
        surveyor = new Surveyor(intake, file);
        // Text is taken for Windows-1252 only if all that was landed before is ASCII.
        const goesOn = recoded.encoding === 'windows-1252' && sieve.isUnused;
        sieve = new Sieve(intake, file.extent);
        if (goesOn) at = startOf(file) + done;
        else await startAgain();
        continue;
      }
    }
    const wasSettled = surveyor.settled !== undefined;
    const reading = await surveyor.readingFor(piece);
    if (!wasSettled && surveyor.settled) {
      if (surveyor.changesNumbers) await startAgain();
      continue;
    }
    at = await sieve.sift(reading, at, piece.end);
    // Where piece after piece is bad, fewer and larger ones are quicker.
    size = small = Math.min(full, small * 2);
    failedUntil = 0;
  }
  await sieve.report();
}
