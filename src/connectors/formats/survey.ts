/** Learns a file's notation from all of its values: one 25/03/2024 settles every 03/04/2024. */
import { writeFile } from 'node:fs/promises';
import { isRowError } from '../../runtime/db/errors.js';
import { MillraceError } from '../../sql/errors.js';
import { isInteger, isNumeric } from '../../sql/schema.js';
import type { Extent, Reading } from './format.js';
import type { Intake } from './intake.js';
import { leadingNumbers } from './local-dates.js';
import { fits, tidied } from './local-numbers.js';
import type { Notation } from './notation.js';
import type { Opened } from './opening.js';
import { fileList, isNameable } from './paths.js';
import { asStored, copyOf } from './plain-text.js';
import { Projection } from './projection.js';
import { isDated } from './scalars.js';

/** After so many unusual pieces, the whole file is taken to be unusual. */
const MAX_LONE_PIECES = 4;

/** One column's values, by which of two readings they allow: day or month first, comma or point. */
interface Tally {
  readonly values: number;
  readonly onlyOne: number;
  readonly onlyOther: number;
  /** Those that differ by the reading, and those of them that are not read while it is unknown. */
  readonly either: number;
  readonly doubtful: number;
  readonly example: string | null;
}

interface Finding extends Tally {
  readonly column: string;
  readonly dated: boolean;
}

function tally(text: string, one: string, other: string, differ: string, unread = 'true'): string {
  const count = (condition: string): string => `count(*) FILTER (${condition})::INTEGER`;
  const either = `${one} AND ${other} AND ${differ}`;
  const doubtful = `${either} AND ${unread}`;
  return `{'values': ${count(`${text} <> ''`)}, 'onlyOne': ${count(`${one} AND NOT ${other}`)},
    'onlyOther': ${count(`${other} AND NOT ${one}`)}, 'either': ${count(either)},
    'doubtful': ${count(doubtful)},
    'example': min(${text}) FILTER (${doubtful})}`;
}

function dateTally(text: string, rows: Projection): string {
  // ISO dates and epochs are spared the regexes.
  const numbers = leadingNumbers(
    rows.bind(`CASE WHEN ${text} NOT LIKE '____-__-__%'
    AND TRY_CAST(${text} AS BIGINT) IS NULL THEN ${text} END`),
  );
  const [a, b] = [rows.bind(numbers.a), rows.bind(numbers.b)];
  const allows = (day: string, month: string): string =>
    `(${day} BETWEEN 1 AND 31 AND ${month} BETWEEN 1 AND 12)`;
  return tally(text, allows(a, b), allows(b, a), `${a} <> ${b}`, `${numbers.mark} <> '.'`);
}

function numberTally(text: string, rows: Projection, wary = false): string {
  const marked = rows.bind(
    `CASE WHEN contains(${text}, ',') OR contains(${text}, '.') THEN ${tidied(text)} END`,
  );
  const [comma, point] = [rows.bind(fits(marked, ',')), rows.bind(fits(marked, '.'))];
  return tally(text, comma, point, wary ? 'true' : `contains(${text}, ',')`);
}

async function findings(intake: Intake, reading: Reading, path: string): Promise<Finding[]> {
  const { db, columns } = intake.staging;
  const given = reading.notation ?? {};
  const rows = new Projection(intake.zone);
  const { fields } = await reading.shape(rows, 'skim');
  const asked = columns.flatMap(({ name: column, type }, index) => {
    const text = fields[index]?.check?.text;
    if (!text) return [];
    if (isDated(type))
      return given.first ? [] : { column, dated: true, sql: dateTally(text, rows) };
    if (!isNumeric(type) || !given.localNumbers || given.decimal) return [];
    return { column, dated: false, sql: numberTally(text, rows, given.wary || isInteger(type)) };
  });
  if (asked.length === 0) return [];
  const tallies = await db
    .value(
      `SELECT [${asked.map(({ sql }) => sql).join(', ')}]
      FROM ${rows.over(reading.scan(fileList([path]), 'skim'))}`,
    )
    .catch((error: unknown) => {
      if (!isRowError(error)) throw error;
      return [];
    });
  return (tallies as unknown as Tally[]).map(
    (found, at) => ({ ...asked[at], ...found }) as Finding,
  );
}

function doubt(file: string, { column, dated, example }: Finding): MillraceError {
  const [question, hint] = dated
    ? ['the day or the month comes first', "set timestamp_format = '%d/%m/%Y' or '%m/%d/%Y'"]
    : ['that is a fraction or thousands', "set decimal_separator = '.' or ','"];
  const message = `column "${column}" of ${file} has '${example}', and no row shows whether ${question}`;
  return new MillraceError('invalid_input', message, { hint });
}

function findingsOf(
  intake: Intake,
  extent: Extent,
  reading: Reading,
  whole: boolean,
): Promise<Finding[]> {
  if (whole && extent.start === 0 && isNameable(extent.path))
    return findings(intake, reading, extent.path);
  return intake.withScratch(async (path) => {
    if (whole) await copyOf(extent, asStored(extent), path);
    else await writeFile(path, asStored(extent)(extent.start, extent.end));
    return findings(intake, reading, path);
  });
}

/** Throws if most of a column is in doubt. A few doubtful values are left to be rejected. */
function notationOf(file: string, found: readonly Finding[], given: Notation): Notation {
  const total = (dated: boolean, key: 'onlyOne' | 'onlyOther'): number =>
    found.reduce((sum, finding) => sum + (finding.dated === dated ? finding[key] : 0), 0);
  const [days, months] = [total(true, 'onlyOne'), total(true, 'onlyOther')];
  const [commas, points] = [total(false, 'onlyOne'), total(false, 'onlyOther')];

  for (const finding of found) {
    const unsettled = finding.dated ? days + months === 0 : commas + points === 0;
    if (unsettled && finding.doubtful * 2 >= finding.values && finding.doubtful > 0) {
      throw doubt(file, finding);
    }
  }
  // Where the values disagree, each is read on its own, and those that could be either are rejected.
  const first = days > 0 === months > 0 ? undefined : days > 0 ? 'day' : 'month';
  const decimal = commas > 0 === points > 0 ? undefined : commas > 0 ? ',' : '.';
  return {
    ...given,
    lenient: true,
    first: given.first ?? first,
    decimal: given.decimal ?? decimal,
    wary: given.wary || commas >= Math.max(1, points),
  };
}

/** Whether a piece with these findings is read the same, and leaves the others so, in any file. */
function standsAlone(found: readonly Finding[]): boolean {
  const numbers = found.filter(({ dated }) => !dated);
  const commas = numbers.reduce((sum, { onlyOne }) => sum + onlyOne, 0);
  const points = numbers.reduce((sum, { onlyOther }) => sum + onlyOther, 0);
  return found.every(({ either }) => either === 0) && (commas === 0 || commas < points);
}

/** Gives the lenient reading of a file. It looks past the piece at hand only if it has to. */
export class Surveyor {
  /** The reading for all of the file, once all of it has been surveyed. */
  settled: Reading | undefined;
  readonly #intake: Intake;
  readonly #file: Opened;
  #pieces = 0;

  constructor(intake: Intake, file: Opened) {
    this.#intake = intake;
    this.#file = file;
  }

  /** Whether numbers that were landed before the file was settled would now be read otherwise. */
  get changesNumbers(): boolean {
    const [before, after] = [this.#file.reading.notation, this.settled?.notation];
    if (after?.decimal === ',') return before?.decimal !== ',';
    return !after?.decimal && Boolean(after?.wary) !== Boolean(before?.wary);
  }

  async readingFor(piece: Extent): Promise<Reading> {
    if (this.settled) return this.settled;
    const { extent, input, reading } = this.#file;
    const given = reading.notation ?? {};
    const by = (notation: Notation): Reading => ({ ...reading, notation, quick: undefined });
    if (!input.ordinary || !reading.framing) return by({ ...given, lenient: true });
    if (piece !== extent && this.#pieces++ < MAX_LONE_PIECES) {
      const found = await findingsOf(this.#intake, piece, reading, false);
      if (standsAlone(found)) return by(notationOf(extent.name, found, given));
    }
    const found = await findingsOf(this.#intake, extent, reading, true);
    return (this.settled = by(notationOf(extent.name, found, given)));
  }
}
