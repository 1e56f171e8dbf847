/** One connection's CSV: its first lines settle the delimiter and the header. */
import type { ConnectorColumn } from '../../runtime/connector.js';
import type { GivenQuoting } from '../formats/csv-quoting.js';
import { csvRecord, fieldsOf } from '../formats/csv-records.js';
import { countMatches } from '../formats/names.js';
import type { Dialect, DialectEvents } from './dialect.js';
import { eachLine, linesAfter, type Lines } from './lines.js';

const DELIMITERS = [',', '\t', ';', '|', ' '];
/** Any sentence has spaces, so it takes this many lines to settle on them. */
const SPACED_LINES = 20;

export interface CsvSettings {
  readonly columns: readonly ConnectorColumn[];
  readonly delimiter: string | undefined;
  readonly header: boolean | undefined;
  readonly quoting: GivenQuoting;
  /** Without a header, fields are read by position. */
  dialect(delimiter: string, header?: string): Dialect;
}

interface Split {
  readonly delimiter: string;
  readonly fields: readonly string[];
  /** How many of the columns the fields name. */
  readonly named: number;
}

export class CsvLines {
  readonly #settings: CsvSettings;
  readonly #next: DialectEvents;
  #settled: Dialect | undefined;
  #rows = 0;
  #spaced = 0;

  constructor(settings: CsvSettings, next: DialectEvents) {
    this.#settings = settings;
    this.#next = next;
  }

  push(lines: Lines): void {
    if (this.#settled) return this.#pass(lines, this.#settled);
    for (const line of eachLine(lines)) {
      this.#learnFrom(line);
      if (this.#settled) return this.#pass(linesAfter(lines, line), this.#settled);
    }
  }

  #learnFrom(line: Lines): void {
    const { columns, delimiter: given } = this.#settings;
    const text = line.bytes.toString().replace(/\r?\n$/, '');
    if (text.trim() === '') return;
    const splits = (given === undefined ? DELIMITERS : [given]).map((one) =>
      this.#split(line, one),
    );
    const best = splits.reduce((most, split) => (split.named > most.named ? split : most));
    if (this.#rows++ === 0 && this.#isHeader(best)) {
      this.#settled = this.#settings.dialect(best.delimiter, text);
      return;
    }
    const fitting = splits.find(
      ({ fields: { length } }) => length === columns.length || columns[length]?.optional,
    )?.delimiter;
    const delimiter = given ?? (columns.length > 1 ? fitting : ',');
    const dialect = this.#settings.dialect(delimiter ?? ',');
    const doubtful = given === undefined && delimiter === ' ' && ++this.#spaced < SPACED_LINES;
    if (delimiter !== undefined && !doubtful) this.#settled = dialect;
    this.#pass(line, dialect);
  }

  #split({ bytes }: Lines, delimiter: string): Split {
    const separator = Buffer.from(delimiter);
    const { quote = '"', escape } = this.#settings.quoting;
    // A line that does not read as it is may have backslash escapes, or quotes that are text.
    const record = [
      { quote, escape: escape ?? '', bare: !quote },
      { quote, escape: escape ?? '\\', bare: false },
      { quote: '', escape: '', bare: false },
    ]
      .map((quoting) => csvRecord(bytes, 0, true, separator, quoting))
      .find((one) => !one?.flaw);
    const fields = record ? fieldsOf(bytes, record, separator) : [];
    return { delimiter, fields, named: countMatches(fields, this.#settings.columns) };
  }

  #isHeader({ fields, named, delimiter }: Split): boolean {
    const { header, columns } = this.#settings;
    if (header !== undefined || named === 0) return header ?? false;
    if (named === fields.length) return true;
    const hasNumber = fields.some((field) => /^[-+]?\.?\d/.test(field));
    return !hasNumber && (named > 1 || (named === columns.length && delimiter !== ' '));
  }

  #pass(lines: Lines, dialect: Dialect): void {
    if (lines.count > 0) this.#next.lines(lines, dialect);
  }
}
