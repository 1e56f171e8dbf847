/**
 * Covers intervals of time with a few stretches whose ends are literals, so that DuckDB skips the
 * row groups outside them. One old row among recent ones gets a stretch of its own:
 *
 *   3 to 3, 900 to 950, 940 to 1000     =>     3 to 3, 900 to 1000
 */
import type { Column } from '../../../sql/ast.js';
import { columnName } from '../../../sql/print.js';
import { quoteString } from '../../../sql/quote.js';
import { isNumeric, isTimestamp } from '../../../sql/schema.js';
import { hasParts } from '../../../sql/types.js';
import { unionAll, type Batch, type Staged } from '../operator.js';

/** Both ends count. One that is absent is no limit. */
export interface Stretch {
  readonly low?: string;
  readonly high?: string;
}

export const ALL_TIME: readonly Stretch[] = [{}];

/** More intervals than this get one stretch. */
const MOST_INTERVALS = 1000;
/** A gap divides two stretches if it is at least this share of the whole width. */
const WIDE_GAP = 0.2;

interface End {
  readonly text: string | null;
  readonly place: number | null;
  readonly opens: boolean;
}

/** The end of an interval as a number, where its type has distances. */
function placeOf(value: string, type: string): string {
  if (isNumeric(type)) return `CAST(${value} AS DOUBLE)`;
  return isTimestamp(type) || type === 'DATE' ? `epoch(${value})` : 'NULL';
}

/** The rows have the columns `_low` and `_high`, in which null is no limit. The result is in order. */
export async function stretchesOf(
  batch: Batch,
  { from, rows }: Pick<Staged, 'from' | 'rows'>,
  type: string,
): Promise<readonly Stretch[]> {
  if (hasParts(type)) return ALL_TIME;
  const outermost = (extreme: string, end: string): string =>
    `CASE WHEN count(${end}) = count(*) THEN ${extreme}(${end}) END AS ${end}`;
  const intervals =
    rows > MOST_INTERVALS
      ? `(SELECT ${outermost('min', '_low')}, ${outermost('max', '_high')} FROM ${from} HAVING count(*) > 0)`
      : from;
  const ends = await batch.ask<End>(`
    SELECT CAST(_end AS VARCHAR) AS text, ${placeOf('_end', type)} AS place, opens
    FROM (SELECT unnest([_low, _high]) AS _end, unnest([true, false]) AS opens FROM ${intervals})
    ORDER BY _end IS NULL AND opens DESC, _end NULLS LAST, opens DESC`);
  const places = ends.map(({ place }) => place).filter((place) => Number.isFinite(place));
  const wide = (Number(places.at(-1)) - Number(places[0])) * WIDE_GAP;
  const literal = ({ text }: End): string | undefined =>
    text === null ? undefined : `CAST(${quoteString(text)} AS ${type})`;
  const stretches: Stretch[] = [];
  let [first, depth] = [ends[0], 0];
  for (const [at, end] of ends.entries()) {
    depth += end.opens ? 1 : -1;
    const next = ends[at + 1];
    const gap = (next?.place ?? NaN) - (end.place ?? NaN);
    if (next && !(depth === 0 && gap > wide)) continue;
    stretches.push({ low: literal(first as End), high: literal(end) });
    first = next;
  }
  return stretches.length > 0 ? stretches : [{ low: 'NULL', high: 'NULL' }];
}

/** A `FROM` item for the rows whose time lies in one of the stretches. */
export function within(from: string, time: Column, stretches: readonly Stretch[]): string {
  const at = columnName(time);
  const parts = stretches.map(({ low, high }) => {
    const tests = [low && `${at} >= ${low}`, high && `${at} <= ${high}`].filter(Boolean);
    return `FROM ${from} WHERE ${tests.join(' AND ') || 'true'}`;
  });
  return `(${unionAll(parts)})`;
}
