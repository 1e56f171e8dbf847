/** How the lines of a connection are to be read. */
import type { ConnectorContext, Staging, RejectedRecord } from '../../runtime/connector.js';
import { Options } from '../../runtime/options.js';
import { delimiterOf, givenQuoting } from '../formats/csv-quoting.js';
import { textReader, type Reader } from '../formats/format.js';
import { formats } from '../formats/index.js';
import { jsonLines } from '../formats/json.js';
import { CsvLines } from './csv-lines.js';
import type { LineEvents, Lines } from './lines.js';

const LINE_FORMATS = ['text', 'csv', 'json'] as const;
type LineFormat = (typeof LINE_FORMATS)[number];

/** A socket is read as UTF-8: lines are cut before an encoding could be detected. */
export const LINE_FORMAT_OPTIONS = [
  ...new Set(LINE_FORMATS.flatMap((name) => formats[name].options)),
].filter((option) => option !== 'encoding');

export interface Dialect {
  /** Equal for lines that can be decoded together. */
  readonly key: string;
  /** The line that goes before them in a file, and from which the format learns the layout. */
  readonly heading: string;
  readonly reader: Reader;
  /** The characters by which a record could run on into the next line. */
  readonly marks: readonly string[];
}

export interface DialectEvents {
  lines(lines: Lines, dialect: Dialect): void;
  rejected(record: RejectedRecord): void;
}

/** Gives what takes a new connection's lines, and passes them on with their dialect. */
export type DialectOf = (next: DialectEvents, columns: Staging['columns']) => LineEvents['lines'];

function formatOf({ options, columns }: ConnectorContext): LineFormat {
  const given = LINE_FORMAT_OPTIONS.filter((option) => options.has(option));
  const usual = given.length > 0 ? 'csv' : columns.length === 1 ? 'text' : undefined;
  const format = options.choice('format', LINE_FORMATS) ?? usual;
  if (!format) {
    const message = `a socket stream of ${columns.length} columns needs a format`;
    throw options.error('connector', message, "add format = 'csv' or 'json' to WITH");
  }
  const stray = given.find((option) => !formats[format].options.includes(option));
  if (stray)
    throw options.error(stray, `the ${format} format has no ${stray}`, 'remove the option');
  return format;
}

/** Checks the format's options. */
export function dialectsOf(context: ConnectorContext): DialectOf {
  const { options, columns } = context;
  const name = formatOf(context);
  const format = name === 'json' ? jsonLines : formats[name];
  format.reader(options, columns);

  const quoting = givenQuoting(options);
  const marks =
    name === 'csv' ? [quoting.quote ?? '"', quoting.escape ?? '\\'].filter(Boolean) : [];

  const dialect = (heading: string, settled: Record<string, string> = {}): Dialect => {
    const given = format.options.flatMap((option) => {
      const value = option === 'encoding' ? 'utf-8' : (settled[option] ?? options.shown(option));
      return value === undefined ? [] : [{ name: option, value }];
    });
    const settings = new Options(given);
    // The stream may have gained a column since the connection was made.
    const read: Reader = (extent, staging) =>
      format.reader(settings, staging.columns)(extent, staging);
    const reader = textReader(settings, read);
    return { key: JSON.stringify([heading, settled]), heading, reader, marks };
  };

  if (name !== 'csv') {
    const only = dialect('');
    return (next) => (lines) => next.lines(lines, only);
  }
  const settings = {
    delimiter: delimiterOf(options),
    quoting,
    header: options.boolean('header'),
    dialect: (delimiter: string, header?: string) =>
      dialect(header ?? '', { delimiter, header: String(header !== undefined) }),
  };
  return (next, now) => {
    const csv = new CsvLines({ ...settings, columns: now }, next);
    return (lines) => csv.push(lines);
  };
}
