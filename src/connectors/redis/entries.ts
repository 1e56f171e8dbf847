/** Reads changes as Redis holds them: a key and fields of text, all formatted by DuckDB. */
import { DIFF, type Delivery } from '../../runtime/connector.js';
import { DatabaseError } from '../../runtime/db/database.js';
import { quoteName } from '../../sql/quote.js';
import { isTimestamp, TIMESTAMPTZ, type ColumnInfo } from '../../sql/schema.js';
import { textValue } from '../formats/exact-values.js';

export interface Entry {
  readonly added: boolean;
  /** What follows the prefix; empty without a key. */
  readonly key: string;
  /** Names and values in turn, without the nulls. */
  readonly fields: (string | Buffer)[];
}

/** Times are ISO 8601, lists and structs JSON, and bytes hexadecimal. */
function textOf({ name, type }: ColumnInfo): string {
  const value = quoteName(name);
  if (type === 'BLOB') return `hex(${value})`;
  if (type === TIMESTAMPTZ) return `replace(timezone('UTC', ${value})::VARCHAR, ' ', 'T') || 'Z'`;
  return isTimestamp(type) ? `replace(${value}::VARCHAR, ' ', 'T')` : textValue(value, type);
}

/** The parts joined by colons, with `\N` for null. Backslashes keep different keys different. */
function keyOf(key: readonly ColumnInfo[]): string {
  const parts = key.map((column) => {
    const text = textOf(column);
    const escaped =
      key.length === 1
        ? String.raw`regexp_replace(${text}, '^(\\+N)$', '\\\1')`
        : isTimestamp(column.type)
          ? text
          : String.raw`replace(replace(${text}, '\', '\\'), ':', '\:')`;
    return String.raw`coalesce(${escaped}, '\N')`;
  });
  return parts.join(" || ':' || ") || "''";
}

/** The result is materialized inside DuckDB, since a streamed one just ends if the query fails. */
export async function* entriesOf(
  { db, changes }: Delivery,
  columns: readonly ColumnInfo[],
  key: readonly ColumnInfo[],
): AsyncGenerator<Entry[]> {
  // The driver would drop a byte-order mark at the start of a text, so each starts with a dot.
  const texts = [keyOf(key), ...columns.map(textOf)].map((text) => `'.' || ${text}`);
  const sql = `SELECT ${DIFF} > 0, ${texts.join(', ')} FROM (${changes})`;
  const result = await db.raw.run(sql).catch((error: unknown) => {
    throw DatabaseError.from(error, sql);
  });
  for await (const chunk of result) {
    yield chunk.getRows().map(([added, name, ...values]) => ({
      added: added === true,
      key: String(name).slice(1),
      fields: columns.flatMap((column, at) => {
        const text = values[at];
        if (typeof text !== 'string') return [];
        return [
          column.name,
          column.type === 'BLOB' ? Buffer.from(text.slice(1), 'hex') : text.slice(1),
        ];
      }),
    }));
  }
}
