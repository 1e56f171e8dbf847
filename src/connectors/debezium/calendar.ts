/** Counts of days and of nanoseconds as text that DuckDB reads exactly. */

export const SECOND = 1_000_000_000n;
export const DAY = 86_400n * SECOND;
/** The Gregorian calendar repeats every 400 years. */
const CYCLE_DAYS = 146_097;

const padded = (number: number | bigint, width: number): string =>
  String(number).padStart(width, '0');

export function dateText(days: number): string {
  // A JavaScript date does not reach as far as a database's.
  const cycles = Math.floor(days / CYCLE_DAYS);
  const date = new Date((days - cycles * CYCLE_DAYS) * 86_400_000);
  const year = date.getUTCFullYear() + cycles * 400;
  const rest = `-${padded(date.getUTCMonth() + 1, 2)}-${padded(date.getUTCDate(), 2)}`;
  return year > 0 ? padded(year, 4) + rest : `${padded(1 - year, 4)}${rest} (BC)`;
}

/** It may be negative or longer than a day, as MySQL's `TIME` is. */
export function clockText(nanos: bigint): string {
  if (nanos < 0n) return `-${clockText(-nanos)}`;
  const seconds = Number(nanos / SECOND);
  const fraction = padded(nanos % SECOND, 9).replace(/0+$/, '');
  const minutes = `${padded(Math.floor(seconds / 3600), 2)}:${padded(Math.floor(seconds / 60) % 60, 2)}`;
  return `${minutes}:${padded(seconds % 60, 2)}${fraction && `.${fraction}`}`;
}

export function timestampText(nanos: bigint): string {
  const clock = ((nanos % DAY) + DAY) % DAY;
  return `${dateText(Number((nanos - clock) / DAY))} ${clockText(clock)}`;
}

export function durationText(nanos: bigint): string {
  return `${nanos / DAY} days ${clockText(nanos % DAY)}`;
}
