/** Writes one delivery of a sink into its table, inside the caller's transaction. */
import { DIFF, type Delivery } from '../../runtime/connector.js';
import type { Connection } from '../../runtime/db/database.js';
import { quoteName } from '../../sql/quote.js';
import type { Session } from './client.js';
import { Editor, type Rows } from './editor.js';
import { joinedListsOf, literalsOf, sendEach } from './lists.js';
import { literal, tuple } from './literals.js';
import type { Target } from './target.js';

/** The length of an INSERT's list of rows. Longer ones are no faster. */
const ROWS_LENGTH = 1024 * 1024;

export class Writer {
  readonly #session: Session;
  readonly #target: Target;
  readonly #db: Connection;
  readonly #changes: string;
  /** DuckDB SQL for the literals of a row, and the names of its key's columns. */
  readonly #literals: readonly string[];
  readonly #key: readonly string[];
  readonly #editor: Editor;

  constructor(session: Session, target: Target, { db, changes }: Delivery, zone: string) {
    this.#session = session;
    this.#target = target;
    this.#db = db;
    this.#changes = `(${changes})`;
    this.#literals = target.pairs.map((pair) => literal(pair, zone));
    this.#key = target.key.map(({ own }) => quoteName(own.name));
    this.#editor = new Editor(session, target, target.key);
  }

  write(): Promise<void> {
    switch (this.#target.method) {
      case 'insert':
        return this.#insert(this.#changes);
      case 'upsert':
        return this.#upsert();
      case 'mirror':
        return this.#mirror();
      case 'complete':
        return this.#complete();
    }
  }

  #rows(from: string): Rows {
    return literalsOf(this.#db, this.#literals, from);
  }

  /** In the order of the key, in which an index takes rows fastest and writers do not deadlock. */
  #sorted(from: string): Rows {
    return this.#rows(`${from} ORDER BY ${this.#key.join(', ')}`);
  }

  #insert(from: string): Promise<void> {
    const { location, packetBytes } = this.#session;
    const columns = this.#target.pairs.map(({ remote }) => remote.quoted).join(', ');
    // A character takes up to three bytes.
    const length = Math.min(ROWS_LENGTH, Math.floor(packetBytes / 8));
    return sendEach(
      joinedListsOf(this.#db, { item: tuple(this.#literals), from }, length),
      (list) =>
        this.#session.run(`INSERT INTO ${location.table} (${columns}) VALUES ${list.join()}`),
    );
  }

  async #upsert(): Promise<void> {
    await this.#editor.delete(this.#sorted(`${this.#changes} WHERE ${DIFF} < 0`));
    await this.#editor.upsert(this.#sorted(`${this.#changes} WHERE ${DIFF} > 0`));
    await this.#editor.finish();
  }

  /**
   * Applies the net change of each row, so that the order of its changes does not matter. A removal
   * and an addition that agree on a key of the table are an update.
   */
  async #mirror(): Promise<void> {
    const net = (sign: string): string => `(SELECT * EXCLUDE ("millrace:n"),
      unnest(range(greatest(${sign}"millrace:n", 0))) AS "millrace:copy"
      FROM (SELECT * EXCLUDE (${DIFF}), sum(${DIFF})::BIGINT AS "millrace:n" FROM ${this.#changes} GROUP BY ALL))`;
    const [removed, added] = [net('-'), net('+')];
    const byValues = new Editor(this.#session, this.#target, []);
    if (this.#key.length === 0) {
      await byValues.delete(this.#rows(removed));
      return this.#insert(added);
    }
    const key = this.#key.join(', ');
    // Of two additions with one key, the second is inserted, for the server to refuse.
    const updated = `(FROM ${added} SEMI JOIN ${removed} USING (${key})
      QUALIFY count(*) OVER (PARTITION BY ${key}) = 1)`;
    await byValues.delete(this.#rows(`${removed} ANTI JOIN ${updated} USING (${key})`));
    await this.#editor.upsert(this.#sorted(updated));
    await this.#editor.finish();
    await this.#insert(`(FROM ${added} ANTI JOIN ${updated} USING (${key}) ORDER BY ${key})`);
  }

  /** Where nothing tells the rows apart, the table is emptied and filled again. */
  async #complete(): Promise<void> {
    const repeats = `SELECT EXISTS (SELECT 1 FROM ${this.#changes} GROUP BY ${this.#key.join(', ')} HAVING count(*) > 1)`;
    if (this.#key.length === 0 || (await this.#db.value(repeats))) {
      await this.#session.run(`DELETE FROM ${this.#session.location.table}`);
      return this.#insert(this.#changes);
    }
    await this.#editor.retain(this.#rows(this.#changes));
    await this.#editor.upsert(this.#sorted(this.#changes), true);
    await this.#editor.finish();
  }
}
