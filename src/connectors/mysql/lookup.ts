/**
 * Statements on the rows that have given keys. Each joins the table with a list of literals:
 *
 *     UPDATE (VALUES (1, 'ann'), (2, 'bob')) AS given JOIN users ON users.id = given.k0
 *     SET users.name = given.v0
 *
 * `ON DUPLICATE KEY UPDATE` would not do. It spends an `AUTO_INCREMENT` id and runs the insert
 * triggers for each update, and it overwrites any row that it meets on any unique index. A long `IN`
 * list would not do either, since the optimizer gives up on it and scans the table.
 */
import type { Session } from './client.js';
import type { RemoteColumn, RemoteIndex } from './describe.js';
import type { Literals } from './lists.js';
import { quoteIdentifier, quoteText } from './quote.js';

export interface Change {
  /** The key that the row has now. */
  readonly key: Literals;
  /** The values of the columns that are set. */
  readonly values: Literals;
}

const GIVEN = '`millrace:given`';
const NUMBERS = ['integer', 'decimal', 'float'];

/** Text as bytes, which equal only the very same text. */
const exactly = (text: string): string => `CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`;

/** The value in the column's type and collation, so that an index on either side can be used. */
function typed(value: string, { family, base, type, collation }: RemoteColumn): string {
  if (base === 'json') return `CAST(${value} AS JSON)`;
  if (family === 'float') return `${value} + 0e0`;
  if (family === 'date') return `CAST(${value} AS DATE)`;
  if (family === 'time') return `CAST(${value} AS TIME(6))`;
  if (family === 'timestamp') return `CAST(${value} AS DATETIME(6))`;
  if (family === 'bytes') return `CAST(${value} AS ${base === 'binary' ? type : 'BINARY'})`;
  if (family !== 'text' || !collation) return value;
  return `CONVERT(${value} USING ${collation.split('_')[0]}) COLLATE ${collation}`;
}

/** A query for rows of literals. MariaDB, MySQL from 8.0.19 and older ones each have their way. */
function valuesQuery(version: string, names: readonly string[], rows: readonly Literals[]): string {
  const first = `SELECT ${names.map((name, at) => `${rows[0]?.[at]} AS ${name}`).join()}`;
  const rest = rows.slice(1).map((row) => row.join());
  if (rest.length === 0) return first;
  if (/mariadb/i.test(version)) return `${first} UNION ALL VALUES (${rest.join('),(')})`;
  if (/^(5\.|8\.0\.(\d|1[0-8])\b)/.test(version))
    return [first, ...rest].join(' UNION ALL SELECT ');
  return `${first} UNION ALL VALUES ROW(${rest.join('),ROW(')})`;
}

export class Lookup {
  readonly key: readonly RemoteColumn[];
  readonly #session: Session;
  readonly #table: string;
  /** An index that leads straight to a key's rows. */
  readonly #index: RemoteIndex | undefined;
  /** Without one, the key columns that may narrow a scan. A view does not show its indexes. */
  readonly #narrowing: readonly RemoteColumn[];

  constructor(session: Session, key: readonly RemoteColumn[], indexes: readonly RemoteIndex[]) {
    this.key = key;
    this.#session = session;
    this.#table = session.location.table;
    const isKey = (column: string): boolean => key.some(({ name }) => name === column);
    this.#index = indexes.find(
      ({ searchable, unique, partial, columns }) =>
        searchable &&
        (unique || (!partial && columns.length >= key.length)) &&
        columns.slice(0, key.length).every(isKey),
    );
    const leading = key.filter(({ name }) => indexes.some(({ columns }) => columns[0] === name));
    this.#narrowing =
      leading.length > 0 ? leading : key.slice(0, 1).filter(({ base }) => base !== 'json');
  }

  /** How many rows each key has. It locks them, and the places of the missing ones. */
  async count(changes: readonly Change[]): Promise<number[]> {
    const counts = changes.map(() => 0);
    for (const { place } of await this.#select<{ place: number }>('place', [], changes))
      counts[place] = (counts[place] ?? 0) + 1;
    return counts;
  }

  /** The changes that give their row another value in one of `compared`. */
  async differing(
    columns: readonly RemoteColumn[],
    changes: readonly Change[],
    compared: readonly RemoteColumn[],
  ): Promise<Set<Change | undefined>> {
    const where = `WHERE ${this.#differs(columns, compared)}`;
    const found = await this.#select<{ place: number }>('place', columns, changes, where);
    return new Set(found.map(({ place }) => changes[place]));
  }

  /** The keys of those rows, or of all rows, as the server spells them. */
  async storedKeys(changes?: readonly Change[]): Promise<Literals[]> {
    const texts = this.key.map((column, at) => {
      const held = this.#held(column);
      if (column.family === 'bytes') return `HEX(${held}) AS t${at}`;
      const zero = column.family === 'float' ? '0e0' : '0';
      return `CAST(${NUMBERS.includes(column.family) ? `${held} + ${zero}` : held} AS CHAR) AS t${at}`;
    });
    type Texts = Partial<Record<string, string | null>>;
    const rows = await (changes
      ? this.#select<Texts>(texts.join(), [], changes)
      : this.#session.rows<Texts>(`SELECT ${texts.join()} FROM ${this.#table} FOR UPDATE`));
    return rows.map((row) =>
      this.key.map(({ family }, at) => {
        const text = row[`t${at}`];
        if (typeof text !== 'string') return 'NULL';
        return family === 'bytes'
          ? `X'${text}'`
          : NUMBERS.includes(family)
            ? text
            : quoteText(text);
      }),
    );
  }

  /** Whether each of these keys has at most one row. */
  isUnique(changes: readonly Change[]): boolean {
    const index = this.#index;
    if (!index?.unique || index.columns.length > this.key.length) return false;
    return changes.every(({ key }) => !key.includes('NULL'));
  }

  /** Gives the number of rows that it found. With `ifDifferent` it passes over those that are right. */
  update(
    columns: readonly RemoteColumn[],
    changes: readonly Change[],
    ifDifferent = false,
  ): Promise<number> {
    const set = columns.map((column, at) => {
      // MariaDB cuts what it copies straight from a column into a TEXT or BLOB, even in strict mode.
      const value = /text$|blob$/.test(column.base) ? `CONCAT(${GIVEN}.v${at})` : `${GIVEN}.v${at}`;
      return `${this.#held(column)} = ${value}`;
    });
    const where = ifDifferent ? `WHERE ${this.#differs(columns, columns)}` : '';
    return this.#session.run(`UPDATE ${this.#join(columns, changes)} SET ${set.join()} ${where}`);
  }

  async delete(changes: readonly Change[]): Promise<void> {
    await this.#session.run(`DELETE ${this.#table} FROM ${this.#join([], changes)}`);
  }

  /** Updates at most `limit` of the rows with one key. */
  async updateSome(columns: readonly RemoteColumn[], change: Change, limit: number): Promise<void> {
    const set = columns.map(({ quoted }, at) => `${quoted} = ${change.values[at]}`);
    await this.#session.run(`UPDATE ${this.#table} SET ${set.join()} ${this.#some(change, limit)}`);
  }

  async deleteSome(change: Change, limit: number): Promise<void> {
    await this.#session.run(`DELETE FROM ${this.#table} ${this.#some(change, limit)}`);
  }

  #held({ quoted }: RemoteColumn): string {
    return `${this.#table}.${quoted}`;
  }

  /** The first test can use an index, and the second tells apart what the collation does not. */
  #equals(column: RemoteColumn, typedValue: string, value: string): string {
    const held = this.#held(column);
    const test = `${held} ${column.nullable ? '<=>' : '='} ${typedValue}`;
    return column.loose ? `${test} AND ${exactly(held)} <=> ${exactly(value)}` : test;
  }

  #some({ key }: Change, limit: number): string {
    const tests = this.key.map((column, at) =>
      this.#equals(column, typed(`${key[at]}`, column), `${key[at]}`),
    );
    return `WHERE ${tests.join(' AND ')} LIMIT ${limit}`;
  }

  #differs(columns: readonly RemoteColumn[], compared: readonly RemoteColumn[]): string {
    const tests = compared.map((column) => {
      const [held, value] = [this.#held(column), `${GIVEN}.v${columns.indexOf(column)}`];
      if (column.family !== 'text') return `${held} <=> ${value}`;
      return `${exactly(held)} <=> ${exactly(column.base === 'json' ? typed(value, column) : value)}`;
    });
    return `NOT (${tests.join(' AND ')})`;
  }

  #select<T>(
    items: string,
    columns: readonly RemoteColumn[],
    changes: readonly Change[],
    where = '',
  ): Promise<T[]> {
    const list = items === 'place' ? `${GIVEN}.place` : items;
    return this.#session.rows(
      `SELECT ${list} FROM ${this.#join(columns, changes)} ${where} FOR UPDATE`,
    );
  }

  #join(columns: readonly RemoteColumn[], changes: readonly Change[]): string {
    const names = [
      'place',
      ...this.key.map((_, at) => `k${at}`),
      ...columns.map((_, at) => `v${at}`),
    ];
    const rows = changes.map(({ key, values }, place) =>
      [String(place)].concat(key, columns.length > 0 ? values : []),
    );
    const keys = this.key.map((column, at) => `${typed(`k${at}`, column)} AS t${at}`);
    const given = `SELECT listed.*, ${keys.join()}
      FROM (${valuesQuery(this.#session.version, names, rows)}) AS listed`;
    const on = this.key
      .map((column, at) => this.#equals(column, `${GIVEN}.t${at}`, `${GIVEN}.k${at}`))
      .join(' AND ');
    if (this.#index) {
      const index = `FORCE INDEX (${quoteIdentifier(this.#index.name)})`;
      return `(${given}) AS ${GIVEN} STRAIGHT_JOIN ${this.#table} ${index} ON ${on}`;
    }
    // The limit makes the server store the list and index it, so that one pass over the table serves.
    const tests = [on, ...this.#narrowing.map((column) => this.#among(column, changes))];
    return `${this.#table} STRAIGHT_JOIN (${given} LIMIT ${rows.length}) AS ${GIVEN} ON ${tests.join(' AND ')}`;
  }

  #among(column: RemoteColumn, changes: readonly Change[]): string {
    const at = this.key.indexOf(column);
    const values = new Set(changes.map(({ key }) => `${key[at]}`));
    const orNull = values.has('NULL') ? ` OR ${this.#held(column)} IS NULL` : '';
    const isPlain =
      column.family !== 'bytes' && (column.collation ?? 'utf8mb4').startsWith('utf8mb4');
    const list = [...values].map((value) => (isPlain ? value : typed(value, column)));
    return `(${this.#held(column)} IN (${list.join()})${orNull})`;
  }
}
