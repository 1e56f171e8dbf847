/** Casts, written and implicit. */
import { NULL_TYPE } from '../../planner/planning.js';
import { rangeOf } from '../../sql/schema.js';
import { elementOf, partsOf } from '../../sql/types.js';
import { refusal } from '../text.js';
import { dateOf, instantOf, localOf } from './epoch.js';
import { doubleLiteral, literalOf } from './literals.js';
import { readText } from './parsing.js';
import { nullUnless, Term, typed } from './term.js';
import { digitsOf, familyOf, fieldsOf, flinkType, isFlinkDecimal } from './types.js';

/** A double's nearest whole number, the even one at a tie. */
export function halfEven(x: string): string {
  return `CASE WHEN ${x} - FLOOR(${x}) = 5E-1 THEN 2 * FLOOR(${x} / 2 + 5E-1) ELSE ROUND(${x}, 0) END`;
}

/** Whether Flink's cast of the one type to the other keeps every value, and can never fail. */
function widens(from: string, to: string): boolean {
  const [source, target] = [familyOf(from), familyOf(to)];
  if (from === to || from === NULL_TYPE) return true;
  if (source === 'list' && target === 'list') return widens(elementOf(from), elementOf(to));
  if (source === 'map' && target === 'map')
    return partsOf(from).every((part, at) => widens(part, partsOf(to)[at] as string));
  if (source === 'struct' && target === 'struct') {
    const [old, fields] = [fieldsOf(from), fieldsOf(to)];
    const same = fields.every((f, at) => old[at]?.name === f.name && widens(old[at].type, f.type));
    return same && old.length === fields.length;
  }
  if (to === 'VARCHAR') return /^(text|integer|boolean|date)$/.test(source) || from === 'UUID';
  if (target === 'float')
    return /^(integer|decimal)$/.test(source) || (to === 'DOUBLE' && source === 'float');
  if (source === 'integer' && target === 'integer')
    return rangeOf(to)[0] <= rangeOf(from)[0] && rangeOf(from)[1] <= rangeOf(to)[1];
  if (/^(integer|decimal)$/.test(source) && target === 'decimal') {
    const [[p1, s1], [p2, s2]] = [digitsOf(from), digitsOf(to)];
    return s1 <= s2 && p1 - s1 <= p2 - s2;
  }
  return to === 'TIMESTAMP' && (source === 'date' || source === 'timestamp');
}

function toInteger(x: Term, type: string, lenient: boolean): string {
  let whole = x.sql;
  if (x.is('float')) whole = halfEven(x.sql);
  if (x.is('decimal') && digitsOf(x.type)[1] > 0) whole = `ROUND(${x}, 0)`;
  if (!lenient) return typed(whole, type);
  const limit = 10n ** 38n - 1n;
  const [least, greatest] = rangeOf(type).map((n) => (n > limit ? limit : n < -limit ? -limit : n));
  const [low, high] = [Number(least) - 0.5, Number(greatest) + 0.5].map(doubleLiteral);
  // Flink compares a decimal with an integer in the integer's type, so the bounds are decimals.
  const [from, to] = [least, greatest].map((n) =>
    isFlinkDecimal(x.type) ? literalOf(`${n}`, 'HUGEINT') : n,
  );
  const fits = x.is('float')
    ? `${x} >= ${low} AND ${x} < ${high}`
    : `${whole} BETWEEN ${from} AND ${to}`;
  return nullUnless(fits, typed(whole, type));
}

function toDecimal(x: Term, type: string): string {
  if (!x.is('float')) return typed(x, type);
  const power = doubleLiteral(10 ** digitsOf(type)[1]);
  const rounded = `ROUND(${x} * ${power}, 0) / ${power}`;
  return nullUnless(`ABS(${x}) < 1E38`, typed(rounded, type));
}

function toText(x: Term, zone: string): string | undefined {
  if (x.is('decimal')) {
    const [precision, scale] = digitsOf(x.type);
    const text = typed(x, 'VARCHAR');
    return precision === scale ? `REPLACE(${text}, '0.', '.')` : text;
  }
  if (x.is('float'))
    throw refusal(`${x.type} as text`, 'cast it to a DECIMAL first, as in x::DECIMAL(18, 2)');
  if (!x.is('timestamp', 'instant')) return undefined;
  const text = `REGEXP_REPLACE(${typed(localOf(x), 'VARCHAR')}, '\\.?0*$', '')`;
  if (x.is('timestamp')) return text;
  return /^(Etc\/)?UTC$/.test(zone) ? `(${text} || '+00')` : undefined;
}

function converted(x: Term, type: string, zone: string, lenient: boolean): string | undefined {
  const family = familyOf(type);
  if (x.is('interval') || family === 'interval') return undefined;
  if (widens(x.type, type)) {
    if (x.type === NULL_TYPE) return typed('NULL', type);
    if (flinkType(x.type) === flinkType(type)) return x.sql;
    return x.is('boolean') ? `LOWER(${typed(x, type)})` : typed(x, type);
  }
  if (x.type === 'VARCHAR') {
    if (type === 'JSON') return lenient ? nullUnless(`${x} IS JSON VALUE`, x) : x.sql;
    if (family !== 'integer') return readText(x, type, zone, lenient);
    const whole = new Term(readText(x, 'DECIMAL(38,0)', zone, lenient) as string, 'DECIMAL(38,0)');
    return toInteger(whole, type, lenient);
  }
  if (type === 'VARCHAR') return toText(x, zone);
  if (x.is('boolean') && /^(integer|decimal|float)$/.test(family))
    return typed(`CASE WHEN ${x} THEN 1 WHEN NOT ${x} THEN 0 END`, type);
  if (x.is('integer', 'decimal', 'float')) {
    if (family === 'integer') return toInteger(x, type, lenient);
    if (family === 'decimal') return toDecimal(x, type);
    if (family === 'boolean') return x.is('float') ? `(NOT ABS(${x}) IN (0E0))` : `(${x} <> 0)`;
    return family === 'float' ? typed(x, type) : undefined;
  }
  if (!x.is('date', 'timestamp', 'instant')) return undefined;
  if (family === 'instant') return instantOf(localOf(x), zone);
  if (type === 'TIMESTAMP') return localOf(x);
  return family === 'date' ? dateOf(x) : undefined;
}

/** With `lenient`, what does not fit is null, as for `TRY_CAST`. */
export function convert(x: Term, type: string, zone: string, lenient = false): Term {
  if (x.type === type) return x;
  if (x.value === null && type !== 'INTERVAL') return new Term(literalOf(null, type), type, null);
  const numeric = /^(integer|float)$/.test(familyOf(type));
  if (x.known && numeric && (x.is('integer') || (x.is('decimal') && type === 'DOUBLE')))
    return new Term(literalOf(x.known, type), type, x.known);
  const sql = converted(x, type, zone, lenient);
  if (sql !== undefined) return new Term(sql, type);
  throw refusal(
    `a cast from ${x.type} to ${type}`,
    x.is('instant')
      ? 'use strftime, or cast it to TIMESTAMP first'
      : 'cast its parts, or go through a number or plain text',
  );
}
