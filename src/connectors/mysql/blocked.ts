/**
 * Statements that a constraint refused, and that may pass once the others have run. MySQL checks a
 * unique index row by row, so it refuses `rank = 3 - rank` although the outcome is valid.
 */
import type { Session } from './client.js';
import type { RemoteColumn, RemoteIndex } from './describe.js';
import { DUPLICATE_KEY, isRowRefusal, NO_PARENT_ROW, numberOf } from './errors.js';
import type { Change, Lookup } from './lookup.js';
import { sparesOf } from './spare-values.js';

/** Up to this many rows are tried one by one, for an order in which no row needs a spare value. */
const ORDERED_ROWS = 100;

export interface Statement {
  /** The columns that an update sets. An insert has none. */
  readonly columns: readonly RemoteColumn[];
  readonly changes: readonly Change[];
  /** Gives the number of rows that it matched. */
  run(changes: readonly Change[]): Promise<number>;
}

export class Blocked {
  readonly #session: Session;
  readonly #lookup: Lookup;
  readonly #indexes: readonly RemoteIndex[];
  #statements: Statement[] = [];

  constructor(session: Session, lookup: Lookup, indexes: readonly RemoteIndex[]) {
    this.#session = session;
    this.#lookup = lookup;
    this.#indexes = indexes.filter(({ unique }) => unique);
  }

  /** Runs the statement, or keeps it for `settle` and gives undefined. */
  async attempt(statement: Statement): Promise<number | undefined> {
    if (statement.changes.length === 0) return 0;
    try {
      return await statement.run(statement.changes);
    } catch (error) {
      if (![DUPLICATE_KEY, NO_PARENT_ROW].includes(numberOf(error) ?? 0)) throw error;
      this.#statements.push(statement);
      return undefined;
    }
  }

  /** Runs what was kept. If the outcome itself breaks a constraint, this throws. */
  async settle(): Promise<void> {
    await this.#retry();
    const rows = this.#statements.reduce((sum, { changes }) => sum + changes.length, 0);
    if (rows <= ORDERED_ROWS) {
      this.#statements = this.#statements.flatMap((statement) =>
        statement.changes.map((change) => ({ ...statement, changes: [change] })),
      );
      await this.#retry();
    }
    for (const index of this.#indexes) await this.#vacate(index);
    const all = this.#statements.splice(0);
    const updatesFirst = all.sort((a, b) => b.columns.length - a.columns.length);
    for (const { run, changes } of updatesFirst) await run(changes);
  }

  /** Goes to and fro for as long as some statement passes. */
  async #retry(): Promise<void> {
    for (let before = Infinity; this.#statements.length < before;) {
      before = this.#statements.length;
      for (const statement of this.#statements.splice(0).reverse()) await this.attempt(statement);
    }
  }

  /** Gives a spare value to each row that is about to leave its place in the index. */
  async #vacate(index: RemoteIndex): Promise<void> {
    const lookup = this.#lookup;
    const indexed = ({ columns }: Statement): RemoteColumn[] =>
      columns.filter(({ name }) => index.columns.includes(name));
    const valuesOf = (column: RemoteColumn): string[] =>
      this.#statements.flatMap(({ columns, changes }) =>
        changes.flatMap(({ values }) => values[columns.indexOf(column)] ?? []),
      );
    for (const column of new Set(this.#statements.flatMap((one) => indexed(one).slice(-1)))) {
      const spares = await sparesOf(this.#session, column, valuesOf(column));
      const inKey = lookup.key.indexOf(column);
      let serial = 0;
      for (const [at, statement] of this.#statements.entries()) {
        if (indexed(statement).at(-1) !== column) continue;
        const { columns, changes } = statement;
        const moving = await lookup.differing(columns, changes, indexed(statement));
        const leaving = changes.filter((change) => moving.has(change));
        const held = await this.#hold(column, leaving, spares && (() => spares(++serial)));
        if (inKey < 0) continue;
        const moved = (change: Change): Change => ({
          ...change,
          key: change.key.with(inKey, held.get(change) ?? `${change.key[inKey]}`),
        });
        this.#statements[at] = { ...statement, changes: changes.map(moved) };
      }
    }
  }

  /** Gives what each row now holds. Null comes last, since a foreign key would not follow it back. */
  async #hold(
    column: RemoteColumn,
    changes: readonly Change[],
    spare: (() => string) | undefined,
  ): Promise<Map<Change, string>> {
    const mayBeNull = column.nullable && !this.#lookup.key.includes(column);
    for (const next of [spare, mayBeNull ? () => 'NULL' : undefined]) {
      if (!next || changes.length === 0) continue;
      const held = new Map(changes.map((change) => [change, next()]));
      const interim = [...held].map(([{ key }, value]) => ({ key, values: [value] }));
      try {
        await this.#lookup.update([column], interim);
        return held;
      } catch (error) {
        if (!isRowRefusal(error)) throw error;
      }
    }
    return new Map();
  }
}
