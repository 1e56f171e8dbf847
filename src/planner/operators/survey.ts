import type { Column } from '../../sql/ast.js';
import { quoteString } from '../../sql/quote.js';
import { isInteger, isTimestamp, isWide } from '../../sql/schema.js';
import { list, names, type Batch, type Staged } from './operator.js';

/** What one look at a batch's changes tells of the stored rows that they can touch. */

/** For more changes than this, their ranges seldom let DuckDB skip anything. */
const MOST_BOUNDED = 20_000;

export interface Survey {
  /** The columns in which no change has a null. */
  readonly full: readonly Column[];
  readonly removals: number;
  /** Conditions on a stored row `s` that every removed row passes. DuckDB skips row groups by them. */
  bounds(name: (column: Column) => string): string[];
}

function isOrdered({ type }: Column): boolean {
  return type === 'DATE' || isTimestamp(type) || (isInteger(type) && !isWide(type));
}

/** With `bounded`, it also finds the range of the removed rows in those columns. */
export async function survey(
  runner: Pick<Batch, 'ask'>,
  changes: Staged,
  keys: readonly Column[],
  bounded?: readonly Column[],
): Promise<Survey> {
  const ranged = changes.rows <= MOST_BOUNDED ? (bounded?.filter(isOrdered) ?? []) : [];
  const ranges = names(ranged).map((name) => {
    const [low, high] = ['min', 'max'].map(
      (end) => `CAST(${end}(${name}) FILTER (_w < 0) AS VARCHAR)`,
    );
    return `if(bool_or(${name} IS NULL AND _w < 0), NULL, [${low}, ${high}])`;
  });
  const [row] = await runner.ask<{
    nulls: boolean[];
    removals: number;
    ranges: (string[] | null)[];
  }>(`
    SELECT [${list(names(keys).map((name) => `bool_or(${name} IS NULL)`))}] AS nulls,
      ${bounded ? 'count(*) FILTER (_w < 0)' : 0} AS removals, [${list(ranges)}] AS ranges
    FROM ${changes.from}`);
  return {
    full: keys.filter((_, at) => row?.nulls[at] === false),
    removals: row?.removals ?? 0,
    bounds: (name) =>
      ranged.flatMap((column, at) => {
        const ends = row?.ranges[at]?.map((end) => `CAST(${quoteString(end)} AS ${column.type})`);
        return ends ? `s.${name(column)} BETWEEN ${ends.join(' AND ')}` : [];
      }),
  };
}
