/** Looks at the start of a file for what we detect as we read, and Flink has to be told. */
import { isGzip, readHead, type Head } from '../../connectors/formats/bytes.js';
import { csvDialect } from '../../connectors/formats/csv-dialect.js';
import { csvLayout } from '../../connectors/formats/csv-layout.js';
import { mergeTest } from '../../connectors/formats/csv-merges.js';
import { BACKSLASH_N, delimiterOf, givenQuoting } from '../../connectors/formats/csv-quoting.js';
import { UTF8 } from '../../connectors/formats/encoding.js';
import { encodingOfHead, firstBytes } from '../../connectors/formats/plain-text.js';
import { isDated } from '../../connectors/formats/scalars.js';
import type { ListedFile } from '../../connectors/file/listing.js';
import { markSupplied, pathValues } from '../../connectors/file/path-values.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import type { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import { isNumeric } from '../../sql/schema.js';
import { refusedOption } from './declaration.js';
import type { Field, RecordFormat } from './records.js';

export interface FileLayout {
  readonly fields: readonly Field[];
  readonly delimiter?: string;
  readonly header?: readonly string[];
}

type Refuse = (what: string, wayRound: string) => MillraceError;

const SAMPLE_LINES = 20;

export function byPosition({ columns }: ConnectorContext): Field[] {
  return columns.flatMap(({ name, metadata }) => (metadata ? [] : { name, column: name }));
}

/** Flink would skip all such records as bad. One odd value among plain ones may well be bad. */
function checkNotation(
  { columns, options }: ConnectorContext,
  valuesOf: (index: number) => readonly unknown[],
  refuse: Refuse,
): void {
  for (const [index, { name, type }] of columns.entries()) {
    const values = valuesOf(index).filter((value) => typeof value === 'string' && value !== '');
    const mostly = (pattern: RegExp): boolean =>
      values.filter((value) => pattern.test(value as string)).length * 2 > values.length;
    const plainDate = /^(?!\d{4}-\d\d?-[\dT :.+-]+Z?$|-?\d+(\.\d+)?$).*\d/;
    if (isDated(type) && !options.has('timestamp_format') && mostly(plainDate))
      throw refuse(`the way that "${name}" is written`, 'set timestamp_format');
    if (isNumeric(type) && options.shown('decimal_separator') !== ',' && mostly(/\d[, ']\d/)) {
      const wayRound = "set decimal_separator = ',', or write numbers without grouping";
      throw refuse(`the way that "${name}" is written`, wayRound);
    }
  }
}

/** Flink would give null where we take a column from a folder's name. */
function checkStored(
  { columns }: ConnectorContext,
  isStored: (index: number) => boolean,
  refuse: Refuse,
): void {
  const lacking = columns.find(({ supplied }, index) => supplied && !isStored(index));
  if (lacking)
    throw refuse(`"${lacking.name}" from a folder's name`, 'write the column in the files too');
}

function csvFile(context: ConnectorContext, name: string, head: Head, refuse: Refuse): FileLayout {
  const { columns, options } = context;
  const given = {
    delimiter: delimiterOf(options),
    header: options.boolean('header'),
    ...givenQuoting(options),
  };
  const found = csvLayout(name, head, columns, given);
  const { delimiter, places, firstRows } = found;
  const { quoting } = csvDialect(head, found, mergeTest(found, columns), given);
  if (quoting.escape && !given.escape)
    throw refuse('the backslash escapes', 'double the quotes, as standard CSV does');
  if (!quoting.quote && given.quote !== '') throw refuse('quotes as plain text', "set quote = ''");
  if (!given.nullText && firstRows.some((row) => row.includes(BACKSLASH_N)))
    throw refuse(`${BACKSLASH_N} for null`, 'write null as an empty field');
  checkStored(context, (index) => places[index] !== undefined, refuse);
  checkNotation(context, (index) => firstRows.map((row) => row[places[index] ?? -1]), refuse);
  if (!found.header) return { delimiter, fields: byPosition(context) };
  if (found.header.start > 0) throw refuse('the title above the header', 'remove those lines');
  if (found.padded) throw refuse('the space after each delimiter', 'remove those spaces');
  const header = (found.names ?? []).map((one) => one.trim());
  const fields = header.map((_, at): Field => {
    const column = columns[places.indexOf(at)]?.name;
    return { name: column ?? `_unread_${at + 1}`, column };
  });
  return { delimiter, header, fields };
}

function objectOf(line: string): Record<string, unknown>[] {
  try {
    return line.trimStart().startsWith('{') ? [JSON.parse(line) as Record<string, unknown>] : [];
  } catch {
    return [];
  }
}

function jsonFile(context: ConnectorContext, head: Head, refuse: Refuse): FileLayout {
  const lines = head.bytes.toString().trim().split('\n', SAMPLE_LINES);
  const objects = lines.flatMap(objectOf);
  if (/^(\[|\{\s*$)/.test(lines[0] ?? ''))
    throw refuse('JSON in an array or over several lines', 'write an object a line');
  const keys = objects.flatMap((object) => Object.keys(object));
  const fields = context.columns.map(({ name }) => ({
    name: keys.includes(name) ? name : (keys.find((key) => sameName(key, name)) ?? name),
    column: name,
  }));
  checkStored(context, (at) => keys.includes(fields[at]?.name ?? ''), refuse);
  checkNotation(context, (at) => objects.map((one) => one[fields[at]?.name ?? '']), refuse);
  return { fields };
}

export async function layoutOfFile(
  stream: ConnectorContext,
  format: RecordFormat,
  { path, name, size }: ListedFile,
): Promise<FileLayout> {
  const context = {
    ...stream,
    columns: markSupplied(stream.columns, pathValues(name, stream.columns)),
  };
  const refuse: Refuse = (what, wayRound) =>
    refusedOption(context.options, 'path', wayRound, `${what} in ${name}`);
  const extent = { path, name, start: 0, end: size };
  const bytes = await firstBytes(extent);
  if (isGzip(bytes)) throw refuse('gzip', 'unpack the file');
  const encoding = encodingOfHead(name, bytes) ?? UTF8;
  if (encoding !== UTF8) throw refuse(`the encoding ${encoding}`, 'convert the file to UTF-8');
  const head = await readHead({ ...extent, head: bytes });
  if (format === 'csv') return csvFile(context, name, head, refuse);
  if (format === 'json') return jsonFile(context, head, refuse);
  checkStored(context, () => context.columns.length === 1, refuse);
  return { fields: byPosition(context) };
}
