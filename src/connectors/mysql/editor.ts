/**
 * Changes the rows of a table by key, inside the caller's transaction. A row that stays is updated
 * where it is, so that it keeps its id, its other columns and the rows that refer to it.
 */
import { MillraceError } from '../../sql/errors.js';
import { Blocked } from './blocked.js';
import type { Session } from './client.js';
import type { Pair, RemoteColumn } from './describe.js';
import { DUPLICATE_KEY, numberOf } from './errors.js';
import { inLists, sendEach, type Literals } from './lists.js';
import { Lookup, type Change } from './lookup.js';
import type { Target } from './target.js';

/** The length of a statement's list of rows. Longer ones are no faster. */
const LIST_LENGTH = 256 * 1024;

/** Each row has a literal for each of the target's columns. */
export type Rows = AsyncIterable<readonly Literals[]> | Iterable<readonly Literals[]>;

/** A row before and after an update. */
export type Revision = readonly [before: Literals, after: Literals];

interface Matches {
  /** How many rows each change found. */
  readonly counts: number[];
  /** The changes that have a row to themselves, and groups of equal ones that share several rows. */
  readonly single: readonly Change[];
  readonly repeated: readonly (readonly [Change, ...Change[]])[];
}

const lengthOf = (row: Literals): number => row.reduce((sum, cell) => sum + cell.length + 1, 12);

function grouped<T>(items: Iterable<T>, nameOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const name = nameOf(item);
    if (!groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return [...groups.values()];
}

export class Editor {
  readonly #session: Session;
  readonly #target: Target;
  readonly #columns: readonly RemoteColumn[];
  readonly #keyPlaces: readonly number[];
  /** Without a key, a row is found by all its values, and a change goes to one of the equal rows. */
  readonly #keyless: boolean;
  readonly #lookup: Lookup;
  readonly #blocked: Blocked;

  constructor(session: Session, target: Target, key: readonly Pair[]) {
    const { pairs, indexes } = target;
    this.#session = session;
    this.#target = target;
    this.#columns = pairs.map(({ remote }) => remote);
    this.#keyless = key.length === 0;
    this.#keyPlaces = (this.#keyless ? pairs : key).map((pair) => pairs.indexOf(pair));
    this.#lookup = new Lookup(session, this.#at(this.#keyPlaces), indexes);
    this.#blocked = new Blocked(session, this.#lookup, indexes);
  }

  keyOf(row: Literals): Literals {
    return this.#keyPlaces.map((place) => row[place] as string);
  }

  delete(rows: Rows): Promise<void> {
    return sendEach(this.#lists(rows), async (list) => {
      const changes = list.map((row) => this.#change(row, []));
      if (!this.#keyless) return this.#lookup.delete(changes);
      const { single, repeated } = await this.#match(changes);
      if (single.length > 0) await this.#lookup.delete(single);
      for (const equal of repeated) await this.#lookup.deleteSome(equal[0], equal.length);
    });
  }

  /** Deletes the table's rows whose keys none of `rows` has. */
  async retain(rows: Rows): Promise<void> {
    const lookup = this.#lookup;
    const others = new Map((await lookup.storedKeys()).map((key) => [key.join(), key]));
    if (others.size === 0) return;
    await sendEach(this.#lists(rows), async (list) => {
      const kept = await lookup.storedKeys(list.map((row) => this.#change(row, [])));
      for (const key of kept) others.delete(key.join());
    });
    for await (const keys of this.#lists([[...others.values()]]))
      await lookup.delete(keys.map((key) => ({ key, values: [] })));
  }

  insert(rows: Rows): Promise<void> {
    return sendEach(this.#lists(rows), (list) => this.#insert(list));
  }

  /** With `ifDifferent`, rows that are as they should be are left alone. */
  upsert(rows: Rows, ifDifferent = false): Promise<void> {
    const places = this.#writable.filter((place) => !this.#keyPlaces.includes(place));
    const columns = this.#at(places);
    return sendEach(this.#lists(rows), async (list) => {
      // Two keys are one if their column rounds them.
      const last = [...new Map(list.map((row) => [this.keyOf(row).join(), row])).values()];
      const changes = last.map((row) => this.#change(row, places));
      const run = (some: readonly Change[]): Promise<number> =>
        this.#lookup.update(columns, some, ifDifferent);
      const found =
        columns.length > 0 ? await this.#blocked.attempt({ columns, changes, run }) : undefined;
      // Mostly all keys are known or all are new, and then the server need not be asked which.
      const isCounted = found !== undefined && !ifDifferent;
      if (isCounted && found === changes.length && this.#lookup.isUnique(changes)) return;
      const counts = isCounted && found === 0 ? [] : await this.#lookup.count(changes);
      await this.#insert(last.filter((_, at) => !counts[at]));
    });
  }

  /** Sets only the columns that differ. Gives the revisions whose rows the table no longer has. */
  async update(revisions: readonly Revision[]): Promise<Revision[]> {
    const changed = ([before, after]: Revision): number[] =>
      [...after.keys()].filter((place) => before[place] !== after[place]);
    const size = ([before, after]: Revision): number => lengthOf(before) + lengthOf(after);
    const gone: Revision[][] = [];
    for (const alike of grouped(revisions, (revision) => changed(revision).join())) {
      const places = changed(alike[0]);
      if (places.length === 0) continue;
      for await (const list of inLists([alike], size, this.#listLength)) {
        const changes = list.map(([before, after]) => this.#change(after, places, before));
        const counts = await this.#update(places, changes);
        gone.push(list.filter((_, at) => !counts[at]));
      }
    }
    return gone.flat();
  }

  /** Call it last. It runs the statements that had to wait for others. */
  async finish(): Promise<void> {
    await this.#blocked.settle().catch((error: unknown) => {
      throw this.#collationError(error) ?? error;
    });
  }

  /** A character takes up to three bytes, and a key may be listed again, with its conversion. */
  get #listLength(): number {
    return Math.min(LIST_LENGTH, Math.floor(this.#session.packetBytes / 16));
  }

  get #writable(): number[] {
    return this.#columns.flatMap(({ generated }, place) => (generated ? [] : [place]));
  }

  #at(places: readonly number[]): RemoteColumn[] {
    return places.map((place) => this.#columns[place] as RemoteColumn);
  }

  #lists(rows: Rows): AsyncIterable<Literals[]> {
    return inLists(rows, lengthOf, this.#listLength);
  }

  #change(row: Literals, places: readonly number[], before = row): Change {
    return { key: this.keyOf(before), values: places.map((place) => row[place] as string) };
  }

  #insert(rows: readonly Literals[]): Promise<unknown> {
    const places = this.#writable;
    const columns = this.#at(places).map(({ quoted }) => quoted);
    const head = `INSERT INTO ${this.#session.location.table} (${columns.join(', ')}) VALUES`;
    return this.#blocked.attempt({
      columns: [],
      changes: rows.map((row) => this.#change(row, places)),
      run: (some) =>
        this.#session.run(`${head} (${some.map(({ values }) => values.join()).join('),(')})`),
    });
  }

  /** Gives how many rows each change found. */
  async #update(places: readonly number[], changes: readonly Change[]): Promise<number[]> {
    const [lookup, columns] = [this.#lookup, this.#at(places)];
    const run = (some: readonly Change[]): Promise<number> => lookup.update(columns, some);
    // A row that was given its new key a moment ago must not pass for the one that had that key.
    if (!places.some((place) => this.#keyPlaces.includes(place))) {
      const counts = await lookup.count(changes);
      await this.#blocked.attempt({ columns, changes, run });
      return counts;
    }
    const { counts, single, repeated } = await this.#match(changes);
    await this.#blocked.attempt({ columns, changes: single, run });
    for (const equal of repeated) await lookup.updateSome(columns, equal[0], equal.length);
    return counts;
  }

  async #match(changes: readonly Change[]): Promise<Matches> {
    const counts = await this.#lookup.count(changes);
    const shared = new Set(changes.filter((_, at) => (counts[at] ?? 0) > 1));
    const found = changes.filter((_, at) => counts[at]);
    const single = grouped(found, ({ key }) => key.join()).map(([first]) => first);
    return {
      counts,
      single: single.filter((change) => !shared.has(change)),
      repeated: grouped(shared, ({ key, values }) => `${key.join()},${values.join()}`),
    };
  }

  /** No row had the very key, and yet the key's own index has found a duplicate. */
  #collationError(error: unknown): MillraceError | undefined {
    if (!(error instanceof MillraceError) || numberOf(error) !== DUPLICATE_KEY) return undefined;
    const { key } = this.#lookup;
    const index = this.#target.indexes.find(({ name }) =>
      [`'${name}'`, `.${name}'`].some((ending) => error.message.endsWith(ending)),
    );
    const loose = key.filter((column) => column.loose).map(({ name }) => `"${name}"`);
    const isOfKey = key.every(({ name }) => index?.columns.includes(name));
    if (this.#target.method !== 'upsert' || loose.length === 0 || !isOfKey) return undefined;
    const message = `${error.message}; it takes two different values of ${loose.join(' or ')} for one key`;
    const hint =
      'give the column a binary collation: utf8mb4_0900_bin, or utf8mb4_nopad_bin in MariaDB';
    return new MillraceError('invalid_input', message, { hint, cause: error });
  }
}
