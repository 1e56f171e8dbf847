/**
 * A stored multiset of rows: operator state, a view's result or a table. Its stored columns are
 * named by position, and its row ids keep the order of arrival.
 */
import type { Column } from '../../sql/ast.js';
import { columnName } from '../../sql/print.js';
import { isWide } from '../../sql/schema.js';
import { hasParts } from '../../sql/types.js';
import { has } from '../graph.js';
import { StateIndex, type Lookup } from './state-index.js';
import { agreeing, list, names, unionAll, type Batch, type Staged } from './operator.js';
import { survey, type Survey } from './survey.js';

/** What a state table asks of a batch. */
export type Runner = Pick<Batch, 'run' | 'ask'>;

export interface StateShape {
  readonly columns: readonly Column[];
  /** Columns in which no two rows agree. */
  readonly key?: readonly Column[];
  /** Other columns by which rows are looked for. */
  readonly sought?: readonly Column[];
  readonly appendOnly?: boolean;
}

/** From this size on, it pays to ask whether a plain `=` will do: that lets DuckDB skip rows. */
const LARGE = 20_000;

/** A stored column, and the column of some other rows that is looked for in it. */
interface Pair {
  readonly own: Column;
  readonly other: Column;
}

/** Some of the changes, and the condition that a stored row `s` agrees with one of them, `d`. */
interface Match {
  readonly from: string;
  readonly on: string;
  /** The one test in `on` that DuckDB can hand to the scan, if it is meant for an index. */
  readonly indexed?: Lookup;
}

/** The match's condition with further bounds, unless those would keep DuckDB from using an index. */
function within({ on, indexed }: Match, bounds: readonly string[]): string {
  return [on, ...(indexed ? [] : bounds)].join(' AND ');
}

export class StateTable {
  readonly table: string;
  readonly columns: readonly Column[];
  readonly index: StateIndex;
  readonly #shape: StateShape;

  constructor(table: string, shape: StateShape) {
    this.table = table;
    this.columns = shape.columns;
    this.index = new StateIndex(table);
    this.#shape = shape;
  }

  get definition(): string {
    const { key = [], sought = [] } = this.#shape;
    // DuckDB packs and unpacks numbers of 128 bits, as sums are, many times slower than others.
    // To fetch one compressed text, DuckDB sets up the decoder of its whole segment.
    const plain = (column: Column): boolean =>
      isWide(column.type) || (column.type === 'VARCHAR' && has([...key, ...sought], column));
    const columns = this.columns.map(
      (column, at) =>
        `c${at} ${column.type}${plain(column) ? ' USING COMPRESSION uncompressed' : ''}`,
    );
    return `CREATE TABLE ${this.table} (${list(columns)})`;
  }

  /** A column's name in the table itself. */
  readonly stored = (column: Column): string =>
    `c${this.columns.findIndex(({ id }) => id === column.id)}`;

  /** A `FROM` item with the plan's names for the columns. */
  as(alias: string): string {
    return `${this.table} AS ${alias}(${list(names(this.columns))})`;
  }

  /** While it is small, `touchedBy` only names the changes, so they may be part of the same statement. */
  async isSmall(runner: Runner): Promise<boolean> {
    return !(await this.index.reaches(runner, LARGE));
  }

  /** A `FROM` item for the rows that share `keys` with a change, with `_at` for their arrival. */
  async touchedBy(runner: Runner, changes: Staged, keys: readonly Column[]): Promise<string> {
    const select = `SELECT ${list(names(this.columns, 's'))}, s.rowid AS _at FROM ${this.as('s')}`;
    if (keys.length === 0) return `(${select})`;
    const matches = await this.#matches(
      runner,
      changes,
      keys,
      await this.#survey(runner, changes, keys),
    );
    return `(${unionAll(matches.map(({ from, on }) => `${select} SEMI JOIN ${from} AS d ON ${on}`))})`;
  }

  /**
   * A `FROM` item for at least the rows in which each `own` column equals the `other` column of
   * one of `rows`, with `_at` for their arrival. It is the whole state table unless an index can narrow it.
   */
  async near(
    runner: Runner,
    rows: Pick<Staged, 'from' | 'rows'>,
    pairs: readonly Pair[],
  ): Promise<string> {
    const found = await this.throughIndex(runner, rows, pairs);
    // Filters from the query around it would keep DuckDB from using the index.
    return found
      ? `(WITH near AS MATERIALIZED (${found}) FROM near)`
      : `(SELECT s.*, s.rowid AS _at FROM ${this.as('s')})`;
  }

  /** A query for the rows of `near`, if an index can find them. */
  async throughIndex(
    runner: Runner,
    rows: Pick<Staged, 'from' | 'rows'>,
    pairs: readonly Pair[],
  ): Promise<string | undefined> {
    const lookups = pairs.map(({ own, other }) => ({
      ...this.#lookup(own),
      own,
      value: `TRY_CAST(d.${columnName(other)} AS ${own.type})`,
    }));
    const found = await this.index.choose(runner, rows, lookups);
    const select = `SELECT s.*, s.rowid AS _at FROM ${this.as('s')}`;
    return (
      found &&
      `${select} SEMI JOIN ${rows.from} AS d ON s.${columnName(found.own)} = ${found.value}`
    );
  }

  async insert(runner: Runner, from: string): Promise<number> {
    const rows = await runner.run(
      `INSERT INTO ${this.table} SELECT ${list(names(this.columns))} FROM ${from}`,
    );
    this.index.wrote(rows);
    return rows;
  }

  /** Applies changes that are net, or that add and remove each key only once. A key that is there must be removed to be added. */
  async apply(runner: Runner, changes: Staged | undefined): Promise<void> {
    if (!changes) return;
    const { key, appendOnly } = this.#shape;
    if (appendOnly) return void (await this.insert(runner, changes.from));
    const replaces = key?.length && (await this.index.favoursDeletes(runner, changes.rows));
    const bounded = (replaces || !key) && !this.index.exists ? this.columns : [];
    const seen = await this.#survey(runner, changes, key ?? this.columns, bounded);
    if (seen?.removals === 0) await this.insert(runner, changes.from);
    else if (seen && replaces) await this.#replace(runner, changes, key, seen);
    else if (key) await this.#merge(runner, changes, key, seen);
    else {
      await this.#remove(runner, changes, seen);
      await this.insert(runner, `${changes.from} WHERE _w > 0`);
    }
  }

  /** Deletes the rows that pass a condition on the stored names. */
  async evict(runner: Runner, condition: string): Promise<number> {
    const rows = await runner.run(`DELETE FROM ${this.table} WHERE ${condition}`);
    this.index.wrote(rows);
    return rows;
  }

  /** Deletes one stored row for each of `rows`, all of weight -1, even where changes only add. */
  async remove(runner: Runner, rows: Staged): Promise<void> {
    await this.#remove(runner, rows, await this.#survey(runner, rows, this.columns, this.columns));
  }

  /** Deletes the rows that share `keys` with one of `rows`. */
  async evictKeys(runner: Runner, rows: Staged, keys: readonly Column[]): Promise<number> {
    const seen = await this.#survey(runner, rows, keys);
    let count = 0;
    for (const { from, on } of await this.#matches(runner, rows, keys, seen, this.stored))
      count += await runner.run(`DELETE FROM ${this.table} AS s USING ${from} AS d WHERE ${on}`);
    this.index.wrote(count);
    return count;
  }

  #lookup(column: Column): Lookup {
    return { stored: this.stored(column), type: column.type, value: `d.${columnName(column)}` };
  }

  /** Undefined while the table is small, since a scan of it then costs less than the question. */
  async #survey(
    runner: Runner,
    changes: Staged,
    keys: readonly Column[],
    bounded?: readonly Column[],
  ): Promise<Survey | undefined> {
    if (await this.isSmall(runner)) return undefined;
    return survey(
      runner,
      changes,
      keys.filter(({ type }) => !hasParts(type)),
      bounded,
    );
  }

  /** Divides the changes by how their rows are best found. Nulls in `keys` agree. */
  async #matches(
    runner: Runner,
    changes: Staged,
    keys: readonly Column[],
    seen: Survey | undefined,
    name = columnName,
  ): Promise<Match[]> {
    const flat = keys.filter(({ type }) => !hasParts(type));
    const agree = (test: (key: Column) => string | false): string =>
      keys
        .map((key) => `s.${name(key)} ${test(key) || `IS NOT DISTINCT FROM d.${columnName(key)}`}`)
        .join(' AND ') || 'true';
    const equal = (key: Column): string => `= d.${columnName(key)}`;
    if (flat.length === 0 || !seen) return [{ from: changes.from, on: agree(() => false) }];
    const { full } = seen;
    // An index on a column that is updated would turn each update into a delete and an insert.
    const own = this.#shape.key ?? [];
    const fixed = own.length > 0 && own.every((key) => has(keys, key)) ? own : flat;
    const lookups = fixed.map((key) => ({ ...this.#lookup(key), key }));
    const indexed = await this.index.choose(runner, changes, lookups);
    if (!indexed) return [{ from: changes.from, on: agree((key) => has(full, key) && equal(key)) }];

    const where = (test: string): string =>
      `(FROM ${changes.from} WHERE ${columnName(indexed.key)} ${test})`;
    const on = agree((key) => key.id === indexed.key.id && equal(key));
    if (has(full, indexed.key)) return [{ from: changes.from, on, indexed }];
    return [
      { from: where('IS NOT NULL'), on, indexed },
      { from: where('IS NULL'), on: agree((key) => key.id === indexed.key.id && 'IS NULL') },
    ];
  }

  /** Updates in place: deleted rows would stay in the file until their whole row group empties. */
  async #merge(
    runner: Runner,
    changes: Staged,
    key: readonly Column[],
    seen: Survey | undefined,
  ): Promise<void> {
    const same = agreeing(key);
    const insert = `INSERT VALUES (${list(names(this.columns, 'd'))})`;
    const values = this.columns.filter((column) => !has(key, column));
    const updates = values.map((column) => `${this.stored(column)} = d.${columnName(column)}`);
    for (const { from, on } of await this.#matches(runner, changes, key, seen, this.stored)) {
      const added = `FROM ${from} WHERE _w > 0`;
      await runner.run(`
        MERGE INTO ${this.table} AS s
        USING (${added} UNION ALL
          SELECT d.* FROM ${from} AS d ANTI JOIN (${added}) AS s ON ${same}
          WHERE d._w < 0) AS d
        ON ${on}
        WHEN MATCHED AND d._w < 0 THEN DELETE
        ${updates.length > 0 ? `WHEN MATCHED THEN UPDATE SET ${list(updates)}` : ''}
        ${changes.ordered ? '' : `WHEN NOT MATCHED AND d._w > 0 THEN ${insert}`}`);
    }
    // A MERGE would insert the new keys in no particular order.
    if (changes.ordered) {
      await runner.run(`
        INSERT INTO ${this.table} SELECT ${list(names(this.columns, 'd'))} FROM ${changes.from} AS d
        ANTI JOIN (FROM ${changes.from} WHERE _w < 0) AS s ON ${same} WHERE d._w > 0 ORDER BY d.rowid`);
    }
    this.index.wrote(changes.rows);
  }

  /**
   * For a few rows among many. DuckDB reckons an update by the whole vectors that it touches, so
   * scattered updates would bring on a checkpoint at each commit, which writes their columns anew.
   */
  async #replace(
    runner: Runner,
    changes: Staged,
    key: readonly Column[],
    seen: Survey,
  ): Promise<void> {
    const matches = await this.#matches(runner, changes, key, seen, this.stored);
    const remove = async (bounds: readonly string[]): Promise<number> => {
      let rows = 0;
      for (const match of matches) {
        const keys = `(SELECT ${list(names(key))} FROM ${match.from} WHERE _w < 0)`;
        rows += await runner.run(
          `DELETE FROM ${this.table} AS s USING ${keys} AS d WHERE ${within(match, bounds)}`,
        );
      }
      this.index.wrote(rows);
      return rows;
    };
    // A JavaScript function that is not pure can remove a row with other values than it was given.
    if ((await remove(seen.bounds(this.stored))) < seen.removals) await remove([]);
    await this.insert(runner, `${changes.from} WHERE _w > 0`);
  }

  /** Of equal rows, the latest go first. */
  async #remove(runner: Runner, changes: Staged, seen: Survey | undefined): Promise<void> {
    const all = list(names(this.columns));
    for (const match of await this.#matches(runner, changes, this.columns, seen)) {
      const [{ from, indexed }, on] = [match, within(match, seen?.bounds(columnName) ?? [])];
      const doomed = `unnest(list(s.rowid ORDER BY s.rowid DESC)[:d._n])`;
      const groups = `FROM ${this.as('s')}
        JOIN (SELECT ${all}, count(*) AS _n FROM ${from} WHERE _w < 0 GROUP BY ALL) AS d ON ${on}
        GROUP BY ${list(names(this.columns, 'd'))}, d._n`;
      // DuckDB cannot fetch rows by their ids, so the index has to find them a second time.
      const rows = await runner.run(
        indexed
          ? `DELETE FROM ${this.table} AS t USING (SELECT ${indexed.value} AS _key, ${doomed} AS _at ${groups}) AS x
             WHERE t.${indexed.stored} = x._key AND t.rowid IS NOT DISTINCT FROM x._at`
          : `DELETE FROM ${this.table} AS s WHERE ${[...(seen?.bounds(this.stored) ?? []), `rowid IN (SELECT ${doomed} ${groups})`].join(' AND ')}`,
      );
      this.index.wrote(rows);
    }
  }
}
