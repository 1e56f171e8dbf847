/** Bytes, bits and decimals, which Debezium writes in base64. */
import { decimalOf, isDecimal, isFloat, isNumeric } from '../../sql/schema.js';
import { unquoted, validMembersOf } from '../formats/members.js';
import { blobText, rawText } from '../formats/raw.js';
import { isString, logicalType, parameterOf, unreadable } from './conversion.js';
import type { Conversion, Destination } from './conversion.js';

const NUMBER = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i;
/** PostgreSQL's `numeric` has no more digits on either side of its point. */
const LARGEST_SCALE = 131_072;
/** With `decimal.handling.mode = string`, Debezium writes these for what is not a number. */
const SPECIAL_NUMBERS = new Map([
  ['"POSITIVE_INFINITY"', '"Infinity"'],
  ['"NEGATIVE_INFINITY"', '"-Infinity"'],
]);

/** Node's decoder skips what it cannot read, so the bytes must give the same text again. */
function decoded(json: string, encoding: 'base64' | 'base64url' | 'hex'): Buffer | undefined {
  if (!isString(json)) return undefined;
  const text = unquoted(json);
  const bytes = Buffer.from(text, encoding);
  const canonical = { base64: text, base64url: text.replace(/=+$/, ''), hex: text.toLowerCase() };
  return bytes.toString(encoding) === canonical[encoding] ? bytes : undefined;
}

function base64(to: Destination, json: string): Buffer {
  const bytes = decoded(json, 'base64');
  if (bytes) return bytes;
  throw unreadable(to, json, 'it is not base64');
}

const unsigned = (bytes: Buffer): bigint => BigInt(`0x0${bytes.toString('hex')}`);

/** The bytes are the digits as one big-endian number in two's complement. */
function decimal(to: Destination, json: string, scale: number): string {
  const bytes = base64(to, json);
  if (bytes.length === 0 || !Number.isInteger(scale) || Math.abs(scale) > LARGEST_SCALE)
    throw unreadable(to, json);
  const whole = BigInt.asIntN(bytes.length * 8, unsigned(bytes));
  if (scale <= 0) return `"${whole * 10n ** BigInt(-scale)}"`;
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, '0');
  return `"${whole < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}"`;
}

/** A `numeric` without a declared scale brings its own: `{"scale": 1, "value": "Dw=="}`. */
function variableDecimal(to: Destination, json: string): string {
  const members = json.startsWith('{') ? validMembersOf(json) : undefined;
  const value = members?.get('value');
  return value === undefined ? json : decimal(to, value, Number(members?.get('scale')));
}

/** Without a schema, a string is digits or base64, and `"1234"` could be either. */
function assumedDecimals(to: Destination): Conversion {
  const mode = to.settings.decimals;
  const { scale } = decimalOf(to.type);
  let seen: 'digits' | 'base64' | undefined;
  return (json) => {
    if (!isString(json)) return variableDecimal(to, json);
    if (mode === 'string' || mode === 'double' || json === '""') return json;
    const [isDigits, isBase64] = [NUMBER.test(unquoted(json)), !!decoded(json, 'base64')];
    // Among digits, a word such as "none" is a bad value, though it is also base64.
    if (isDigits && !isBase64) seen = 'digits';
    else if (isBase64 && !isDigits && (!seen || json.endsWith('="'))) seen = 'base64';
    if (!isBase64) return json;
    if (mode === 'precise') return decimal(to, json, scale);
    if (seen === 'base64') {
      to.warn(
        `its base64 is read with the column's scale, ${scale}, which must be the source's; set decimal_handling_mode = 'precise' to confirm that`,
      );
      return decimal(to, json, scale);
    }
    if (!seen)
      to.warn(`${json} is read as digits, though it could be base64; set decimal_handling_mode`);
    return json;
  };
}

/** Nothing tells the scale of base64 in an integer or a float, nor whether it holds bits. */
function assumedNumbers(to: Destination): Conversion {
  return (json) => {
    if (!isString(json)) return variableDecimal(to, json);
    if (to.settings.decimals === 'precise' && !isFloat(to.type) && decoded(json, 'base64'))
      return decimal(to, json, 0);
    if (!json.endsWith('="')) return SPECIAL_NUMBERS.get(json) ?? json;
    const advice = `base64 without a schema needs a DECIMAL column with the source's scale, a BIT column, or decimal_handling_mode`;
    throw unreadable(to, json, advice);
  };
}

function fromBytes({ type }: Destination, bytes: Buffer): string {
  if (type === 'UUID' && bytes.length === 16) return `"${bytes.toString('hex')}"`;
  return JSON.stringify(type === 'BLOB' ? blobText(bytes) : rawText(bytes));
}

/** The lowest bits come first, and PostgreSQL's connector leaves out high bytes that are zero. */
function bits(to: Destination, json: string, length: number): string {
  const bytes = base64(to, json).reverse();
  if (isNumeric(to.type) || to.type === 'BOOLEAN') return `"${unsigned(bytes)}"`;
  // A `varbit` without a limit claims the largest length there is.
  const width = length < 2 ** 31 - 1 ? length : 0;
  if (width > 2 ** 24) throw unreadable(to, json);
  if (to.type !== 'BLOB') return `"${unsigned(bytes).toString(2).padStart(width, '0')}"`;
  const zeros = Buffer.alloc(Math.max(0, Math.ceil(width / 8) - bytes.length));
  return fromBytes(to, Buffer.concat([zeros, bytes]));
}

function assumedBits(to: Destination): Conversion {
  return (json) => {
    if (json === 'true' || json === 'false') return json === 'true' ? '"1"' : '"0"';
    if (to.schema || /^"[01]+"$/.test(json)) return json;
    to.warn('only a schema gives its length, so it is filled with zeros to whole bytes');
    return bits(to, json, base64(to, json).length * 8);
  };
}

/** A `BLOB` whose schema, if there is one, does not say `bytes`. */
function assumedBytes(to: Destination): Conversion {
  const mode = to.settings.binary;
  const encoding = mode === 'hex' ? mode : mode === 'base64-url-safe' ? 'base64url' : 'base64';
  return (json) => {
    // A geometry comes as a struct around its well-known binary form.
    const wkb = json.startsWith('{') && validMembersOf(json).get('wkb');
    if (wkb) return fromBytes(to, base64(to, wkb));
    if (!isString(json)) return json;
    if (to.schema && (mode ?? 'bytes') === 'bytes') {
      if (!mode)
        to.warn(
          'it comes as text, whose bytes are kept; if that is hex or base64, set binary_handling_mode',
        );
      return fromBytes(to, Buffer.from(unquoted(json)));
    }
    const bytes = decoded(json, encoding);
    if (bytes) return fromBytes(to, bytes);
    throw unreadable(to, json, `it is not ${encoding}, so set binary_handling_mode`);
  };
}

export function binaryConversion(to: Destination): Conversion | undefined {
  const { type, schema } = to;
  switch (logicalType(schema) ?? '') {
    case 'Decimal':
      // With the converter's `decimal.format = NUMERIC`, it is a plain number.
      return (json) => (isString(json) ? decimal(to, json, parameterOf(schema, 'scale')) : json);
    case 'VariableScaleDecimal':
      return (json) => variableDecimal(to, json);
    case 'Bits':
      return (json) => bits(to, json, parameterOf(schema, 'length'));
  }
  if (schema?.type === 'bytes') return (json) => fromBytes(to, base64(to, json));
  if (type === 'BLOB') return assumedBytes(to);
  if (type === 'BIT') return assumedBits(to);
  if (schema) return isFloat(type) ? (json) => SPECIAL_NUMBERS.get(json) ?? json : undefined;
  if (isDecimal(type)) return assumedDecimals(to);
  return isNumeric(type) ? assumedNumbers(to) : undefined;
}
