/** The `mysql` sink: a transaction a delivery, which holds its rows and its batch marker. */
import { isStrict } from '../../runtime/compile/options.js';
import type { Delivery, RejectedRecord, Sink, SinkContext } from '../../runtime/connector.js';
import { quoteName } from '../../sql/quote.js';
import { Client, type Session } from './client.js';
import { DEADLOCK, numberOf } from './errors.js';
import { lossOf } from './literals.js';
import { moveMarker, NO_BATCH, readMarker } from './marker.js';
import { TableWriter, type Outcome } from './table-writer.js';
import { checkTarget, targetOf, type Target } from './target.js';
import { Writer } from './writer.js';

/** How often a transaction that lost a deadlock is run again at once. */
const DEADLOCK_RETRIES = 3;

/** The source of the mirrored table whose writes a sink delivers. */
export interface Mirrored {
  /** The MySQL table may have changed through this sink or a predecessor. */
  noteWrite(refused: readonly RejectedRecord[]): void;
}

function lastOfEachKey({ key }: Target, changes: string): string {
  if (key.length === 0) return changes;
  const columns = key.map(({ own }) => quoteName(own.name)).join(', ');
  return `SELECT * EXCLUDE ("millrace:at")
    FROM (SELECT *, row_number() OVER () AS "millrace:at" FROM (${changes}))
    QUALIFY "millrace:at" = max("millrace:at") OVER (PARTITION BY ${columns})`;
}

export class MySqlSink implements Sink {
  readonly #context: SinkContext;
  readonly #mirrored: Mirrored | undefined;
  readonly #client: Client;
  #target: Target | undefined;
  #held = NO_BATCH;
  readonly #warned = new Set<string>();

  constructor(context: SinkContext, mirrored?: Mirrored) {
    this.#context = context;
    this.#mirrored = mirrored;
    this.#client = new Client(context);
  }

  /** For `CREATE`. It leaves no connection open, as nobody closes a sink whose `CREATE` fails. */
  async check(): Promise<void> {
    const context = this.#context;
    await this.#client
      .using(async (session) => {
        await checkTarget(session, context, await this.#describe(session));
        if ((await readMarker(session, context.id)) === NO_BATCH) await this.#warnOfRows(session);
      })
      .finally(() => this.close());
  }

  async open(): Promise<number | undefined> {
    const context = this.#context;
    const known = this.#held;
    await this.#client.using(async (session) => {
      this.#target = await this.#describe(session);
      if (this.#target.created)
        context.warn(
          `MySQL table "${session.location.name}" was gone; the new one lacks earlier rows`,
        );
      this.#held = await readMarker(session, context.id);
    });
    if (this.#held !== known) this.#mirrored?.noteWrite([]);
    return this.#held === NO_BATCH ? undefined : this.#held;
  }

  async write(delivery: Delivery): Promise<void> {
    const target = this.#target;
    if (!target) throw new Error('the MySQL sink is not open');
    await this.#warnOfLosses(target, delivery);
    const { refused = [], missed = 0 } = (await this.#commit(target, delivery)) ?? {};
    this.#held = delivery.batch;
    this.#mirrored?.noteWrite(refused);
    const count = (rows: number): string => `${rows} ${rows === 1 ? 'row' : 'rows'}`;
    if (refused[0])
      this.#context.warn(
        `MySQL refused the write of ${count(refused.length)}; ${refused[0].reason}`,
      );
    if (missed > 0)
      this.#context.warn(`an UPDATE left out ${count(missed)} that MySQL no longer has`);
  }

  close(): Promise<void> {
    this.#target = undefined;
    return this.#client.close();
  }

  #describe(session: Session): Promise<Target> {
    const creates = !this.#mirrored && (this.#context.options.boolean('create_table') ?? true);
    return targetOf(session, this.#context, creates);
  }

  async #commit(target: Target, delivery: Delivery, retries = 0): Promise<Outcome | void> {
    const { id, mode, timezone, options } = this.#context;
    const changes = mode === 'append' ? lastOfEachKey(target, delivery.changes) : delivery.changes;
    try {
      return await this.#client.using(async (session) => {
        await session.run('START TRANSACTION');
        await moveMarker(session, id, { from: this.#held, to: delivery.batch });
        const outcome = await (this.#mirrored
          ? new TableWriter(session, target, timezone, isStrict(options)).write(delivery)
          : new Writer(session, target, { ...delivery, changes }, timezone).write());
        await session.run('COMMIT');
        return outcome;
      });
    } catch (error) {
      if (numberOf(error) !== DEADLOCK || retries === DEADLOCK_RETRIES) throw error;
      return this.#commit(target, delivery, retries + 1);
    }
  }

  /** Rows of an earlier job would pass for part of this one's result. */
  async #warnOfRows(session: Session): Promise<void> {
    if (this.#context.mode !== 'update') return;
    const { table, name } = session.location;
    // A user who may only write cannot look.
    const rows = await session.rows(`SELECT 1 FROM ${table} LIMIT 1`).catch(() => []);
    if (rows.length === 0) return;
    this.#context.warn(
      `MySQL table "${name}" already has rows, and those whose keys ${this.#context.name} does not write will stay`,
    );
  }

  /** It warns once for each column. One division by zero should not stop a sink for good. */
  async #warnOfLosses({ pairs }: Target, { db, changes }: Delivery): Promise<void> {
    for (const pair of pairs) {
      const loss = lossOf(pair);
      if (!loss || this.#warned.has(pair.own.name)) continue;
      if (await db.value(`SELECT bool_or(${loss.condition}) FROM (${changes})`)) {
        this.#warned.add(pair.own.name);
        this.#context.warn(loss.message);
      }
    }
  }
}
