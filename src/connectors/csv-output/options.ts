/** The options of a sink that writes CSV. */
import { DIFF, type SinkContext } from '../../runtime/connector.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { isNested } from '../../sql/types.js';
import { BACKSLASH_N, givenQuoting, QUOTING_OPTIONS } from '../formats/csv-quoting.js';
import { formulaWarning, holdsText } from './formulas.js';
import { STANDARD_CSV, type CsvStyle } from './writer.js';

/** Besides `delimiter`, for which each sink has its own rule. */
export const STYLE_OPTIONS = [...QUOTING_OPTIONS, 'escape_formulas'];

/** Characters that numbers, dates and times are written with. */
const IN_PLAIN_VALUES = /[\w .:+-]/;

/** The fields of a sink's records. */
export function fieldsOf({ columns, mode }: SinkContext): readonly ColumnInfo[] {
  return mode === 'changelog' ? [...columns, { name: DIFF, type: 'INTEGER' }] : columns;
}

/** Without quotes, only escapes keep a value from running into the next field or row. */
function checkUnquoted({ options, columns }: SinkContext, style: CsvStyle): void {
  if (style.escape === '\\' && style.null === BACKSLASH_N) return;
  const isPlain = !IN_PLAIN_VALUES.test(style.delimiter);
  const hasHeader = options.boolean('header') !== false;
  const atRisk = columns.find(
    ({ name, type }) =>
      !isPlain ||
      holdsText(type) ||
      isNested(type) ||
      (hasHeader && (name.includes(style.delimiter) || /[\r\n]/.test(name))),
  );
  if (!atRisk) return;
  throw options.error(
    'quote',
    `without quotes, column "${atRisk.name}" could run into the next field or row`,
    String.raw`add escape = '\' and null = '\N', as MySQL and Hive write, or leave quoting on`,
  );
}

/** Refuses a style in which rows or fields could not be told apart. */
export function styleOf(context: SinkContext, delimiter: string): CsvStyle {
  const { options } = context;
  const isStyled = QUOTING_OPTIONS.some((option) => options.has(option));
  const given = isStyled ? givenQuoting(options) : {};
  const { quote = STANDARD_CSV.quote, escape, nullText } = given;
  const style = {
    delimiter,
    quote,
    escape: escape || quote,
    null: nullText ?? STANDARD_CSV.null,
    escapeFormulas: options.boolean('escape_formulas') ?? false,
  };
  // A path may imply a delimiter that no option names.
  if (style.null.includes(delimiter))
    throw options.error(
      'null',
      `invalid null '${options.shown('null')}'`,
      'it holds the delimiter',
    );
  if (quote === '') checkUnquoted(context, style);
  return style;
}

/** Warns of the first formula that a sink writes. */
export class FormulaWarning {
  isDue = true;
  readonly #context: SinkContext;

  constructor(context: SinkContext) {
    this.#context = context;
  }

  readonly give = (column: string): void => {
    if (this.isDue) this.#context.warn(formulaWarning(column, 'escape_formulas = true'));
    this.isDue = false;
  };
}
