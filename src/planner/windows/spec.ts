/** The arguments of `tumble`, `hop`, `cumulate` and `session`, checked. */
import type { Call, Column, Expr } from '../../sql/ast.js';
import { MillraceError } from '../../sql/errors.js';
import { contains } from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { isTimestamp, TIMESTAMPTZ } from '../../sql/schema.js';
import type { Planning } from '../planning.js';

export interface Interval {
  readonly months: number;
  readonly days: number;
  readonly micros: number;
}

export interface WindowSpec {
  readonly kind: 'tumble' | 'hop' | 'cumulate';
  /** The slide of `hop`, the step of `cumulate`, or the size of `tumble`. */
  readonly step: Interval;
  readonly size: Interval;
  /** How far the windows are moved from the usual alignment. */
  readonly offset?: Interval;
}

export type WindowCall = { readonly source: Expr; readonly time: Expr } & (
  { readonly spec: WindowSpec } | { readonly gap: Interval; readonly keys: readonly Expr[] }
);

export const DAY = 86_400_000_000;
export const MAX_WINDOWS_A_ROW = 10_000;

export function longestMicros({ months, days, micros }: Interval): number {
  return (months * 31 + days) * DAY + micros;
}

/** Whether a session's gap is as long at every time. Months differ, and so do days in a time zone. */
export function hasFixedGap({ gap, time }: { gap: Interval; time: Column }): boolean {
  return gap.months === 0 && (gap.days === 0 || time.type !== TIMESTAMPTZ);
}

export function intervalSql({ months, days, micros }: Interval): string {
  return `INTERVAL '${months} months ${days} days ${micros} microseconds'`;
}

export function showInterval({ months, days, micros }: Interval): string {
  const units = { hour: 3_600_000_000, minute: 60_000_000, second: 1_000_000, millisecond: 1000 };
  const fitting = Object.entries(units).find(([, size]) => micros % size === 0);
  const [unit, size] = fitting ?? ['microsecond', 1];
  const parts = Object.entries({ month: months, day: days, [unit]: micros / size });
  const shown = parts.filter(([, n]) => n !== 0).map(([u, n]) => `${n} ${u}${n === 1 ? '' : 's'}`);
  return shown.join(' ') || '0 seconds';
}

/** The most windows that one row can fall in. */
export function windowsARow({ step, size }: WindowSpec): number {
  return Math.ceil(longestMicros(size) / longestMicros(step));
}

/** The value of a constant that is an interval, or a string that spells one. */
export async function evaluateInterval(planning: Planning, sql: string): Promise<Interval | null> {
  return planning.evaluate<Interval | null>(`(
    SELECT {months: year(i) * 12 + month(i), days: day(i),
      micros: (hour(i) * 60 + minute(i)) * 60000000 + microsecond(i)}
    FROM (SELECT TRY_CAST(${sql} AS INTERVAL) AS i) WHERE i IS NOT NULL)`);
}

const USAGE: Readonly<Record<string, readonly string[]>> = {
  tumble: ['size'],
  hop: ['slide', 'size'],
  cumulate: ['step', 'size'],
  session: ['gap'],
};

export async function readWindowCall(planning: Planning, call: Call): Promise<WindowCall> {
  const names = USAGE[call.name] ?? [];
  const usage = `write ${call.name}(stream, time_column, ${names.join(', ')}), with intervals such as INTERVAL '1 minute'`;
  const wrong = (message: string, hint = usage): MillraceError =>
    new MillraceError('invalid_query', message, { hint, offset: call.offset });
  const interval = async (expr: Expr, name: string): Promise<Interval> => {
    const varies = contains(expr, ({ kind }) => ['name', 'column', 'subquery'].includes(kind));
    const value = varies ? null : await evaluateInterval(planning, print(expr));
    if (!value) throw wrong(`the ${name} of ${call.name} is not a constant interval`);
    const signed = Object.values(value).some((part) => part < 0) || longestMicros(value) === 0;
    if (signed && name !== 'offset') throw wrong(`the ${name} of ${call.name} must be positive`);
    return value;
  };

  const [source, time, ...rest] = call.args;
  const extra = rest.slice(names.length);
  if (!source || !time || rest.length < names.length || (call.name !== 'session' && extra[1])) {
    throw wrong(`${call.name} takes ${names.length + 2} arguments`);
  }
  if (source.kind !== 'name' && source.kind !== 'subquery') {
    throw wrong(`the first argument of ${call.name} is a name or a query`);
  }
  const step = await interval(rest[0] as Expr, names[0] as string);
  if (call.name === 'session') return { source, time, gap: step, keys: extra };

  const size = names[1] ? await interval(rest[1] as Expr, names[1]) : step;
  const offset = extra[0] && (await interval(extra[0], 'offset'));
  const spec = { kind: call.name as WindowSpec['kind'], step, size, offset };
  const monthly = [step, size].filter(({ months }) => months > 0);
  if (monthly.length === 1 || monthly.some(({ days, micros }) => days + micros > 0)) {
    throw wrong(
      'a window cannot mix months with other units',
      'use only months, or only days and less',
    );
  }
  if (spec.kind === 'cumulate' && longestMicros(size) % longestMicros(step) !== 0) {
    throw wrong('the size of cumulate must be a multiple of its step');
  }
  if (windowsARow(spec) > MAX_WINDOWS_A_ROW) {
    const message = `a row would fall in ${windowsARow(spec)} windows, past the limit of 10,000 windows a row`;
    const details = { hint: `use a longer ${names[0]}`, offset: call.offset };
    throw new MillraceError('limit_exceeded', message, details);
  }
  return { source, time, spec };
}

export function checkTimeType({ name, offset }: Call, type: string): void {
  if (isTimestamp(type) || type === 'DATE') return;
  throw new MillraceError('invalid_query', `the time of ${name} has the type ${type}`, {
    offset,
    hint: 'give a TIMESTAMP or TIMESTAMPTZ; epoch_ms() makes one from a number',
  });
}
