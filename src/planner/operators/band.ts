/**
 * A copy of the rows whose values are nearest to a bound. The rows themselves are stored as they
 * arrive, so that finding those between two values reads them all. A bound that moves a little, as
 * an average does, finds them here instead.
 *
 * State: the band's two edges, of which a null one is no limit, and every row strictly between them.
 * There are no edges until the rows are many and the bound makes a small move.
 */
import type { Column, Expr } from '../../sql/ast.js';
import { columnName, print } from '../../sql/print.js';
import { quoteString } from '../../sql/quote.js';
import { isNumeric, isTimestamp } from '../../sql/schema.js';
import { comparesExactly } from '../join-facts.js';
import { list, names, type Batch, type Staged } from './operator.js';
import type { StateShape, StateTable } from './state-table.js';
import type { Allocate } from './state.js';

/** A new band has this many rows on each side of the bound. */
const REACH = 4000;

const column = (id: number, name: string, type: string): Column => ({
  kind: 'column',
  id,
  name,
  type,
});

interface Move {
  readonly type: string;
  /** How many of the old and the new bound are values. */
  readonly bounds: number;
  readonly low: string;
  readonly high: string;
}

export class Band {
  readonly #rows: StateTable;
  readonly #near: StateTable;
  /** `c0` and `c1` are the edges, and `c2` is the number of rows at which the band is cut back. */
  readonly #edges: StateTable;
  readonly #value: Column;
  readonly #bound: Expr;

  static suits({ type }: Column): boolean {
    return isNumeric(type) || isTimestamp(type) || type === 'DATE';
  }

  /** `bound` reads the columns of the single row. */
  constructor(rows: StateTable, shape: StateShape, value: Column, bound: Expr, allocate: Allocate) {
    this.#rows = rows;
    this.#value = value;
    this.#bound = bound;
    this.#near = allocate('near', shape);
    const [low, high] = [column(0, 'low', value.type), column(1, 'high', value.type)];
    this.#edges = allocate('edges', { columns: [low, high, column(2, 'most', 'BIGINT')] });
  }

  /** Follows the changes of the rows. */
  async apply(batch: Batch, changes: Staged): Promise<void> {
    const inside = await batch.stage(this.#inside(changes.from));
    await this.#near.apply(batch, inside);
  }

  /**
   * A `FROM` item for at least the rows between the old and the new bound, ends included, given the
   * changes of the single row. Undefined if the bound is the same.
   */
  async crossedBy(batch: Batch, changes: Staged): Promise<string | undefined> {
    const all = `(FROM ${this.#rows.as('s')})`;
    if (batch.careful || (await this.#rows.isSmall(batch))) return all;
    const [move] = await batch.ask<Move>(`
      SELECT typeof(min(_bound)) AS type, count(_bound) AS bounds,
        CAST(min(_bound) AS VARCHAR) AS low, CAST(max(_bound) AS VARCHAR) AS high
      FROM (SELECT ${print(this.#bound)} AS _bound FROM ${changes.from})`);
    if (!move || move.bounds < 2 || !this.#keepsOrder(move.type)) return all;
    if (move.low === move.high) return undefined;
    const literal = (text: string): string => `CAST(${quoteString(text)} AS ${move.type})`;
    const [low, high] = [literal(move.low), literal(move.high)];
    const between = (table: StateTable): string =>
      `(FROM ${table.as('s')} WHERE ${columnName(this.#value)} BETWEEN ${low} AND ${high})`;

    const [edges] = await batch.ask<{ crowded: boolean }>(`
      SELECT (SELECT count(*) FROM ${this.#near.table}) > c2 AS crowded FROM ${this.#edges.table}
      WHERE (c0 >= ${low} OR c1 <= ${high}) IS NOT TRUE`);
    if (edges?.crowded) await this.#cutBack(batch, low, high);
    if (edges) return between(this.#near);
    const crossed = await batch.stage(`FROM ${between(this.#rows)}`);
    // A bound that jumps would leave each new band at once.
    if ((crossed?.rows ?? 0) < REACH / 4) await this.#centre(batch, low, high);
    return crossed?.from;
  }

  #keepsOrder(type: string): boolean {
    return comparesExactly(type, this.#value.type) || [type, this.#value.type].every(isNumeric);
  }

  /** A query for the rows of `from` that lie between the edges. */
  #inside(from: string): string {
    const value = `s.${columnName(this.#value)}`;
    return `SELECT s.* FROM ${from} AS s, ${this.#edges.table} AS e(_low, _high)
      WHERE ${value} IS NOT NULL AND (${value} <= e._low OR ${value} >= e._high) IS NOT TRUE`;
  }

  /** SQL for the values that lie `REACH` rows of `table` below `low` and above `high`, or null. */
  #edgesIn(table: StateTable, low: string, high: string): [string, string] {
    const value = table.stored(this.#value);
    const edge = (extreme: string, test: string): string =>
      `(SELECT ${extreme}(${value}, ${REACH})[${REACH}] FROM ${table.table} WHERE ${value} ${test})`;
    return [edge('max', `< ${low}`), edge('min', `> ${high}`)];
  }

  async #centre(batch: Batch, low: string, high: string): Promise<void> {
    await this.#edges.evict(batch, 'true');
    await this.#near.evict(batch, 'true');
    const edges = this.#edgesIn(this.#rows, low, high);
    await batch.run(`INSERT INTO ${this.#edges.table} SELECT ${list(edges)}, 0`);
    const rows = `(SELECT ${list(names(this.#rows.columns))} FROM ${this.#rows.as('s')})`;
    await this.#near.insert(batch, `(${this.#inside(rows)})`);
    await this.#allowGrowth(batch);
  }

  /** Narrows the band from its own rows, so that a bound that drifts with new rows reads no old ones. */
  async #cutBack(batch: Batch, low: string, high: string): Promise<void> {
    const [below, above] = this.#edgesIn(this.#near, low, high);
    const edges = this.#edges.table;
    await batch.run(`UPDATE ${edges} SET c0 = coalesce(${below}, c0), c1 = coalesce(${above}, c1)`);
    const value = this.#near.stored(this.#value);
    await this.#near.evict(
      batch,
      `${value} <= (SELECT c0 FROM ${edges}) OR ${value} >= (SELECT c1 FROM ${edges})`,
    );
    await this.#allowGrowth(batch);
  }

  async #allowGrowth(batch: Batch): Promise<void> {
    const most = `(SELECT 2 * count(*) + ${REACH} FROM ${this.#near.table})`;
    await batch.run(`UPDATE ${this.#edges.table} SET c2 = ${most}`);
  }
}
