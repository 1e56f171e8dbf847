/** A program's rows as the JSON lines that the decoder reads. */
import { messageOf, MillraceError } from '../../sql/errors.js';

const CHUNK_CHARACTERS = 1 << 20;

function encodable(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) {
    return Array.from(original, (byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join('');
  }
  // As text, a date that is not one is rejected with its row, instead of becoming null.
  if (original instanceof Date && value === null) return String(original);
  if (value instanceof Map) return Object.fromEntries(value);
  if (typeof value === 'bigint')
    return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
}

function encode(record: object, number: number): string {
  try {
    return JSON.stringify(record, encodable);
  } catch (error) {
    const details = { hint: 'pass plain data, in which nothing holds itself', cause: error };
    const [reason] = messageOf(error).split('\n');
    throw new MillraceError('invalid_input', `row ${number} cannot be read: ${reason}`, details);
  }
}

export function* jsonLines(rows: Iterable<object>, columns: readonly string[]): Generator<string> {
  let chunk = '';
  let number = 0;
  for (const row of rows) {
    number++;
    if (Array.isArray(row) && row.length !== columns.length) {
      throw new MillraceError(
        'invalid_input',
        `row ${number} has ${row.length} values for ${columns.length} columns`,
        {
          hint: `the columns are ${columns.join(', ')}`,
        },
      );
    }
    const record = Array.isArray(row)
      ? Object.fromEntries(columns.map((name, at) => [name, row[at] ?? null]))
      : row;
    chunk += `${encode(record, number)}\n`;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}
