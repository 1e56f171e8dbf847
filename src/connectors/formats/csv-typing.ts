/**
 * Which fields DuckDB's reader may parse as integers itself. That is twice as fast as checking and
 * casting text, but it rounds a fraction. So the bytes are searched first for a field that is one.
 */
import { isUtf8 } from 'node:buffer';
import { isInteger, isTimestamp, type ColumnInfo } from '../../sql/schema.js';
import { CR, LF } from './bytes.js';
import type { CsvLayout } from './csv-layout.js';
import { BACKSLASH_N } from './csv-quoting.js';
import type { Notation } from './notation.js';

const [POINT, MINUS] = [0x2e, 0x2d];

/** A longer run of digits is not followed to its end, so the search stays linear. */
const LONGEST = 64;

/** What a byte may be to a number. A border is a line ending or part of the delimiter. */
const [FOREIGN, DIGIT, PART, BORDER] = [0, 1, 2, 3];

function rolesWith(delimiter: string): Uint8Array {
  const roles = new Uint8Array(256);
  for (const byte of Buffer.from('0123456789')) roles[byte] = DIGIT;
  for (const byte of Buffer.from('._eE+- \t\v\f"\'')) roles[byte] = PART;
  for (const byte of [CR, LF, ...Buffer.from(delimiter)]) roles[byte] = BORDER;
  return roles;
}

/** Whether the point or minus sign at `at` may be in a number that is not plain digits after a sign. */
function isDoubtful(lines: Buffer, at: number, roles: Uint8Array): boolean {
  const roleAt = (index: number): number | undefined => roles[lines[index] ?? LF];
  if (lines[at] === MINUS) {
    // A date, or a negative integer.
    if (roleAt(at - 1) === DIGIT) return false;
    let end = at + 1;
    while (roleAt(end) === DIGIT) end++;
    if (end > at + 1 && roleAt(at - 1) === BORDER && roleAt(end) === BORDER) return false;
  }
  for (let step = -1; step <= 1; step += 2) {
    for (let next = at + step; roleAt(next) !== BORDER; next += step) {
      // An address such as 10.0.0.1 is no number.
      if (roleAt(next) === FOREIGN || (lines[next] === POINT && lines[at] === POINT)) return false;
      if (Math.abs(next - at) > LONGEST) return true;
    }
  }
  return true;
}

/** Whether the lines are UTF-8 in which no field, whatever its column, could be a fraction. */
export function hasNoFraction(lines: Buffer, delimiter: string): boolean {
  const roles = rolesWith(delimiter);
  for (const mark of [POINT, MINUS]) {
    for (let at = lines.indexOf(mark); at >= 0; at = lines.indexOf(mark, at + 1)) {
      if (isDoubtful(lines, at, roles)) return false;
    }
  }
  return isUtf8(lines);
}

/** The type to scan each field as, in lines with no fraction. Undefined if all must be text. */
export function scanTypes(
  { delimiter, width, places, firstRows }: CsvLayout,
  columns: readonly ColumnInfo[],
  { timestampFormat }: Notation,
): string[] | undefined {
  const types = Array<string>(width).fill('VARCHAR');
  for (const [index, { type }] of columns.entries()) {
    const at = places[index];
    if (at === undefined || firstRows.some((row) => row[at] === BACKSLASH_N)) continue;
    if (isInteger(type)) types[at] = type;
    if (
      isTimestamp(type) &&
      !timestampFormat &&
      firstRows.every((row) => /^\d+$/.test(row[at] ?? ''))
    )
      types[at] = 'BIGINT';
  }
  const gains = types.some((type) => type !== 'VARCHAR');
  // Inside quotes, such a delimiter could be part of a number.
  const clear = !/[\d._eE+-]/.test(delimiter);
  return gains && clear ? types : undefined;
}
