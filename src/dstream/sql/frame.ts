/** A program's values as a table: its columns, their SQL types, and its cells as text. */
import { UNTYPED, type LocalTable } from '../../runtime/commands/local-tables.js';
import { toRow, type Json } from '../../runtime/db/values.js';
import { MillraceError } from '../../sql/errors.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { isPlainObject } from '../values/codec.js';
import { textOf } from '../values/text.js';

/** Column names, or names with their SQL types, as in `{ word: 'VARCHAR' }`. */
export type Schema = readonly string[] | Readonly<Record<string, string>>;

export interface Frame {
  /** A type of `UNTYPED` is not known. With no rows, not even the columns may be. */
  readonly columns: readonly ColumnInfo[];
  readonly rows: readonly Record<string, unknown>[];
}

export function schemaOf(given: readonly string[] | readonly [Schema]): ColumnInfo[] {
  const schema = (typeof given[0] === 'object' ? given[0] : given) as Schema;
  if (Array.isArray(schema)) return schema.map((name: string) => ({ name, type: UNTYPED }));
  return Object.entries(schema).map(([name, type]) => ({ name, type }));
}

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' &&
  value !== null &&
  !(value instanceof Date || Symbol.iterator in value);

function kindOf(value: unknown): string {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'BIGINT' : 'DOUBLE';
  if (typeof value === 'bigint') return BigInt.asIntN(64, value) === value ? 'BIGINT' : 'HUGEINT';
  if (typeof value === 'string') return 'VARCHAR';
  if (typeof value === 'boolean') return 'BOOLEAN';
  if (value instanceof Date) return 'TIMESTAMP';
  if (value instanceof Uint8Array) return 'BLOB';
  if (value instanceof Map) return 'MAP';
  if (Array.isArray(value) || value instanceof Set) return 'LIST';
  return isRecord(value) ? 'STRUCT' : typeof value;
}

function namesIn(records: readonly Record<string, unknown>[]): string[] {
  const names = new Set<string>();
  for (const record of records) for (const name of Object.keys(record)) names.add(name);
  return [...names];
}

const fieldOf = (record: Record<string, unknown>, name: string): unknown =>
  isPlainObject(record) && !Object.hasOwn(record, name) ? null : record[name];

/** Widest first. */
const NUMBERS = ['DOUBLE', 'HUGEINT', 'BIGINT'];

function typeOf(all: readonly unknown[], column: string): string {
  const values = all.filter((value) => value !== null && value !== undefined);
  const kinds = [...new Set(values.map(kindOf))];
  const [kind] = kinds;
  if (kind === undefined) return UNTYPED;
  if (kinds.every((one) => NUMBERS.includes(one))) {
    return NUMBERS.find((one) => kinds.includes(one)) as string;
  }
  if (kinds.length > 1 || kind === 'function' || kind === 'symbol') {
    const message = `column "${column}" has no SQL type: it holds ${kinds.join(' and ')} values`;
    throw new MillraceError('invalid_input', message, {
      hint: "flatten nested pairs, or give the types, as in toDF({ word: 'VARCHAR' })",
    });
  }
  const inner = (items: unknown[]): string => typeOf(items, column).replace(/^"NULL"$/, 'VARCHAR');
  if (kind === 'LIST') return `${inner(values.flatMap((list) => [...(list as unknown[])]))}[]`;
  if (kind === 'MAP') {
    const entries = values.flatMap((map) => [...(map as Map<unknown, unknown>)]);
    return `MAP(${[0, 1].map((side) => inner(entries.map((entry) => entry[side]))).join(', ')})`;
  }
  if (kind !== 'STRUCT') return kind;
  const records = values as Record<string, unknown>[];
  const fields = namesIn(records).map(
    (name) => `${quoteName(name)} ${inner(records.map((record) => fieldOf(record, name)))}`,
  );
  return fields.length > 0 ? `STRUCT(${fields.join(', ')})` : 'JSON';
}

/** Given names pick an object's fields if it has them all, and else rename them in order. */
export function frameOf(items: readonly unknown[], given: readonly ColumnInfo[]): Frame {
  const [first] = items;
  let own = Array.isArray(first) ? first.map((_, at) => `_${at + 1}`) : ['value'];
  if (isRecord(first)) own = namesIn(items.filter(isRecord));
  if (isRecord(first) && given.length > 0 && given.every(({ name }) => own.includes(name))) {
    own = given.map(({ name }) => name);
  }
  if (items.length === 0) return { columns: given, rows: [] };
  const columns = given.length > 0 ? given : own.map((name) => ({ name, type: UNTYPED }));
  const names = columns.map(({ name }) => name);
  const rows = items.map((item) => {
    const values = isRecord(item) ? own.map((name) => fieldOf(item, name)) : item;
    const cells = Array.isArray(values) ? (values as unknown[]) : [values];
    if (cells.length === names.length) return toRow(names, cells as Json[]);
    const message = `${textOf(item).slice(0, 80)} has ${cells.length} values for ${names.length} columns`;
    throw new MillraceError('invalid_input', message, {
      hint: `the columns are ${names.join(', ')}; map each element to one flat array`,
    });
  });
  return { columns, rows };
}

function jsonOf(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return cellOf(original, 'BLOB');
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set) return [...(value as Set<unknown>)];
  const inexact = typeof value === 'number' && !Number.isFinite(value);
  return inexact || typeof value === 'bigint' ? String(value) : value;
}

function cellOf(value: unknown, type: string): string | null {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'object') return String(value);
  if (value instanceof Date) return textOf(value);
  if (value instanceof Uint8Array) {
    return Buffer.from(value).toString('hex').replace(/../g, '\\x$&');
  }
  // A query gives a map as a list of its entries.
  const entries = Array.isArray(value) && /^MAP\(.*\)$/.test(type) && (value as Json[]);
  const pairs = entries && entries.map((entry) => Object.values(entry as object));
  return JSON.stringify(pairs ? Object.fromEntries(pairs) : value, jsonOf);
}

/** `earlier` are the columns that a table of this name had, for what these rows cannot tell. */
export function localTableOf(
  name: string,
  frame: Frame,
  earlier: readonly ColumnInfo[] = [],
): LocalTable {
  const columns = (frame.columns.length > 0 ? frame.columns : earlier).map((column) => {
    if (column.type !== UNTYPED) return column;
    const values = frame.rows.map((row) => row[column.name]);
    const type = typeOf(values, column.name);
    const known = type === UNTYPED && earlier.find((one) => one.name === column.name);
    return known || { name: column.name, type };
  });
  const rows = frame.rows.map((row) => columns.map(({ name, type }) => cellOf(row[name], type)));
  return { name, columns, rows };
}
