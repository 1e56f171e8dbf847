/** Lands files. The fast path is one statement that fails at the first bad record. */
import { writeFile } from 'node:fs/promises';
import { REJECTED_SAMPLE, type Decoded, type Landing } from '../../runtime/connector.js';
import { quoteName } from '../../sql/quote.js';
import { BULK_BYTES, type Layout, type Reading } from './format.js';
import { Intake, isDataError } from './intake.js';
import { isWholeFile, Opener, type Input, type Opened } from './opening.js';
import { fileList } from './paths.js';
import { asStored } from './plain-text.js';
import { damageOf } from './parquet.js';
import { Projection } from './projection.js';
import { sift } from './sift.js';
import { survey } from './survey.js';
import { zoneOf } from './zone.js';

export type { Input } from './opening.js';

/** Lands every record of `paths`, or nothing and gives false if any is bad. */
async function landStrictly(
  intake: Intake,
  reading: Reading,
  paths: readonly string[],
  layout: Layout,
): Promise<boolean> {
  if (reading.quick && (await landStrictly(intake, reading.quick, paths, layout))) return true;
  const rows = new Projection(intake.zone, reading.notation);
  const shape = await reading.shape(rows, layout);
  const faults = shape.fields.flatMap(({ check }) => check?.bad ?? []);
  if (shape.flaw) faults.push(`${shape.flaw} IS NOT NULL`);
  // One kept column depends on every check, so DuckDB cannot skip those of columns nobody reads.
  const guarded = (value: string): string =>
    `CASE WHEN ${faults.join(' OR ') || 'false'} THEN error('bad record') ELSE ${value} END`;
  const select = intake
    .wanted(shape)
    .map(
      ({ name, value }, index) => `${index === 0 ? guarded(value) : value} AS ${quoteName(name)}`,
    );
  const scan = reading.scan(fileList(paths), layout);
  const source = reading.filled ? `(FROM ${scan} WHERE ${reading.filled})` : scan;
  try {
    await intake.land(`SELECT ${select.join(', ')} FROM ${rows.over(source)}`);
    return true;
  } catch (error) {
    if (isDataError(error)) return false;
    throw error;
  }
}

/** Lands the file in one statement, from a copy of its records if DuckDB cannot read it in place. */
async function landWhole(intake: Intake, { extent, reading, group }: Opened): Promise<boolean> {
  if (reading.framing?.layout === 'records') return false;
  if (group !== undefined) return landStrictly(intake, reading, [extent.path], 'file');
  const start = Math.max(extent.start, reading.framing?.bodyStart ?? 0);
  if (start >= extent.end) return true;
  return intake.withScratch(async (path) => {
    await writeFile(path, asStored(extent)(start, extent.end));
    return landStrictly(intake, reading, [path], 'body');
  });
}

/** Lands a file that is not clean: in another encoding, in another notation, or with bad records. */
async function landUnusual(intake: Intake, opener: Opener, file: Opened): Promise<void> {
  const recoded = await opener.recode(file);
  if (recoded) return landGroup(intake, opener, [recoded]);
  const { extent, input } = file;
  const surveyed = input.ordinary && file.reading.framing;
  const notation = surveyed
    ? await survey(intake, extent, file.reading)
    : { ...file.reading.notation, lenient: true };
  const reading = { ...file.reading, notation, quick: undefined };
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
      if (!(await landWhole(intake, first))) await landUnusual(intake, opener, first);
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

/** Lands exactly the given bytes of each input, in order, and describes `sample` bad records. */
export async function decode(
  inputs: readonly Input[],
  landing: Landing,
  scratchDir: string,
  sample = REJECTED_SAMPLE,
): Promise<Decoded> {
  const opener = new Opener(landing, scratchDir);
  try {
    const files: Opened[] = [];
    for (const input of inputs) {
      if (input.end > input.start) files.push(await opener.open(input));
    }
    const bytes = files.reduce((sum, { extent }) => sum + extent.end - extent.start, 0);
    const zone = await zoneOf(landing.db, landing.timezone, bytes >= BULK_BYTES);
    const filled = files.filter(({ extent }) => extent.end > extent.start);
    const decoded = await landAll(new Intake(landing, zone, scratchDir, sample), opener, filled);

    // DuckDB reads to the end of a file, which is too far if the file grew meanwhile.
    const inPlace = filled.filter(({ group }) => group !== undefined);
    const intact = await Promise.all(inPlace.map(({ extent }) => isWholeFile(extent)));
    if (intact.every(Boolean)) return decoded;
    const copies = filled.map((file) => ({ ...file, group: undefined }));
    return await landAll(new Intake(landing, zone, scratchDir, sample), opener, copies);
  } finally {
    await opener.close();
  }
}
