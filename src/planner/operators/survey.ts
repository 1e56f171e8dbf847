import type { Column } from '../../sql/ast.js';
import { columnsIn } from '../../sql/expressions.js';
import { quoteString } from '../../sql/quote.js';
import { isInteger, isTimestamp, isWide } from '../../sql/schema.js';
import { list, type Batch, type Staged } from './operator.js';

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

/** The added or the removed changes. A column has its count of values, and its least and greatest. */
interface Side {
  readonly _w: number;
  readonly n: number;
  readonly [figure: string]: number | string;
}

/** `bounded` has the columns in which to find the range of the removed rows. */
export async function survey(
  runner: Pick<Batch, 'ask'>,
  changes: Staged,
  keys: readonly Column[],
  bounded?: readonly Column[],
): Promise<Survey> {
  const ranged = changes.rows <= MOST_BOUNDED ? (bounded?.filter(isOrdered) ?? []) : [];
  const figures = [
    ...columnsIn([...keys, ...ranged]).map(({ id }) => `count(c${id}) AS n${id}`),
    ...ranged.map(
      ({ id }) => `min(c${id})::VARCHAR AS low${id}, max(c${id})::VARCHAR AS high${id}`,
    ),
  ];
  const [weight, by] = bounded ? ['_w', 'GROUP BY _w'] : ['1 AS _w', ''];
  const sides = await runner.ask<Side>(
    `SELECT ${list(weight, 'count(*) AS n', figures)} FROM ${changes.from} ${by}`,
  );
  const removed = sides.find(({ _w }) => _w < 0);
  const hasNoNull = (side: Side, { id }: Column): boolean => side[`n${id}`] === side.n;
  return {
    full: keys.filter((key) => sides.every((side) => hasNoNull(side, key))),
    removals: removed?.n ?? 0,
    bounds: (name) =>
      ranged.flatMap((column) => {
        if (!removed || !hasNoNull(removed, column)) return [];
        const end = (which: string): string =>
          `${quoteString(String(removed[which + column.id]))}::${column.type}`;
        return `s.${name(column)} BETWEEN ${end('low')} AND ${end('high')}`;
      }),
  };
}
