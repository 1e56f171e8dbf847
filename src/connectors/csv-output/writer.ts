/** Writes CSV records for sinks, the command line and the console. It also runs in a browser. */
import { textOf } from '../../runtime/base/text.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { holdsText, isFormula } from './formulas.js';

export interface CsvStyle {
  readonly delimiter: string;
  /** Empty if fields are never quoted. Then `escape` goes before a delimiter or a line break. */
  readonly quote: string;
  /** Goes before a quote, and before itself, inside a field. */
  readonly escape: string;
  /** What stands for null. Text that equals it is quoted. */
  readonly null: string;
  readonly escapeFormulas: boolean;
  /** Whether to quote text that starts or ends with white space, which some readers trim. */
  readonly quotesPadding?: boolean;
}

/** RFC 4180, with nothing for null and `""` for empty text. */
export const STANDARD_CSV: CsvStyle = {
  delimiter: ',',
  quote: '"',
  escape: '"',
  null: '',
  escapeFormulas: false,
};

/** Whether it differs from the standard style in its delimiter at most. */
export function isStandard(style: CsvStyle): boolean {
  const aspects = ['quote', 'escape', 'null', 'escapeFormulas'] as const;
  return aspects.every((aspect) => style[aspect] === STANDARD_CSV[aspect]);
}

const LETTERS: Readonly<Record<string, string>> = { '\n': 'n', '\r': 'r', '\t': 't' };

/** A pattern for any one of the characters of `texts`. */
function anyOf(...texts: string[]): string {
  return `[${texts.join('').replace(/[\\\]^-]/g, '\\$&')}]`;
}

/** Gives the function that makes a field of any text. */
function fieldWriter(style: CsvStyle): (text: string) => string {
  const { delimiter, quote, escape } = style;
  const special = anyOf(delimiter, quote, escape, '\r\n');
  if (quote === '') {
    const escaped = new RegExp(special, 'gu');
    return (text) => text.replace(escaped, (found) => escape + (LETTERS[found] ?? found));
  }
  const needsQuotes = new RegExp(`^$|${special}${style.quotesPadding ? '|^\\s|\\s$' : ''}`, 'u');
  const escaped = new RegExp(anyOf(quote, escape), 'gu');
  return (text) =>
    needsQuotes.test(text) || text === style.null
      ? quote + text.replace(escaped, (found) => escape + found) + quote
      : text;
}

/** Its records have no line ending. */
export class CsvWriter {
  readonly #columns: readonly { readonly name: string; readonly isText: boolean }[];
  readonly #style: CsvStyle;
  readonly #field: (text: string) => string;
  readonly #onFormula: ((column: string) => void) | undefined;

  /** `onFormula` is told of each formula that is written as it is. */
  constructor(
    columns: readonly ColumnInfo[],
    style: CsvStyle,
    onFormula?: (column: string) => void,
  ) {
    this.#columns = columns.map(({ name, type }) => ({ name, isText: holdsText(type) }));
    this.#style = style;
    this.#field = fieldWriter(style);
    this.#onFormula = onFormula;
  }

  header(): string {
    return this.#columns.map(({ name }) => this.#text(name, name)).join(this.#style.delimiter);
  }

  row(row: Readonly<Record<string, unknown>>): string {
    return this.record(this.#columns.map(({ name }) => row[name]));
  }

  /** `values` are JSON, in the order of the columns. */
  record(values: readonly unknown[]): string {
    const fields = this.#columns.map(({ name, isText }, index) => {
      const value = values[index] ?? null;
      if (value === null) return this.#style.null;
      const mayBeFormula = isText && typeof value === 'string';
      return mayBeFormula ? this.#text(value, name) : this.#field(textOf(value));
    });
    return fields.join(this.#style.delimiter);
  }

  #text(text: string, column: string): string {
    if (!isFormula(text)) return this.#field(text);
    if (this.#style.escapeFormulas) return this.#field(`'${text}`);
    this.#onFormula?.(column);
    return this.#field(text);
  }
}
