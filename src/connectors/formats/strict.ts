/** The fast path: one statement, which fails at the first bad record. */
import { writeFile } from 'node:fs/promises';
import { isRowError } from '../../runtime/db/errors.js';
import { quoteName } from '../../sql/quote.js';
import type { Layout, Reading } from './format.js';
import type { Intake } from './intake.js';
import type { Opened } from './opening.js';
import { fileList } from './paths.js';
import { asStored } from './plain-text.js';

/** Lands every record of `paths`, or nothing and gives false if any is bad. */
export async function landStrictly(
  intake: Intake,
  reading: Reading,
  paths: readonly string[],
  layout: Layout,
): Promise<boolean> {
  if (reading.quick && (await landStrictly(intake, reading.quick, paths, layout))) return true;
  const rows = intake.projection(reading.notation);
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
    if (isRowError(error)) return false;
    throw error;
  }
}

/** Lands the file in one statement, from a copy of its records if DuckDB cannot read it in place. */
export async function landWhole(
  intake: Intake,
  { extent, reading, group }: Opened,
): Promise<boolean> {
  if (reading.framing?.layout === 'records') return false;
  if (group !== undefined) return landStrictly(intake, reading, [extent.path], 'file');
  const start = Math.max(extent.start, reading.framing?.bodyStart ?? 0);
  if (start >= extent.end) return true;
  return intake.withScratch(async (path) => {
    await writeFile(path, asStored(extent)(start, extent.end));
    return landStrictly(intake, reading, [path], 'body');
  });
}
