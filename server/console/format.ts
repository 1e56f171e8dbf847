/** Numbers and values in words. */
import { textOf } from '../../src/runtime/base/text.js';
import type { ViewStatus } from '../../src/runtime/status.js';

const PLAIN = new Intl.NumberFormat('en', { maximumFractionDigits: 2 });
const SMALL = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

export function amount(value: number): string {
  return (Math.abs(value) < 1 ? SMALL : PLAIN).format(value);
}

export function compact(value: number): string {
  return COMPACT.format(value);
}

export function counted(count: number, noun: string): string {
  return `${amount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function bytes(count: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, count)) / 3));
  return `${SMALL.format(count / 1000 ** power)} ${['B', 'kB', 'MB', 'GB', 'TB'][power]}`;
}

const UNITS = [
  [86_400_000, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
] as const;

export function duration(ms: number): string {
  const [size, unit] = UNITS.find(([size]) => Math.abs(ms) >= size) ?? [1, 'ms'];
  return `${SMALL.format(ms / size)} ${unit}`;
}

export function percent(share: number): string {
  return `${Math.floor(share * 100)}%`;
}

/** Such as `paused` or `behind 40%`. A view that waits for another has no progress to show. */
export function viewState({ status, progress, error }: ViewStatus): string {
  return progress === null || error !== null ? status : `${status} ${percent(progress)}`;
}

export function cellText(value: unknown): string {
  return value === null || value === undefined ? 'NULL' : textOf(value);
}

export function shortened(text: string, most: number): string {
  if (text.length <= most) return text;
  const points = [...text.slice(0, 2 * most + 2)];
  return points.length <= most ? text : `${points.slice(0, most - 1).join('')}…`;
}
