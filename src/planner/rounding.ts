/** Expressions that round a time down, such as `ts::DATE`: how coarse they are, and which give text. */
import type { Expr } from '../sql/ast.js';
import { parseDuration } from '../sql/duration.js';
import { children } from '../sql/expressions.js';

const DAY_MS = 86_400_000;
const CALENDAR_DAYS: readonly (readonly [RegExp, number])[] = [
  [/^mon(th)?s?$/, 31],
  [/^quarters?$/, 92],
  [/^(y|yrs?|years?)$/, 366],
];

/** The formats whose texts sort as their times do, each with the unit that it rounds to. */
const SORTABLE: readonly (readonly [RegExp, string])[] = [
  [/^%Y-%m$/, 'month'],
  [/^%Y-%m-%d$/, 'day'],
  [/^%Y-%m-%d[ T]%H(:00){0,2}$/, 'hour'],
  [/^%Y-%m-%d[ T]%H:%M(:00)?$/, 'minute'],
  [/^%Y-%m-%d[ T]%H:%M:%S$/, 'second'],
];

/** The first constant in the expression, as text. */
function constantIn(expr: Expr | undefined): string {
  if (expr?.kind === 'literal') return String(expr.value ?? '');
  return expr ? constantIn(children(expr)[0]) : '';
}

/** For `strftime` with a format that sorts: the time, and the unit that it is rounded to. */
export function sortableText(expr: Expr): { time: Expr; unit: string } | undefined {
  const [time, format] = expr.kind === 'call' && expr.name === 'strftime' ? expr.args : [];
  if (!time || format?.kind !== 'literal') return undefined;
  const unit = SORTABLE.find(([pattern]) => pattern.test(constantIn(format)))?.[1];
  return unit ? { time, unit } : undefined;
}

/** The step of the expression's own rounding, as text such as `5 minutes`. */
function stepOf(expr: Expr): string | undefined {
  if (expr.kind === 'cast') return expr.type === 'DATE' ? '1 day' : undefined;
  if (expr.kind !== 'call') return undefined;
  const [first] = expr.args;
  if (['date_trunc', 'datetrunc'].includes(expr.name)) return `1 ${constantIn(first)}`;
  if (expr.name === 'strftime') return `1 ${sortableText(expr)?.unit}`;
  if (expr.name !== 'time_bucket') return undefined;
  // `INTERVAL 5 MINUTE` is parsed as `to_minutes(5)`.
  return `${constantIn(first)} ${first?.kind === 'call' ? first.name.replace('to_', '') : ''}`;
}

/** At most how many microseconds of times share one value of `expr`. An unknown step counts as a year. */
export function coarsenessOf(expr: Expr): number {
  const inner = children(expr).reduce((sum, child) => sum + coarsenessOf(child), 0);
  const step = stepOf(expr)?.trim().toLowerCase();
  if (step === undefined) return inner;
  const [amount, unit = ''] = step.split(/\s+/);
  const days = CALENDAR_DAYS.find(([pattern]) => pattern.test(unit))?.[1] ?? 366;
  return inner + 1000 * (parseDuration(step) ?? (Number(amount) || 1) * days * DAY_MS);
}
