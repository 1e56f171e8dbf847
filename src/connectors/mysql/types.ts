/** Which of DuckDB's types and MySQL's hold the same values. */
import {
  decimalOf,
  isDecimal,
  isFloat,
  isInteger,
  isTimestamp,
  isUnsigned,
} from '../../sql/schema.js';

export type Family =
  | 'boolean'
  | 'integer'
  | 'decimal'
  | 'float'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'text'
  | 'bytes'
  | 'other';

const MYSQL_FAMILIES: readonly (readonly [RegExp, Family])[] = [
  [/^((tiny|small|medium|big)?int|bit|year)$/, 'integer'],
  [/^decimal$/, 'decimal'],
  [/^(float|double)$/, 'float'],
  [/^date$/, 'date'],
  [/^time$/, 'time'],
  [/^(datetime|timestamp)$/, 'timestamp'],
  [/^((var)?char|\w*text|enum|set|json|uuid|inet\d)$/, 'text'],
  [/^((var)?binary|\w*blob)$/, 'bytes'],
];

/** `base` is a type's name without its length or sign. */
export function mysqlFamily(base: string): Family {
  return MYSQL_FAMILIES.find(([pattern]) => pattern.test(base))?.[1] ?? 'other';
}

/** Lists, structs and all else that MySQL lacks travel as text. */
export function duckdbFamily(type: string): Family {
  if (isInteger(type)) return 'integer';
  if (isDecimal(type)) return decimalOf(type).scale === 0 ? 'integer' : 'decimal';
  if (isFloat(type)) return 'float';
  if (isTimestamp(type)) return 'timestamp';
  if (type === 'TIME' || type === 'INTERVAL') return 'time';
  if (type === 'BOOLEAN') return 'boolean';
  if (type === 'DATE') return 'date';
  return type === 'BLOB' ? 'bytes' : 'text';
}

/** The last number in the brackets of a MySQL type: the digits after the point, for a decimal or a time. */
export function scaleOf(type: string): number {
  return Number(/(\d+)\)/.exec(type)?.[1] ?? 0);
}

const FITS: Readonly<Record<Family, readonly Family[]>> = {
  boolean: ['integer', 'decimal', 'float', 'text'],
  integer: ['boolean', 'integer', 'decimal', 'float', 'text'],
  decimal: ['decimal', 'float', 'text'],
  float: ['decimal', 'float', 'text'],
  date: ['date', 'timestamp', 'text'],
  time: ['time', 'text'],
  timestamp: ['timestamp', 'text'],
  text: ['text', 'bytes'],
  bytes: ['bytes'],
  other: [],
};

/** Whether values of one family can go into a column of the other, in either direction of travel. */
export function fits(from: Family, to: Family): boolean {
  return FITS[from].includes(to);
}

const FIXED_TYPES: Readonly<Partial<Record<string, string>>> = {
  BOOLEAN: 'BOOLEAN',
  HUGEINT: 'DECIMAL(39,0)',
  UHUGEINT: 'DECIMAL(39,0)',
  FLOAT: 'FLOAT',
  DOUBLE: 'DOUBLE',
  DATE: 'DATE',
  TIME: 'TIME(6)',
  TIMESTAMP_NS: 'VARCHAR(32)',
  UUID: 'VARCHAR(36)',
};

/** The MySQL type that holds every value of `type`. Undefined for text and bytes of any length. */
export function fixedType(type: string): string | undefined {
  const named = FIXED_TYPES[type];
  if (named) return named;
  if (isInteger(type)) return isUnsigned(type) ? `${type.slice(1)} UNSIGNED` : type;
  // MySQL keeps at most 30 digits after the point.
  if (isDecimal(type)) return decimalOf(type).scale > 30 ? 'VARCHAR(41)' : type;
  return isTimestamp(type) ? 'DATETIME(6)' : undefined;
}
