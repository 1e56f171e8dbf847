/** The column along which an `OVER` node's rows lie, and SQL that compares places on it. */
import type { Column, Expr, Ordering } from '../../../sql/ast.js';
import { isColumn } from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import { isFloat, isInteger, isNumeric, isTimestamp, TIMESTAMPTZ } from '../../../sql/schema.js';
import { DAY } from '../../windows/spec.js';
import { isInterval, wholeNumber } from './distances.js';

/** "Earlier" and "later" follow the ordering, so a descending axis has its large values first. */
export class Axis {
  readonly column: Column;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
  /** The column's name in SQL. */
  readonly name: string;

  constructor(column: Column, descending = false, nullsFirst = false) {
    this.column = column;
    this.descending = descending;
    this.nullsFirst = nullsFirst;
    this.name = columnName(column);
  }

  get ordering(): Ordering {
    return { expr: this.column, descending: this.descending, nullsFirst: this.nullsFirst };
  }

  is({ expr, descending, nullsFirst }: Ordering): boolean {
    const isSame = isColumn(expr) && expr.id === this.column.id;
    return isSame && descending === this.descending && nullsFirst === this.nullsFirst;
  }

  /** A test that is never null. */
  before(a: string, b: string): string {
    const [present, absent] = this.nullsFirst ? [b, a] : [a, b];
    return `coalesce(${a} ${this.descending ? '>' : '<'} ${b}, ${present} IS NOT NULL AND ${absent} IS NULL)`;
  }

  notBefore(a: string, b: string): string {
    return `NOT ${this.before(a, b)}`;
  }

  /** A test by which DuckDB skips row groups. It leaves out the nulls that come last. */
  onwardFrom(value: string, bound: string | undefined): string {
    if (bound === undefined) return String(this.nullsFirst);
    return `${value} ${this.descending ? '<=' : '>='} ${bound}`;
  }

  /** An aggregate for the earliest of the values that pass `where`. */
  earliest(value: string, where = 'true'): string {
    const found = `${this.descending ? 'max' : 'min'}(${value}) FILTER (${where})`;
    if (!this.nullsFirst) return found;
    return `if(bool_or(${value} IS NULL AND ${where}), NULL, ${found})`;
  }

  /** An aggregate for the latest value that is not null. */
  latest(value: string): string {
    return `${this.descending ? 'min' : 'max'}(${value})`;
  }

  /** Whether `back` works for a `RANGE` distance. Sums of floats round, so those cannot be undone. */
  measures(distance: Expr, undone: boolean): boolean {
    const { type } = this.column;
    if (type === 'DATE') return wholeNumber(distance) !== undefined || isInterval(distance);
    return isTimestamp(type) || (isNumeric(type) && !(undone && isFloat(type)));
  }

  /** A place from which no row before it is within these distances, one after another, of `place`. */
  back(place: string, distances: readonly Expr[]): string {
    if (distances.length === 0) return place;
    const start = isInteger(this.column.type) ? `CAST(${place} AS HUGEINT)` : place;
    const lengths = distances.map((distance) => this.#length(distance));
    return `(${[start, ...lengths].join(this.descending ? ' + ' : ' - ')})`;
  }

  /** The earliest of the places that `back` gives for each of `spans`. */
  furthestBack(place: string, spans: readonly (readonly Expr[])[]): string {
    const places = new Set(spans.map((distances) => this.back(place, distances)));
    return `${this.descending ? 'greatest' : 'least'}(${[place, ...places].join(', ')})`;
  }

  /** Months, and the days of a time zone, vary in length, so they count for the most that they can be. */
  #length(distance: Expr): string {
    const { type } = this.column;
    if (isNumeric(type)) return `(${print(distance)})`;
    const days = wholeNumber(distance);
    const span = days === undefined ? `CAST(${print(distance)} AS INTERVAL)` : `to_days(${days})`;
    const months = `abs(12 * year(${span}) + month(${span}))`;
    const spare = type === TIMESTAMPTZ ? `${months} + sign(${months} + abs(day(${span})))` : months;
    return `to_microseconds(epoch_us(${span}) + (${spare}) * ${DAY})`;
  }
}
