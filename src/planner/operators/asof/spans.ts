/**
 * The right side of an `ASOF` join. Its rows divide each key's time into spans, and each span holds
 * the row that the left rows in it match. For `l.t >= r.t`:
 *
 *   rows a at 10, b at 20     =>     none before 10;  a from 10 to 20;  b from 20 on
 *
 * One end of a span is its row's time, and the other is its far end. Null is no limit. Each key's
 * last span is in `latest`, and the others are in `spans`, in about the order in which they end.
 * So rows in time order read only `latest` and the end of `spans`.
 */
import type { Column } from '../../../sql/ast.js';
import { columnName } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import type { Nearest } from '../../join-facts.js';
import type { Plan } from '../../plan.js';
import { list, names, unionAll, type Batch, type Staged } from '../operator.js';
import type { StateTable } from '../state-table.js';
import { shapeOf, type Allocate } from '../state.js';
import { SpanSql } from './span-sql.js';
import { ALL_TIME, stretchesOf, within, type Stretch } from './stretches.js';

const MANY = 10_000;

/** The spans that a batch replaces and those that replace them. Both have the right side's columns. */
export interface Respanned {
  /** It has `_low` and `_high` for the times at which a left row may now match another row. */
  readonly touched: Staged;
  /** The same for each key as a whole. `_bottomless` and `_topless` say that there is no limit. */
  readonly reach: string;
  /** Where other spans follow, both have the same empty row, so that no left row matches across it. */
  readonly before: string;
  readonly after: string;
}

export class Spans {
  /** All rows, where they can be removed: the next of tied rows then takes over. */
  readonly #rows: StateTable | undefined;
  readonly #spans: StateTable;
  readonly #latest: StateTable;
  readonly #nearest: Nearest;
  readonly #columns: readonly Column[];
  readonly #sql: SpanSql;

  constructor(input: Plan, nearest: Nearest, allocate: Allocate) {
    this.#nearest = nearest;
    this.#columns = columnsOf(input);
    this.#sql = new SpanSql(this.#columns, nearest);
    const { columns, keys } = this.#sql;
    this.#rows = factsOf(input).appendOnly ? undefined : allocate('right', shapeOf(input));
    this.#spans = allocate('spans', { columns });
    this.#latest = allocate('latest', { columns, key: keys });
  }

  /** A `FROM` item for at least the rows that these left rows match. */
  async matchedBy(batch: Batch, left: Staged): Promise<string> {
    const stretches = await this.#stretchesOf(batch, left, this.#nearest.time.left);
    const latest = await this.#latestNear(batch, left, 'left');
    const select = `SELECT ${list(names(this.#columns))} FROM`;
    return `(${select} ${latest} UNION ALL ${select} ${this.#ended(stretches)})`;
  }

  /** Applies the changes of the right side, which are in the order of their arrival. */
  async apply(batch: Batch, changes: Staged): Promise<Respanned | undefined> {
    await this.#rows?.apply(batch, changes);
    const sql = this.#sql;
    const stretches = await this.#stretchesOf(batch, changes, this.#nearest.time.right);
    const latest = await this.#latestNear(batch, changes, 'right');
    const ended = this.#ended(stretches);
    // DuckDB would sort all changes to compare them with no spans.
    const none =
      changes.rows > MANY && (await batch.ask(`SELECT 1 FROM ${ended} LIMIT 1`)).length === 0;
    const touched = await batch.stage(sql.touched(changes.from, latest, none ? undefined : ended));
    if (!touched) return undefined;
    const stored =
      this.#rows &&
      within(`(SELECT *, rowid AS _at FROM ${this.#rows.as('s')})`, sql.time, stretches);
    const staged = await batch.stage(sql.replacing(touched.from, changes.from, stored));
    const after = staged?.from ?? `(SELECT *, false AS _fence FROM ${touched.from} LIMIT 0)`;
    await this.#replace(batch, touched, after, stretches);
    const select = `SELECT ${list(names(this.#columns))} FROM`;
    return {
      touched,
      reach: sql.reach(touched.from),
      before: `(${select} ${touched.from} UNION ALL ${select} ${after} WHERE _fence)`,
      after: `(${select} ${after})`,
    };
  }

  /** Makes the spans of all rows so far. Of rows that tie, the least is taken and goes first. */
  async fillLeastFirst(batch: Batch, rows: StateTable): Promise<void> {
    const sorted = await batch.stage(`SELECT *, 1 AS _w FROM ${rows.as('s')} ORDER BY ALL`);
    await this.#rows?.evict(batch, 'true');
    if (sorted) await this.apply(batch, sorted);
  }

  /** A query for each key that has a span which ends before `frontier`, with the last such end as its time. */
  endedBefore(frontier: string): string {
    const [end, time] = names([this.#sql.end, this.#nearest.time.right]);
    return `SELECT ${list(names(this.#sql.keys), `max(${end}) AS ${time}`)}
      FROM ${this.#spans.as('s')} WHERE s.${end} < ${frontier} GROUP BY ALL`;
  }

  /** No row of either side may come or go before `frontier`. */
  async evict(batch: Batch, frontier: string): Promise<void> {
    await this.#spans.evict(batch, `${this.#spans.stored(this.#sql.end)} < ${frontier}`);
    const time = this.#rows?.stored(this.#nearest.time.right);
    await this.#rows?.evict(batch, `${time} < ${frontier} OR ${time} IS NULL`);
  }

  async #stretchesOf(batch: Batch, changes: Staged, time: Column): Promise<readonly Stretch[]> {
    if (await (this.#rows ?? this.#spans).isSmall(batch)) return ALL_TIME;
    const at = columnName(time);
    const from = `(SELECT ${at} AS _low, ${at} AS _high FROM ${changes.from} WHERE ${at} IS NOT NULL)`;
    return stretchesOf(batch, { from, rows: changes.rows }, time.type);
  }

  #latestNear(batch: Batch, changes: Staged, side: 'left' | 'right'): Promise<string> {
    const pairs = this.#nearest.keys.map((pair) => ({ own: pair.right, other: pair[side] }));
    return this.#latest.near(batch, changes, pairs);
  }

  /** For each stretch, the condition that an ended span reaches into it and into no earlier one. */
  #overlaps(stretches: readonly Stretch[], name = columnName): string[] {
    const [start, end] = [name(this.#sql.start), name(this.#sql.end)];
    return stretches.map(({ low, high }, at) => {
      const earlier = stretches[at - 1]?.high;
      const tests = [
        low && `${end} >= ${low}`,
        earlier && `${start} > ${earlier}`,
        high && `(${start} <= ${high}${earlier ? '' : ` OR ${start} IS NULL`})`,
      ];
      return tests.filter(Boolean).join(' AND ') || 'true';
    });
  }

  #ended(stretches: readonly Stretch[]): string {
    const select = `SELECT *, rowid AS _at FROM ${this.#spans.as('s')} WHERE`;
    return `(${unionAll(this.#overlaps(stretches).map((test) => `${select} ${test}`))})`;
  }

  async #replace(
    batch: Batch,
    touched: Staged,
    after: string,
    stretches: readonly Stretch[],
  ): Promise<void> {
    const [all, end] = [list(names(this.#spans.columns)), columnName(this.#sql.end)];
    const ended = `rowid IN (SELECT _at FROM ${touched.from} WHERE ${end} IS NOT NULL)`;
    for (const test of this.#overlaps(stretches, this.#spans.stored))
      await this.#spans.evict(batch, `${test} AND ${ended}`);
    const spans = `${after} WHERE NOT _fence AND ${end}`;
    await this.#spans.insert(batch, `${spans} IS NOT NULL ORDER BY ${end}`);
    const last = unionAll([
      `SELECT ${all}, -1 AS _w FROM ${touched.from} WHERE ${end} IS NULL AND _at IS NOT NULL`,
      `SELECT ${all}, 1 AS _w FROM ${spans} IS NULL`,
    ]);
    await this.#latest.apply(batch, { from: `(${last})`, rows: 2 * touched.rows, net: false });
  }
}
