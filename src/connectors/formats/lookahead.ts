/**
 * Finds what the end of a text may say about its start, before any piece of it is landed: that it is
 * not UTF-8, or that its 1.234 is 1234. Dates need no such search, since 03/04/2024 is never landed
 * without a survey.
 */
import { isUtf8 } from 'node:buffer';
import { isRowError } from '../../runtime/db/errors.js';
import { isNumeric } from '../../sql/schema.js';
import { readBytes } from './bytes.js';
import { BULK_BYTES, type Extent } from './format.js';
import type { Intake } from './intake.js';
import type { Opened, Opener } from './opening.js';
import { fileList, isNameable } from './paths.js';
import { foundIn, type FoundNotation } from './pieces.js';
import { asStored, copyOf } from './plain-text.js';
import { Projection } from './projection.js';
import { Surveyor } from './survey.js';

const CHUNK_BYTES = 2 * BULK_BYTES;
/** A string of this length is several times quicker to make, by the byte, than a long one. */
const TEXT_BYTES = 32 * 1024;
/** Chunks share more bytes than a number has. */
const OVERLAP_BYTES = 256;

type Test = (bytes: Buffer) => boolean;

/** The start of the UTF-8 character at `at`. */
function characterStart(bytes: Buffer, at: number): number {
  const least = at - 3;
  while (at > least && ((bytes[at] ?? 0) & 0xc0) === 0x80) at--;
  return at;
}

/** Whether any chunk of the extent passes `test`. */
async function holds({ path, start, end }: Extent, test: Test): Promise<boolean> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let at = start; ;) {
    const bytes = await readBytes(path, at, Math.min(end, at + CHUNK_BYTES), buffer);
    if (bytes.length < CHUNK_BYTES) return test(bytes);
    if (test(bytes.subarray(0, characterStart(bytes, CHUNK_BYTES - 1)))) return true;
    at += characterStart(bytes, CHUNK_BYTES - OVERLAP_BYTES);
  }
}

/** Runs each pattern only on bytes that have its mark, which is much quicker to look for. */
function matching(...patterns: (readonly [mark: string, pattern: RegExp])[]): Test {
  return (bytes) => {
    const due = patterns.filter(([mark]) => bytes.includes(mark.charCodeAt(0)));
    for (let at = 0; due.length > 0 && at < bytes.length; at += TEXT_BYTES) {
      const text = bytes.toString('latin1', at, at + TEXT_BYTES + OVERLAP_BYTES);
      if (due.some(([, pattern]) => pattern.test(text))) return true;
    }
    return false;
  };
}

/** A number that a decimal comma would make a thousand times larger. */
const hasThousands = matching(['.', /\.\d\d\d(?![\d.])/]);
const MILLIONS = ['.', /\.\d\d\d\.\d\d\d/] as const;

/** A test for text that may hold a number like 2,5 or 1.234.567, if such a number matters. */
function commaTest({ staging }: Intake, { input, reading }: Opened): Test | undefined {
  const { localNumbers, decimal, wary } = reading.notation ?? {};
  const fields = reading.framing?.fields;
  const matters = input.ordinary && localNumbers && !decimal && !wary;
  if (!matters || !fields || !staging.columns.some(({ type }) => isNumeric(type))) return undefined;
  if (fields.delimiter !== ',') return matching(MILLIONS, [',', /,(?:\d|(?<=\d,))/]);
  // Where commas divide the fields, a comma in a number is escaped, or the number ends in a quote.
  const [quote, escape] = [fields.quoting.quote || '"', fields.quoting.escape || '\\'];
  const quoted = `,(?:\\d[-+\\deE \\t\\x80-\\xff]*\\${quote}|\\${quote}[,\\r\\n])`;
  return matching(MILLIONS, [quote, new RegExp(quoted)], [escape, new RegExp(`\\${escape},`)]);
}

/** Whether such a number is in a column of numbers, and not merely in text. */
function hasCommaNumber(intake: Intake, { extent, reading }: Opened): Promise<boolean> {
  const { db, columns } = intake.staging;
  return intake.withScratch(async (copy) => {
    const inPlace = extent.start === 0 && isNameable(extent.path);
    const { path } = inPlace ? extent : await copyOf(extent, asStored(extent), copy);
    const rows = new Projection(intake.zone);
    const { fields } = await reading.shape(rows, 'skim');
    const signs = columns.flatMap(({ type }, at) => {
      const text = isNumeric(type) && fields[at]?.check?.text;
      return text ? `contains(${text}, ',') OR ${text} LIKE '%.___.___%'` : [];
    });
    const scan = rows.over(reading.scan(fileList([path]), 'skim'));
    const found = await db
      .rows(`SELECT 1 FROM ${scan} WHERE ${signs.join(' OR ') || 'false'} LIMIT 1`)
      .catch((error: unknown) => {
        if (!isRowError(error)) throw error;
        return [];
      });
    return found.length > 0;
  });
}

/** The file in its true encoding, and its notation if that had to be surveyed. */
export async function lookAhead(
  intake: Intake,
  opener: Opener,
  opened: Opened,
): Promise<{ file: Opened; notation?: FoundNotation }> {
  const isForeign: Test = (bytes) => opened.presumed === true && !isUtf8(bytes);
  const hasComma = commaTest(intake, opened);
  // Most text is read just once here.
  const isPlain =
    !(opened.presumed || hasComma) ||
    !(await holds(opened.extent, (bytes) => isForeign(bytes) || hasComma?.(bytes) === true));
  if (isPlain) return { file: opened };

  const file = (await opener.recode(opened)) ?? opened;
  const test = commaTest(intake, file);
  const inDoubt =
    test &&
    (await holds(file.extent, test)) &&
    (await holds(file.extent, hasThousands)) &&
    (await hasCommaNumber(intake, file));
  if (!inDoubt) return { file };
  return { file, notation: foundIn(await new Surveyor(intake, file).readingFor(file.extent)) };
}
