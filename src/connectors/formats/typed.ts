/** SQL that reads a value that already has a type, by the same rules as if it were text. */
import type { Connection } from '../../runtime/db/database.js';
import { isFloat, isInteger, isTimestamp, TIMESTAMPTZ } from '../../sql/schema.js';
import { isNested } from '../../sql/types.js';
import { csvValue } from './exact-values.js';
import type { Field } from './format.js';
import { nestedField, textField } from './nested.js';
import type { Scope } from './projection.js';
import { atEpoch, checked, instant, withEpochUnit } from './scalars.js';

/** For a column that the file lacks. */
export function nullField(type: string): Field {
  return { value: `NULL::${type}` };
}

/** The conversions that mean what the same value would mean as text, without the detour. */
function shortcut(input: string, from: string, to: string, scope: Scope): string | undefined {
  const wallClocks = [from, to].every((type) => isTimestamp(type) && type !== TIMESTAMPTZ);
  if (wallClocks || (isInteger(from) && (isInteger(to) || isFloat(to)))) {
    return `TRY_CAST(${input} AS ${to})`;
  }
  const isInstant = from === TIMESTAMPTZ && isTimestamp(to);
  return isInstant ? instant(`epoch_us(${input})`, to, scope) : undefined;
}

/** Reads `input`, a column of the type `from`, as `type`. */
export async function typedField(
  db: Connection,
  input: string,
  from: string,
  type: string,
  scope: Scope,
): Promise<Field> {
  if (from === type) return { value: input };
  if (isNested(from) && (isNested(type) || type === 'JSON')) {
    // The form in which a CSV file holds it: JSON, with no number rounded.
    const json = scope.bind(csvValue(input, from));
    return type === 'JSON' ? { value: json } : nestedField(db, json, type, scope);
  }
  // Some writers store text as plain bytes.
  if (from === 'BLOB' && type === 'VARCHAR') {
    return checked(`${input}::VARCHAR`, scope.bind(`TRY(decode(${input}))`));
  }
  if (isInteger(from) && isTimestamp(type)) {
    const whole = scope.bind(`TRY_CAST(${input} AS BIGINT)`);
    const field = checked(`${input}::VARCHAR`, scope.bind(atEpoch(whole, type, scope)));
    return withEpochUnit(field, whole, scope);
  }
  const value = shortcut(input, from, type, scope);
  if (value) return checked(`${input}::VARCHAR`, scope.bind(value));
  return textField(db, from === 'VARCHAR' ? input : scope.bind(`${input}::VARCHAR`), type, scope);
}
