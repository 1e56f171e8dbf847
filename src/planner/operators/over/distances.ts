/** The offsets and frame distances of `OVER`, as far as their values can be read from the query. */
import type { Expr } from '../../../sql/ast.js';
import { children } from '../../../sql/expressions.js';
import { isInteger } from '../../../sql/schema.js';
import { DAY } from '../../windows/spec.js';

/** The longest that a unit can be, by how its names start. The first that fits counts. */
const UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(mic|us)/, 1],
  [/^(millis|ms)/, 1000],
  [/^s/, 1_000_000],
  [/^mon/, 31 * DAY],
  [/^m/, 60_000_000],
  [/^h/, 3_600_000_000],
  [/^d/, DAY],
  [/^w/, 7 * DAY],
  [/^q/, 93 * DAY],
  [/^y/, 372 * DAY],
];

/** The value of a whole number, or of simple arithmetic on such numbers. */
export function wholeNumber(expr: Expr): number | undefined {
  if (expr.kind === 'literal') return typeof expr.value === 'number' ? expr.value : undefined;
  if (expr.kind === 'cast') return isInteger(expr.type) ? wholeNumber(expr.arg) : undefined;
  if (expr.kind !== 'operation') return undefined;
  const values = expr.args.map(wholeNumber);
  const [a, b] = values.length === 1 ? [0, ...values] : values;
  if (a === undefined || b === undefined) return undefined;
  return { '+': a + b, '-': a - b, '*': a * b }[expr.op];
}

export function isInterval(expr: Expr): boolean {
  if (expr.kind === 'call') return expr.name.startsWith('to_');
  return expr.kind === 'cast' && expr.type === 'INTERVAL';
}

function microsOf(unit: string): number {
  return UNITS.find(([names]) => names.test(unit))?.[1] ?? 0;
}

function textMicros(text: string): number {
  const parts = [...text.toLowerCase().matchAll(/([\d.]+)\s*([a-z]+)|(\d+):(\d+)(?::([\d.]+))?/g)];
  const lengths = parts.map(([, amount, unit, hours, minutes, seconds = 0]) =>
    unit
      ? Number(amount) * microsOf(unit)
      : (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds)) * 1_000_000,
  );
  return lengths.reduce((sum, length) => sum + length, 0);
}

/** The number in `INTERVAL 3 SECOND`, which the parser wraps in casts. */
function amountOf(expr: Expr): number {
  const [inner] = children(expr);
  if (expr.kind === 'literal') return Number(expr.value ?? expr.sql) || 0;
  return wholeNumber(expr) ?? (inner ? amountOf(inner) : 0);
}

/** The length of a distance in time, in which a plain number is days. It says how far idle streams move on. */
export function distanceMicros(expr: Expr): number {
  if (expr.kind === 'literal')
    return typeof expr.value === 'string' ? textMicros(expr.value) : amountOf(expr) * DAY;
  if (expr.kind === 'call' && isInterval(expr))
    return amountOf(expr) * microsOf(expr.name.slice(3));
  const [factor] = children(expr).flatMap((part) => wholeNumber(part) ?? []);
  const isProduct = expr.kind === 'operation' && expr.op === '*' && factor !== undefined;
  const terms = children(expr).filter((part) => !isProduct || wholeNumber(part) === undefined);
  return terms.reduce((sum, term) => sum + distanceMicros(term), 0) * (isProduct ? factor : 1);
}
