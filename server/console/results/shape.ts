/** What a result's columns mean, guessed from their types, names and values. */
import { isNumeric, isTimestamp, type ColumnInfo } from '../../../src/sql/schema.js';
import type { Row } from '../api.js';
import { cellText } from '../format.js';

const IDENTIFIER = /(^|_)(id|key|rank|rn|year)$/i;
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?))?(?:Z|[+-][\d:]+)?$/;

export const isTemporal = ({ type }: ColumnInfo): boolean => type === 'DATE' || isTimestamp(type);

/** A number that is worth comparing in size. */
export function isMeasure(column: ColumnInfo): boolean {
  return (
    isNumeric(column.type) && !IDENTIFIER.test(column.name) && !/[a-z]I[dD]$/.test(column.name)
  );
}

/** The time as it is written, read as UTC so that the browser's zone cannot move it. Or NaN. */
function wallClock(value: unknown): number {
  const [, day, time = '00:00'] = (typeof value === 'string' && TIME.exec(value)) || [];
  return day === undefined ? NaN : Date.parse(`${day}T${time}Z`);
}

export function holdsTimes(column: ColumnInfo, rows: readonly Row[]): boolean {
  if (column.type !== 'VARCHAR') return isTemporal(column);
  const values = rows.map((row) => row[column.name]).filter((value) => value !== null);
  return values.length > 0 && values.every((value) => !Number.isNaN(wallClock(value)));
}

export interface Point {
  /** Milliseconds, on the clock that the axis shows. */
  readonly time: number;
  readonly line: string;
  readonly value: number;
}

export interface Trend {
  readonly points: readonly Point[];
  /** Whether a chart says more than the table. */
  readonly preferred: boolean;
  readonly caption: string;
}

/**
 * A time column and a measure make a trend, with a line for each measure and each combination of
 * the other columns. Further time columns, such as a window's end, are left out.
 */
export function trendOf(columns: readonly ColumnInfo[], rows: readonly Row[]): Trend | undefined {
  const times = columns.filter((column) => holdsTimes(column, rows));
  const measures = columns.filter(isMeasure);
  const x = times.find(({ type }) => type !== 'DATE') ?? times[0];
  if (!x || measures.length === 0) return undefined;
  const keys = columns.filter((column) => !times.includes(column) && !measures.includes(column));
  const points = rows.flatMap((row) => {
    const time = wallClock(row[x.name]);
    const key = keys.map(
      (of) => `${isNumeric(of.type) ? `${of.name} ` : ''}${cellText(row[of.name])}`,
    );
    return measures.flatMap(({ name }) => {
      const value = Number(row[name] ?? NaN);
      const line = (measures.length > 1 || key.length === 0 ? [...key, name] : key).join(', ');
      return Number.isFinite(time + value) ? [{ time, line, value }] : [];
    });
  });
  if (points.length === 0) return undefined;
  const daily = rows.every((row) => !String(row[x.name]).includes(':'));
  const fewDays = daily && new Set(points.map(({ time }) => time)).size < 3;
  const overlaps = new Set(points.map(({ time, line }) => `${time} ${line}`)).size < points.length;
  const names = measures.map(({ name }) => name).join(', ');
  const caption = `${overlaps ? 'sum of ' : ''}${names} by ${x.name}`;
  return { points, preferred: !fewDays && !overlaps, caption };
}
