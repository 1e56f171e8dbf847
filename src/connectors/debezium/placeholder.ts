/**
 * PostgreSQL does not log a large (TOAST) value that an update leaves alone. Debezium sends a
 * placeholder for it, in a form that depends on the column's type.
 */
import { createHash } from 'node:crypto';
import { innermostOf, isList } from '../../sql/types.js';

/** The elements of the lists that have a placeholder. */
const ELEMENTS = ['VARCHAR', 'JSON', 'INTEGER', 'BIGINT', 'UUID', 'DATE', 'BLOB'];

/** Whether Debezium has no placeholder for this type of column, and sends null instead. */
export function lacksPlaceholder(type: string): boolean {
  return isList(type) && !ELEMENTS.includes(innermostOf(type));
}

/** Java's `UUID.nameUUIDFromBytes`. */
function uuidOf(bytes: Buffer): string {
  const hash = createHash('md5').update(bytes).digest();
  hash.writeUInt8((hash.readUInt8(6) & 0x0f) | 0x30, 6);
  hash.writeUInt8((hash.readUInt8(8) & 0x3f) | 0x80, 8);
  return hash.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Gives a test of whether the text of a valid JSON value is the placeholder. */
export function placeholderTest(bytes: Buffer): (json: string) => boolean {
  const text = bytes.toString();
  const scalars = [text, bytes.toString('base64')];
  const values = [
    ...scalars,
    ...[...scalars, uuidOf(bytes)].map((one) => [one]),
    [...new Int8Array(bytes)],
    // An `hstore`, as a map and as JSON in a string.
    { [text]: text },
    JSON.stringify({ [text]: text }),
  ];
  const forms = new Set(values.map((value) => JSON.stringify(value)));
  const lengths = [...forms].map(({ length }) => length);
  // Another writer may add spaces and escapes, which make a form longer.
  const [least, most] = [Math.min(...lengths), 8 * Math.max(...lengths)];
  return (json) =>
    json.length >= least &&
    json.length <= most &&
    forms.has(
      json.startsWith('"') && !json.includes('\\') ? json : JSON.stringify(JSON.parse(json)),
    );
}
