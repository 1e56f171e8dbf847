/**
 * The careful path, for a file with something wrong in it. JavaScript finds the records, DuckDB
 * converts them by the same SQL as on the fast path, and each bad one is described.
 */
import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { isRowError } from '../../runtime/db/errors.js';
import { MillraceError } from '../../sql/errors.js';
import { quoteName } from '../../sql/quote.js';
import { LF, linesAt, type KnownLine } from './bytes.js';
import type { Extent, Framing, Reading } from './format.js';
import type { Intake } from './intake.js';
import { fileList } from './paths.js';
import { reasonOf } from './reasons.js';
import { windowsOf, type Frame, type Framer } from './records.js';

/** How much of a rejected record is kept. */
const RAW_BYTES = 8192;

interface Refusal {
  /** Counted from 0 among the rows of a scan. */
  readonly index: number;
  readonly reason: string;
  readonly raw: string;
}

/** A temporary table of converted rows, each with the reason why it is bad, if it is. */
class Stage {
  readonly #intake: Intake;
  readonly #reading: Reading;
  readonly #table = quoteName(`sift-${randomUUID()}`);

  constructor(intake: Intake, reading: Reading) {
    this.#intake = intake;
    this.#reading = reading;
  }

  /** Lands the good rows of a file and gives the first bad ones, unless it lacks `expected` rows. */
  async sift(path: string, expected?: number): Promise<Refusal[] | undefined> {
    const [intake, reading, table] = [this.#intake, this.#reading, this.#table];
    const { db, columns } = intake.staging;
    const rows = intake.projection(reading.notation);
    const shape = await reading.shape(rows, 'records');
    const wanted = intake.wanted(shape);
    const filled = rows.bind(reading.filled ?? 'true');
    const reason = rows.bind(`CASE WHEN ${filled} THEN ${reasonOf(shape, columns, rows)} END`);
    const staged = await db.run(`CREATE OR REPLACE TEMP TABLE ${table} AS
      SELECT ${wanted.map(({ value }, index) => `${value} AS c${index}`).join(', ')},
        ${filled} AS filled, ${reason} AS reason,
        CASE WHEN ${reason} IS NOT NULL THEN left(${shape.raw ?? "''"}, ${RAW_BYTES}) END AS raw
      FROM ${rows.over(reading.scan(fileList([path]), 'records'))}`);
    if (staged !== (expected ?? staged)) return undefined;

    const named = wanted.map(({ name }, index) => `c${index} AS ${quoteName(name)}`);
    await intake.land(`SELECT ${named.join(', ')} FROM ${table} WHERE filled AND reason IS NULL`);
    const bad = `FROM ${table} WHERE reason IS NOT NULL`;
    intake.rejectedCount += await db.value<number>(`SELECT count(*) ${bad}`);
    return db.rows(`SELECT rowid AS index, reason, raw ${bad} ORDER BY 1 LIMIT ${intake.room}`);
  }

  /** Lands records, and gives those that it refuses. Halving finds one that DuckDB cannot scan. */
  async siftRecords(bytes: Buffer, frames: readonly Frame[], framer: Framer): Promise<Frame[]> {
    if (frames.length === 0) return [];
    const refusals = await this.#intake.withScratch(async (path) => {
      await writeFile(path, joinRecords(bytes, frames, framer));
      return this.sift(path, frames.length).catch((error: unknown) => {
        if (!isRowError(error)) throw error;
      });
    });
    if (refusals) {
      return refusals.map(({ index, reason }) => ({ ...(frames[index] as Frame), flaw: reason }));
    }
    if (frames.length === 1) {
      this.#intake.rejectedCount++;
      return frames.map((frame) => ({ ...frame, flaw: 'the record is malformed' }));
    }
    const half = frames.length >> 1;
    const first = await this.siftRecords(bytes, frames.slice(0, half), framer);
    return first.concat(await this.siftRecords(bytes, frames.slice(half), framer));
  }

  async drop(): Promise<void> {
    await this.#intake.staging.db.run(`DROP TABLE IF EXISTS ${this.#table}`);
  }
}

async function staging(
  intake: Intake,
  reading: Reading,
  work: (stage: Stage) => Promise<void>,
): Promise<void> {
  const stage = new Stage(intake, reading);
  try {
    await work(stage);
  } finally {
    await stage.drop();
  }
}

function joinRecords(bytes: Buffer, frames: readonly Frame[], framer: Framer): Buffer {
  const joined = Buffer.allocUnsafe(
    frames.reduce(
      (sum, { start, end, rewritten }) => sum + (rewritten?.length ?? end - start) + 1,
      0,
    ),
  );
  let at = 0;
  for (const { start, end, rewritten } of frames) {
    const length = rewritten?.copy(joined, at) ?? bytes.copy(joined, at, start, end);
    framer.flatten?.(joined.subarray(at, at + length));
    joined[at + length] = LF;
    at += length + 1;
  }
  return joined;
}

/** Sifts stretches of one text. Lines are counted once, at the end, for all its bad records. */
export class Sieve {
  readonly #intake: Intake;
  readonly #extent: Extent;
  readonly #bad: { offset: number; raw: string; reason: string }[] = [];

  constructor(intake: Intake, extent: Extent) {
    this.#intake = intake;
    this.#extent = extent;
  }

  /** Lands the good records that start in `[from, until)`, and gives where the next one starts. */
  async sift(
    reading: Reading,
    from: number,
    until: number,
    framer = (reading.framing as Framing).framer(),
  ): Promise<number> {
    const [intake, bad] = [this.#intake, this.#bad];
    const windows = windowsOf({ ...this.#extent, start: from }, framer, until);
    let reached = from;
    await staging(intake, reading, async (stage) => {
      for await (const { bytes, base, next, frames } of windows) {
        const flawed = frames.filter(({ flaw }) => flaw);
        const sound = frames.filter(({ flaw }) => !flaw);
        intake.rejectedCount += flawed.length;
        const refused = flawed.concat(await stage.siftRecords(bytes, sound, framer));
        refused.sort((a, b) => a.start - b.start);
        for (const { start, end, flaw = '' } of refused.slice(0, intake.room - bad.length)) {
          const raw = bytes.toString('utf8', start, Math.min(end, start + RAW_BYTES));
          bad.push({ offset: base + start, raw, reason: flaw });
        }
        reached = next;
      }
    });
    return reached;
  }

  /** Describes the bad records, counting lines on from `known`. Gives the last line that it knows. */
  async report(known?: KnownLine): Promise<KnownLine | undefined> {
    const [extent, bad] = [this.#extent, this.#bad];
    if (bad.length === 0) return known;
    known ??= { at: 0, line: 1 + ((await extent.omittedLines?.()) ?? 0) };
    const offsets = bad.map(({ offset }) => offset);
    const lines = await linesAt(extent.path, offsets, known);
    for (const [index, { offset, raw, reason }] of bad.entries()) {
      known = { at: offset, line: lines[index] ?? 0 };
      this.#intake.rejected.push({ position: `${extent.name}:${known.line}`, raw, reason });
    }
    return known;
  }
}

async function siftBinary(
  intake: Intake,
  stage: Stage,
  { path, name }: Extent,
  rowsBefore: number,
): Promise<void> {
  const refusals = await stage.sift(path).catch((cause: unknown) => {
    if (!isRowError(cause)) throw cause;
    const hint = 'replace or remove the file';
    throw new MillraceError('invalid_input', `${name} is damaged: ${cause.message}`, {
      hint,
      cause,
    });
  });
  for (const { index, raw, reason } of refusals ?? []) {
    intake.rejected.push({ position: `${name}:${rowsBefore + index + 1}`, raw, reason });
  }
}

/** Lands the good records of an extent in order, and rejects the others. A binary scan may omit `rowsBefore`. */
export async function sift(
  intake: Intake,
  extent: Extent,
  reading: Reading,
  rowsBefore = 0,
): Promise<void> {
  if (!reading.framing)
    return staging(intake, reading, (stage) => siftBinary(intake, stage, extent, rowsBefore));
  const sieve = new Sieve(intake, extent);
  await sieve.sift(reading, Math.max(extent.start, reading.framing.bodyStart), extent.end);
  await sieve.report();
}
