/** Text that a spreadsheet would run when it opens a CSV file. */
import { parseType } from '../../sql/types.js';

/**
 * Text is a formula if it matches the first pattern and not the second. So `=1+1` and `-A1` are,
 * and `-1.5` and a lone `-` are not. JavaScript and DuckDB read both patterns alike.
 */
export const FORMULA_START = String.raw`^(?:[\t\r]|[ \n]*[-=+@][\s\S])`;
export const NEGATIVE_NUMBER = String.raw`^ *-\d*[.,]?\d+(?:[eE][-+]?\d+)?$`;

const [START, NUMBER] = [new RegExp(FORMULA_START), new RegExp(NEGATIVE_NUMBER)];

export function isFormula(text: string): boolean {
  return START.test(text) && !NUMBER.test(text);
}

/** Whether users choose the characters of the type's values. `-1 day` and `-inf` are not text. */
export function holdsText(type: string): boolean {
  return ['VARCHAR', 'BLOB', 'JSON', 'VARIANT', 'ENUM', 'UNION'].includes(parseType(type).name);
}

/** `setting` is how the user turns escaping on. */
export function formulaWarning(column: string, setting: string): string {
  return `column ${JSON.stringify(column)} has text that a spreadsheet would run as a formula; ${setting} puts ' before such text`;
}
