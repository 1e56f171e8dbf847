/**
 * Values so plainly written that DuckDB's own cast reads them as `scalars.ts` does. Anything in
 * doubt is left to that, so nothing here decides that a value is bad.
 */
import {
  bitsOf,
  decimalOf,
  isInteger,
  isUnsigned,
  rangeOf,
  TIMESTAMPTZ,
} from '../../sql/schema.js';
import type { EpochUnit } from './epochs.js';

/** Gives the text to cast, or undefined if the value is not plain. */
export type PlainValue = (text: string) => string | undefined;

const WHOLE = /^(0|-?[1-9]\d{0,18})$/;
const FRACTION = /^(?!-0(?:\.0+)?$)-?(0|[1-9]\d{0,14})(?:\.(\d{1,20}))?$/;
const MOMENT = /^([1-9]\d{3}-\d\d-\d\d)[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?(Z?)$/;
/** Seconds or milliseconds, far from the size at which one is taken for the other. */
const EPOCH = /^[1-9]\d{9}(\d{3})?$/;
/** A JSON number passes through a double, which keeps this many digits. */
const EXACT_DIGITS = 15;

function integer(type: string): PlainValue {
  // A number of more than 64 bits is not plain.
  const narrow = isUnsigned(type) ? 'UBIGINT' : 'BIGINT';
  const [least, greatest] = rangeOf(bitsOf(type) > 64 ? narrow : type);
  const [low, high] = [Number(least), Number(greatest)];
  const fits = (text: string): boolean =>
    text.length <= EXACT_DIGITS
      ? Number(text) >= low && Number(text) <= high
      : BigInt(text) >= least && BigInt(text) <= greatest;
  return (text) => (WHOLE.test(text) && fits(text) ? text : undefined);
}

function fraction(before: number, after: number, digits: number): PlainValue {
  return (text) => {
    const [, whole, rest = ''] = FRACTION.exec(text) ?? [];
    if (whole === undefined) return undefined;
    const used = whole === '0' ? 0 : whole.length;
    return used <= before && rest.length <= after && used + rest.length <= digits
      ? text
      : undefined;
  };
}

function isDay(text: string): boolean {
  if (!/^[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$/.test(text)) return false;
  const day = Number(text.slice(8));
  return day <= 28 || new Date(text).getUTCDate() === day;
}

/** The unit of a plainly written epoch. */
export function plainEpochUnit(text: string): EpochUnit | undefined {
  if (!EPOCH.test(text)) return undefined;
  return text.length === 10 ? 's' : 'ms';
}

/** With `instants`, a time in UTC needs no conversion to be a value of the column. */
function moment(instants: boolean): PlainValue {
  return (text) => {
    if (instants && EPOCH.test(text)) return new Date(Number(text.padEnd(13, '0'))).toISOString();
    const [, day = '', zone] = MOMENT.exec(text) ?? [];
    return isDay(day) && (instants || !zone) ? text : undefined;
  };
}

export function plainValue(type: string, timezone: string): PlainValue {
  if (isInteger(type)) return integer(type);
  const { precision, scale } = decimalOf(type);
  if (precision > 0) return fraction(precision - scale, scale, EXACT_DIGITS);
  switch (type) {
    case 'VARCHAR':
      return (text) => text;
    case 'BOOLEAN':
      return (text) => (text === 'true' || text === 'false' ? text : undefined);
    case 'FLOAT':
      return fraction(Infinity, Infinity, EXACT_DIGITS);
    case 'DOUBLE':
      return fraction(Infinity, Infinity, Infinity);
    case 'DATE':
      return (text) => (isDay(text) ? text : undefined);
    case 'TIMESTAMP':
      return moment(timezone === 'UTC');
    case TIMESTAMPTZ:
      return moment(true);
    case 'UUID':
      return (text) => (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(text) ? text : undefined);
    default:
      return () => undefined;
  }
}
