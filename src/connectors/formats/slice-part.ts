/** Lands the next part of a file that is too large for one slice. */
import { REJECTED_SAMPLE, type Decoded, type Staging } from '../../runtime/connector.js';
import { UTF8 } from './encoding.js';
import { Intake } from './intake.js';
import { lookAhead } from './lookahead.js';
import type { Opened, Opener } from './opening.js';
import { damageOf, rowsOf, type RowGroup } from './parquet.js';
import { landInPieces, type Place } from './pieces.js';
import { sift } from './sift.js';
import { reach, rowsReach, SLACK, SLICE_BYTES } from './slice-size.js';
import { landStrictly } from './strict.js';
import { zoneOf } from './zone.js';

/** How far a file has been landed. It counts bytes of unpacked UTF-8, or rows of Parquet. */
export type Cursor = Place & { readonly size: number; readonly encoding?: string };

export interface Progress {
  /** Absent before the first part. */
  readonly cursor?: Cursor;
  /** The `at` of a later cursor, at which the file is taken to end. */
  readonly stop?: number;
}

export interface OpenFile {
  readonly opener: Opener;
  opened: Opened;
  /** Present for Parquet. */
  readonly groups?: readonly RowGroup[];
}

export const sizeOf = ({ extent }: Opened): number => extent.end - extent.start;
const total = (groups: readonly RowGroup[], of: keyof RowGroup): number =>
  groups.reduce((sum, group) => sum + group[of], 0);

/** The share of a slice that all of the file takes, or some number above `SLACK`. */
export async function shareOf({ opened, groups }: OpenFile, limit: number): Promise<number> {
  if (groups) return Math.max(total(groups, 'rows') / limit, total(groups, 'bytes') / SLICE_BYTES);
  if (!opened.reading.framing) return 0;
  const { marks } = await reach(opened, 0, sizeOf(opened), limit * SLACK * SLACK);
  return Math.max(marks / limit, sizeOf(opened) / SLICE_BYTES);
}

async function landRows(
  intake: Intake,
  { extent, reading }: Opened,
  groups: readonly RowGroup[],
  { cursor, stop = Infinity }: Progress,
  limit: number,
): Promise<Cursor> {
  const from = cursor?.at ?? 0;
  const at = Math.min(stop, rowsReach(groups, from, limit));
  const rows = rowsOf(reading, from, at);
  try {
    if (!(await landStrictly(intake, rows, [extent.path], 'file')))
      await sift(intake, extent, rows, from);
  } catch (error) {
    throw damageOf(extent, error) ?? error;
  }
  return { at, size: total(groups, 'rows') };
}

async function landText(
  intake: Intake,
  file: OpenFile,
  { cursor, stop = Infinity }: Progress,
  limit: number,
): Promise<Cursor> {
  let place: Place = cursor ?? { at: 0 };
  if (!cursor) {
    const ahead = await lookAhead(intake, file.opener, file.opened);
    [file.opened, place] = [ahead.file, { at: 0, notation: ahead.notation }];
  }
  const { opened } = file;
  const size = sizeOf(opened);
  const [start, end] = [place.at, Math.min(size, stop)];
  const most = Math.min(end, start + SLICE_BYTES);
  // A record may have many marks, and the first round shows how many.
  let [records, marks, marksEach] = [0, 0, 1];
  while (place.at < most && records < limit / 2) {
    const found = await reach(opened, place.at, most, (limit - records) * marksEach);
    const until = end - start <= (found.to - start) * SLACK ? end : found.to;
    place = await landInPieces(intake, opened, place, until, stop);
    [records, marks] = [intake.rows + intake.rejectedCount, marks + found.marks];
    marksEach = Math.max(1, Math.min(marksEach * 32, marks / records));
  }
  return { ...place, size, encoding: opened.encoding ?? UTF8 };
}

/** Lands about `limit` records, and gives how far that gets. */
export async function landPart(
  file: OpenFile,
  progress: Progress,
  limit: number,
  staging: Staging,
  scratchDir: string,
): Promise<Decoded & { cursor: Cursor }> {
  const zone = await zoneOf(staging.db, staging.timezone, true);
  const intake = new Intake(staging, zone, scratchDir, REJECTED_SAMPLE, sizeOf(file.opened));
  const cursor = file.groups
    ? await landRows(intake, file.opened, file.groups, progress, limit)
    : await landText(intake, file, progress, limit);
  return { ...(await intake.finish()), cursor };
}
