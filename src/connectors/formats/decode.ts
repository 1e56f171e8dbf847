/** Lands files: together while they are clean, then one by one, then in pieces. */
import { REJECTED_SAMPLE, type Decoded, type Staging } from '../../runtime/connector.js';
import { BULK_BYTES } from './format.js';
import { Intake } from './intake.js';
import { isLarge, isWholeFile, Opener, type Input, type Opened } from './opening.js';
import { damageOf } from './parquet.js';
import { lookAhead } from './lookahead.js';
import { landInPieces } from './pieces.js';
import { sift } from './sift.js';
import { landStrictly, landWhole } from './strict.js';
import { Surveyor } from './survey.js';
import { zoneOf } from './zone.js';

export type { Input } from './opening.js';

async function landFile(intake: Intake, opener: Opener, file: Opened): Promise<void> {
  if (!isLarge(file) && (await landWhole(intake, file))) return;
  // It is large, in another encoding, in another notation, or has bad records.
  const { extent, input } = file;
  if (file.reading.framing?.byLines && extent.end - extent.start >= BULK_BYTES) {
    const ahead = await lookAhead(intake, opener, file);
    await landInPieces(intake, ahead.file, { at: 0, notation: ahead.notation });
    return;
  }
  const recoded = await opener.recode(file);
  if (recoded) return landFile(intake, opener, recoded);
  const reading = await new Surveyor(intake, file).readingFor(extent);
  const surveyed = input.ordinary && reading.framing;
  if (surveyed && (await landWhole(intake, { ...file, reading }))) return;
  await sift(intake, extent, reading);
}

/** Lands files of one group. After a failure it halves them, so clean files stay on the fast path. */
async function landGroup(intake: Intake, opener: Opener, files: readonly Opened[]): Promise<void> {
  const [first] = files;
  if (!first) return;
  // Without a framing of ours, only DuckDB can tell that a file is damaged.
  const damage = (error: unknown): Error | undefined =>
    first.reading.framing ? undefined : damageOf(first.extent, error);
  if (files.length === 1) {
    try {
      await landFile(intake, opener, first);
    } catch (error) {
      throw damage(error) ?? error;
    }
    return;
  }
  const paths = files.map(({ extent }) => extent.path);
  const reading = first.reading.together?.(files.map((file) => file.reading)) ?? first.reading;
  try {
    if (await landStrictly(intake, reading, paths, 'file')) return;
  } catch (error) {
    if (!damage(error)) throw error;
  }
  await landGroup(intake, opener, files.slice(0, files.length >> 1));
  await landGroup(intake, opener, files.slice(files.length >> 1));
}

async function landAll(intake: Intake, opener: Opener, files: readonly Opened[]): Promise<Decoded> {
  let run: Opened[] = [];
  for (const file of files) {
    if (file.group === undefined || file.group !== run[0]?.group) {
      await landGroup(intake, opener, run);
      run = [];
    }
    run.push(file);
  }
  await landGroup(intake, opener, run);
  return intake.finish();
}

/** Lands all of each file, in order, and describes `sample` bad records. */
export async function landFiles(
  files: readonly Opened[],
  staging: Staging,
  scratchDir: string,
  sample = REJECTED_SAMPLE,
): Promise<Decoded> {
  const opener = new Opener(staging, scratchDir);
  try {
    const bytes = files.reduce((sum, { extent }) => sum + extent.end - extent.start, 0);
    const zone = await zoneOf(staging.db, staging.timezone, bytes >= BULK_BYTES);
    const filled = files.filter(({ extent }) => extent.end > extent.start);
    const intake = (): Intake => new Intake(staging, zone, scratchDir, sample, bytes);
    const decoded = await landAll(intake(), opener, filled);

    // DuckDB reads to the end of a file, which is too far if the file grew meanwhile.
    const inPlace = filled.filter(({ group }) => group !== undefined);
    const intact = await Promise.all(inPlace.map(({ extent }) => isWholeFile(extent)));
    if (intact.every(Boolean)) return decoded;
    const copies = filled.map((file) => ({ ...file, group: undefined }));
    return await landAll(intake(), opener, copies);
  } finally {
    await opener.close();
  }
}

/** Lands exactly the given bytes of each input, in order, and describes `sample` bad records. */
export async function decode(
  inputs: readonly Input[],
  staging: Staging,
  scratchDir: string,
  sample?: number,
): Promise<Decoded> {
  const opener = new Opener(staging, scratchDir);
  try {
    const files: Opened[] = [];
    for (const input of inputs) {
      if (input.end > input.start) files.push(await opener.open(input));
    }
    return await landFiles(files, staging, scratchDir, sample);
  } finally {
    await opener.close();
  }
}
