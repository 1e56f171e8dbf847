/** Columns, and the kinds of scalar types. */
import { parseType } from './types.js';

/** A column as users see it. The type is DuckDB's own spelling, such as `DECIMAL(10,2)`. */
export interface ColumnInfo {
  readonly name: string;
  readonly type: string;
}

const INTEGER_BITS = new Map(
  ['TINYINT', 'SMALLINT', 'INTEGER', 'BIGINT', 'HUGEINT'].flatMap((name, at) => [
    [name, 8 << at],
    [`U${name}`, 8 << at],
  ]),
);

export function isInteger(type: string): boolean {
  return INTEGER_BITS.has(type);
}

export function isUnsigned(type: string): boolean {
  return isInteger(type) && type.startsWith('U');
}

/** The width of an integer type, and 0 for any other. */
export function bitsOf(type: string): number {
  return INTEGER_BITS.get(type) ?? 0;
}

export function rangeOf(integer: string): [least: bigint, greatest: bigint] {
  const values = 1n << BigInt(bitsOf(integer));
  return isUnsigned(integer) ? [0n, values - 1n] : [-values / 2n, values / 2n - 1n];
}

export function isDecimal(type: string): boolean {
  const { name, sizes } = parseType(type);
  return name === 'DECIMAL' && sizes.length === 2;
}

/** A decimal's digits in all, and after the point. Both are 0 for any other type. */
export function decimalOf(type: string): { precision: number; scale: number } {
  const [precision = 0, scale = 0] = isDecimal(type) ? parseType(type).sizes : [];
  return { precision, scale };
}

/** Whether DuckDB holds the type's numbers in 128 bits. */
export function isWide(type: string): boolean {
  return bitsOf(type) === 128 || decimalOf(type).precision > 18;
}

/** Whether a JSON parser, which reads numbers as doubles, would round a huge integer or a decimal. */
export function outgrowsDouble(type: string): boolean {
  return bitsOf(type) === 128 || decimalOf(type).precision > 15;
}

export function isFloat(type: string): boolean {
  return type === 'DOUBLE' || type === 'FLOAT';
}

export function isNumeric(type: string): boolean {
  return isInteger(type) || isFloat(type) || isDecimal(type);
}

export const TIMESTAMPTZ = 'TIMESTAMP WITH TIME ZONE';
const TIMESTAMPS = [TIMESTAMPTZ, 'TIMESTAMP', 'TIMESTAMP_S', 'TIMESTAMP_MS', 'TIMESTAMP_NS'];

export function isTimestamp(type: string): boolean {
  return TIMESTAMPS.includes(type);
}
