/**
 * The stored rows of `OVER`. Each key's last rows are in `tail`, and its others in `past`.
 *
 * Rows that tie on the axis are always in the same table, so `past` has no nulls that come last.
 * `past` is written in the order of the axis, so that DuckDB skips all of it that lies before a change.
 */
import { columnName } from '../../../sql/print.js';
import { quoteString } from '../../../sql/quote.js';
import { list, names, unionAll, weighted, type Batch, type Staged } from '../operator.js';
import type { StateTable } from '../state-table.js';
import type { Allocate } from '../state.js';
import { ARRIVAL } from './reach.js';
import { beside, perKey, type Layout } from './rerun.js';

/** How many of the rows of `rerun` were in the tail, will be in it, go to the past, and take a result back. */
export interface Counts {
  readonly stored: number;
  readonly staying: number;
  readonly retired: number;
  readonly retracted: number;
}

export class History {
  readonly tail: StateTable;
  /** Absent if rows are in the order of arrival, since no change then comes before the tail. */
  readonly past: StateTable | undefined;
  readonly #layout: Layout;

  constructor(layout: Layout, allocate: Allocate) {
    const { keys, stored: columns, reach } = layout;
    const key = [...new Set([...keys, reach.axis.column, ARRIVAL])];
    this.#layout = layout;
    this.tail = allocate('tail', { columns, key, sought: keys });
    this.past = reach.axis.column === ARRIVAL ? undefined : allocate('past', { columns });
  }

  get tables(): StateTable[] {
    return this.past ? [this.tail, this.past] : [this.tail];
  }

  /**
   * A `FROM` item for the tails of the changed keys, after they have taken from `past` what the
   * changes need. No row before `freed` is left, if that is given.
   */
  async tailsFor(batch: Batch, changes: Staged, freed?: string): Promise<string> {
    const { keys, reach, derivation } = this.#layout;
    const { axis } = reach;
    const tails = await this.tail.touchedBy(batch, changes, keys);
    if (!this.past) return tails;
    const low = axis.furthestBack(axis.earliest(axis.name), reach.spans);
    const lows = perKey(keys, [`${low} AS _low`], `${changes.from} AS s`);
    const isNeeded = axis.notBefore(axis.name, '_low');
    const needs = [
      `${axis.earliest(columnName(derivation.back), isNeeded)} AS _from`,
      `bool_or(${isNeeded}) AS _inside`,
      `${axis.earliest(axis.name)} AS _first`,
      'first(_low) AS _low',
    ];
    const short = await batch.stage(`
      FROM ${perKey(keys, needs, beside(keys, tails, lows))}
      WHERE _inside AND ${axis.before('_from', '_first')}
        ${freed ? `AND (_from < ${freed}) IS NOT TRUE` : ''}`);
    if (short) await this.#recall(batch, this.past, short);
    return tails;
  }

  /** Stores the rows of `rerun`. */
  async store(batch: Batch, rows: Staged, counts: Counts): Promise<void> {
    const { tail } = this;
    const { reach, stored } = this.#layout;
    const old = `(FROM ${rows.from} WHERE _stored)`;
    const staying = `(FROM ${rows.from} WHERE NOT _gone AND NOT _retired)`;
    if (counts.stored === 0 || (await tail.isSmall(batch))) {
      const same = [reach.axis.column, ARRIVAL].map(
        (column) => `s.${tail.stored(column)} IS NOT DISTINCT FROM d.${columnName(column)}`,
      );
      if (counts.stored > 0) await this.#remove(batch, tail, old, same.join(' AND '));
      if (counts.staying > 0) await tail.insert(batch, staying);
    } else {
      const from = `(${unionAll([weighted(stored, -1, old), weighted(stored, 1, staying)])})`;
      await tail.apply(batch, { from, rows: counts.stored + counts.staying, net: false });
    }
    if (counts.retired > 0) await this.past?.insert(batch, `${rows.from} WHERE _retired`);
  }

  /** Frees the rows that no change at or after the frontier needs. The axis ascends. */
  async free(batch: Batch, before: string, after: string): Promise<void> {
    const { keys, reach, derivation } = this.#layout;
    const { axis, rows, spans } = reach;
    const [from, to] = [before, after].map((frontier) => axis.furthestBack(frontier, spans));
    const time = this.tail.stored(axis.column);
    if (rows === 0) {
      for (const table of this.tables) await table.evict(batch, `${time} < ${to}`);
      return;
    }
    // Each key keeps its last rows out of reach, so it loses some only when more of them get there.
    const passed = this.tables.map(
      (table) => `FROM ${table.as('s')}
        WHERE ${axis.name} < ${to} AND (${from} IS NULL OR ${axis.name} >= ${from})`,
    );
    const cut = `max(${rows === 1 ? axis.name : columnName(derivation.back)}) AS _cut`;
    const cuts = await batch.stage(
      `FROM ${perKey(keys, [cut], `(${passed.join(' UNION ALL ')}) AS s`)}`,
    );
    if (!cuts) return;
    for (const table of this.tables)
      await this.#remove(batch, table, cuts.from, `s.${time} < ${to} AND s.${time} < d._cut`);
  }

  /** Moves to the tail each key's rows from `_low` on, and the rows before those that they need. */
  async #recall(batch: Batch, past: StateTable, short: Staged): Promise<void> {
    const { keys, reach, derivation } = this.#layout;
    const { axis } = reach;
    const low = await this.#earliest(batch, short, '_low');
    const later = `(FROM ${past.as('s')} WHERE ${axis.onwardFrom(axis.name, low)})`;
    const backs = `(SELECT ${list(names(keys), '_from')} FROM ${short.from}
      UNION ALL SELECT ${list(names([...keys, derivation.back]))} FROM ${beside(keys, later, short.from)}
      WHERE ${axis.notBefore(axis.name, '_low')}) AS s`;
    const starts = (await batch.stage(
      `FROM ${perKey(keys, [`${axis.earliest('_from')} AS _from`], backs)}`,
    )) as Staged;
    const start = await this.#earliest(batch, starts, '_from');
    const place = `s.${past.stored(axis.column)}`;
    const recalled = `${axis.onwardFrom(place, start)} AND ${axis.notBefore(place, 'd._from')}`;
    const renamed = past.columns.map((one) => `s.${past.stored(one)} AS ${columnName(one)}`);
    await this.tail.insert(
      batch,
      `(SELECT ${list(renamed)} FROM ${past.table} AS s, ${starts.from} AS d WHERE ${this.#matching(past, recalled)})`,
    );
    await this.#remove(batch, past, starts.from, recalled);
  }

  /** A constant for the earliest of a column's values, unless that is null. */
  async #earliest(batch: Batch, { from }: Staged, name: string): Promise<string | undefined> {
    const { axis } = this.#layout.reach;
    const [row] = await batch.ask<{ text: string | null; type: string }>(
      `SELECT CAST(_value AS VARCHAR) AS text, typeof(_value) AS type
       FROM (SELECT ${axis.earliest(name)} AS _value FROM ${from})`,
    );
    return typeof row?.text === 'string'
      ? `CAST(${quoteString(row.text)} AS ${row.type})`
      : undefined;
  }

  /** Deletes the rows `s` that pass `test` with the row `d` that `facts` has for their key. */
  async #remove(batch: Batch, table: StateTable, facts: string, test: string): Promise<void> {
    const found = this.#matching(table, test);
    table.index.wrote(
      await batch.run(`DELETE FROM ${table.table} AS s USING ${facts} AS d WHERE ${found}`),
    );
  }

  #matching(table: StateTable, test: string): string {
    const same = this.#layout.keys.map(
      (key) => `s.${table.stored(key)} IS NOT DISTINCT FROM d.${columnName(key)}`,
    );
    return [...same, test].join(' AND ');
  }
}
