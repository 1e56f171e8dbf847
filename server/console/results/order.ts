/** The order in which rows are drawn. */
import { isNumeric, type ColumnInfo } from '../../../src/sql/schema.js';
import type { Row } from '../api.js';
import { cellText } from '../format.js';
import { holdsTimes, isMeasure } from './shape.js';

export interface SortKey {
  readonly column: ColumnInfo;
  readonly descending: boolean;
}

/** Changes carry no order. This one is steady: newest first, by label, then largest first. */
export function naturalOrder(columns: readonly ColumnInfo[], rows: readonly Row[]): SortKey[] {
  const times = columns.filter((column) => holdsTimes(column, rows));
  const labels = columns.filter((column) => !isNumeric(column.type) && !times.includes(column));
  const ids = columns.filter((column) => isNumeric(column.type) && !isMeasure(column));
  const by = (some: ColumnInfo[], descending: boolean): SortKey[] =>
    some.map((column) => ({ column, descending }));
  const measures = columns.filter(isMeasure).reverse();
  return [...by(times, true), ...by(labels, false), ...by(measures, true), ...by(ids, false)];
}

function compare(a: unknown, b: unknown, numeric: boolean): number {
  const gap = numeric ? Number(a) - Number(b) : 0;
  if (gap) return gap;
  // Integers beyond 2^53 can differ in their digits alone.
  const [left, right] = [cellText(a), cellText(b)];
  const order = left < right ? -1 : left > right ? 1 : 0;
  return numeric && Number(a) < 0 ? -order : order;
}

/** NULL comes last in both directions. */
export function sorted(rows: readonly Row[], keys: readonly SortKey[]): readonly Row[] {
  const steps = keys.map(({ column, descending }) => {
    return { name: column.name, numeric: isNumeric(column.type), sign: descending ? -1 : 1 };
  });
  return rows.toSorted((left, right) => {
    for (const { name, numeric, sign } of steps) {
      const [a, b] = [left[name], right[name]];
      if (a === b) continue;
      const order = a === null ? 1 : b === null ? -1 : sign * compare(a, b, numeric);
      if (order !== 0) return order;
    }
    return 0;
  });
}
