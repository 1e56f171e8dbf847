/** Works out a CSV file's delimiter and header from its first records and the stream's columns. */
import type { ConnectorColumn } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import type { Head } from './bytes.js';
import { RFC_4180, unquoted, type GivenQuoting, type Quoting } from './csv-quoting.js';
import { csvRecord, fieldsOf, writtenFields } from './csv-records.js';
import { countMatches, matchNames } from './names.js';
import { isDated } from './scalars.js';

/** Hive's is the control character. */
const DELIMITERS = [',', '\t', ';', '|', '\x01', ' '];
const SAMPLE_RECORDS = 20;

export interface CsvOptions extends GivenQuoting {
  readonly delimiter?: string;
  readonly header?: boolean;
}

export interface CsvLayout {
  readonly delimiter: string;
  /** The number of fields in a record. */
  readonly width: number;
  /** The fewest that it may have: it may end before the fields of optional columns. */
  readonly least: number;
  /** For each column, the index of its field. */
  readonly places: readonly (number | undefined)[];
  /** The fields of the first few rows. */
  readonly firstRows: readonly (readonly string[])[];
  /** Where the header lies in the head's bytes. */
  readonly header?: { readonly start: number; readonly next: number };
  /** The header's fields, with any spaces around them. */
  readonly names?: readonly string[];
  /** The header has a space after every delimiter, so such spaces are layout and not data. */
  readonly padded: boolean;
}

interface Sampled {
  readonly start: number;
  readonly next: number;
  readonly fields: readonly string[];
}

/** The rules that the options give, then others by which the head might show its delimiter. */
function quotingsOf({ bytes }: Head, { quote = '"', escape }: CsvOptions): [Quoting, ...Quoting[]] {
  const given = { ...RFC_4180, quote, escape: escape ?? '' };
  const escaped = { quote, escape: escape ?? '\\', bare: true };
  return [given, ...(escaped.escape && bytes.includes(escaped.escape) ? [escaped] : [])];
}

function sample({ bytes, whole }: Head, delimiter: string, quoting: Quoting): Sampled[] {
  const separator = Buffer.from(delimiter);
  const records: Sampled[] = [];
  for (let start = 0; start < bytes.length && records.length < SAMPLE_RECORDS;) {
    const record = csvRecord(bytes, start, whole, separator, quoting);
    if (!record) break;
    const fields = fieldsOf(bytes, record, separator);
    if (record.flaw || fields.some(Boolean)) records.push({ start, next: record.next, fields });
    start = record.next;
  }
  return records;
}

/** Empty fields after the last do not count, as where every line ends in a delimiter. */
function hasWidth(fields: readonly string[], width: number): boolean {
  return fields.length >= width && !fields.slice(width).some(Boolean);
}

function leastWidth(
  columns: readonly ConnectorColumn[],
  places: CsvLayout['places'],
  width: number,
): number {
  let least = width;
  while (least > 1 && columns[places.indexOf(least - 1)]?.optional) least--;
  return least;
}

/** Whether the fields are as many as a row by position has. */
function fitsByPosition(fields: readonly string[], columns: readonly ConnectorColumn[]): boolean {
  return hasWidth(fields, columns.length) || columns[fields.length]?.optional === true;
}

/** The columns that a file without a header holds: all, or all but those supplied from elsewhere. */
function heldColumns(
  records: readonly Sampled[],
  columns: readonly ConnectorColumn[],
): readonly ConnectorColumn[] {
  const own = columns.filter(({ supplied }) => !supplied);
  if (own.length === 0 || own.length === columns.length) return columns;
  const fitting = (some: readonly ConnectorColumn[]): number =>
    records.filter(({ fields }) => fitsByPosition(fields, some)).length;
  const whole = records.filter(({ fields }) => hasWidth(fields, columns.length)).length;
  return whole * 2 > records.length || fitting(own) < whole ? columns : own;
}

/** Whether the fields could be a row by position: enough of them, and digits where those are due. */
function couldBeRow({ fields }: Sampled, columns: readonly ColumnInfo[]): boolean {
  const fits = ({ type }: ColumnInfo, index: number): boolean =>
    !(isNumeric(type) || isDated(type)) || /^$|^\W*\d|\d:\d/.test(fields[index] ?? '');
  const filled = fields.filter(Boolean).length;
  return (
    hasWidth(fields, columns.length) && filled >= Math.min(2, columns.length) && columns.every(fits)
  );
}

/** The first record that names several columns, as one below a title does, or else the first. */
function headerCandidate(
  records: readonly Sampled[],
  columns: readonly ColumnInfo[],
): Sampled | undefined {
  // A lone column of text may hold anything, its own name too.
  const enough = columns.length === 1 && columns[0]?.type !== 'VARCHAR' ? 1 : 2;
  return records.find(({ fields }) => countMatches(fields, columns) >= enough) ?? records[0];
}

/** The delimiter that makes the best header or, failing that, the most records of the right width. */
function detectDelimiter(
  file: string,
  head: Head,
  columns: readonly ColumnInfo[],
  options: CsvOptions,
): string {
  // Some programs write commas whatever the name, so a .tsv file without a tab is judged as others are.
  const isTsv = /\.tsv([-._]\d+)*(\.gz)?$/i.test(file);
  if (isTsv && head.bytes.subarray(0, head.bytes.indexOf('\n') >>> 0).includes('\t')) return '\t';
  const score = (delimiter: string, quoting: Quoting): number => {
    const records = sample(head, delimiter, quoting);
    const names = options.header === false ? [] : (headerCandidate(records, columns)?.fields ?? []);
    const named = countMatches(names, columns);
    // A sentence may well contain the name of a column, so one word is no sign of a header.
    const counts = delimiter !== ' ' || named === names.length || named >= 2;
    const held = heldColumns(records, columns);
    const fitting = records.filter(({ fields }) => fitsByPosition(fields, held)).length;
    return (counts ? named * (SAMPLE_RECORDS + 1) : 0) + (held.length > 1 ? fitting : 0);
  };
  const candidates = [...new Set([isTsv ? '\t' : ',', ...DELIMITERS])].filter(
    (one, at) => at === 0 || (head.bytes.includes(one) && one !== options.quote),
  );
  if (candidates.length === 1) return candidates[0] as string;
  const quotings = quotingsOf(head, options);
  const unquotedToo = options.quote === undefined && head.bytes.includes('"');
  const scores = candidates.map((delimiter) => {
    const plain = unquotedToo && delimiter < ' ' ? [{ ...RFC_4180, quote: '' }] : [];
    return Math.max(...[...quotings, ...plain].map((quoting) => score(delimiter, quoting)));
  });
  return candidates[scores.indexOf(Math.max(...scores))] ?? ',';
}

function isHeader(
  file: string,
  fields: readonly string[],
  columns: readonly ConnectorColumn[],
): boolean {
  const named = countMatches(fields, columns);
  if (named === 0) return false;
  const own = columns.filter(({ supplied }) => !supplied);
  if (named === fields.length || (own.length > 0 && countMatches(fields, own) === own.length))
    return true;
  if (fields.some((field) => /^[-+]?\.?\d/.test(field))) return false;
  const allText =
    fields.length === columns.length &&
    columns.every(({ type }, index) => type === 'VARCHAR' || fields[index] === '');
  if (named > 1 || !allText) return true;
  throw new MillraceError('invalid_input', `the first line of ${file} may be a header or a row`, {
    hint: 'set header = true or header = false',
  });
}

function isPadded({ bytes }: Head, { start, next }: Sampled, delimiter: string): boolean {
  const [, ...later] = bytes.toString('utf8', start, next).trimEnd().split(delimiter);
  return later.length > 0 && later.every((name) => name.startsWith(' '));
}

function namesOf(
  { bytes }: Head,
  { start }: Sampled,
  delimiter: string,
  quoting: Quoting,
): string[] {
  const separator = Buffer.from(delimiter);
  const record = csvRecord(bytes, start, true, separator, quoting);
  const fields = record ? writtenFields(bytes, record, separator) : [];
  return fields.map((field) => unquoted(field, delimiter, quoting));
}

export function csvLayout(
  file: string,
  head: Head,
  columns: readonly ColumnInfo[],
  options: CsvOptions,
): CsvLayout {
  const delimiter = options.delimiter ?? detectDelimiter(file, head, columns, options);
  const [quoting] = quotingsOf(head, options);
  const records = sample(head, delimiter, quoting);
  const first = headerCandidate(records, columns);
  const rowsFrom = (at: number): CsvLayout['firstRows'] =>
    records.filter(({ start }) => start >= at).map(({ fields }) => fields);
  if (!first && !head.whole && options.header) {
    throw new MillraceError('invalid_input', `the header of ${file} is too long`, {
      hint: 'a header ends within the first 256 KiB; look for a quote that is not closed',
    });
  }
  if (!first || !(options.header ?? isHeader(file, first.fields, columns))) {
    const held = heldColumns(records, columns);
    const places = columns.map((one) => (held.includes(one) ? held.indexOf(one) : undefined));
    const [width, least] = [held.length, leastWidth(columns, places, held.length)];
    return { delimiter, width, least, places, firstRows: rowsFrom(0), padded: false };
  }
  const above = records.slice(0, records.indexOf(first));
  if (!options.header && above.some((record) => couldBeRow(record, heldColumns(above, columns)))) {
    throw new MillraceError(
      'invalid_input',
      `the lines above the header of ${file} may be a title or rows`,
      {
        hint: 'set header = true to skip them, or header = false to read every line by position',
      },
    );
  }
  const places = matchNames(file, first.fields, columns);
  const width = first.fields.findLastIndex(Boolean) + 1;
  const padded = isPadded(head, first, delimiter);
  const least = leastWidth(columns, places, width);
  return {
    delimiter,
    width,
    least,
    places,
    firstRows: rowsFrom(first.next),
    header: first,
    names: namesOf(head, first, delimiter, quoting).slice(0, width),
    padded,
  };
}
