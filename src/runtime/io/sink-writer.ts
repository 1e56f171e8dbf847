/** Empties one outbox into its sink, at the sink's own pace, and tries again when that fails. */
import { list, names } from '../../planner/operators/operator.js';
import type { MillraceError } from '../../sql/errors.js';
import { backoff } from '../base/backoff.js';
import { userNames } from '../compile/expose.js';
import type { SinkObject } from '../catalog/objects.js';
import { DIFF, type PartialDelivery, type Sink, type SinkMode } from '../connector.js';
import type { Core } from '../core.js';
import type { Connection } from '../db/database.js';
import { isPaused } from '../store/progress.js';
import { stopped, translate } from '../db/errors.js';
import { OUTBOX_ROWS, type Outbox } from '../store/outbox.js';

interface Waiter {
  readonly batch: number;
  resolve(): void;
  reject(error: MillraceError): void;
}

export class Courier {
  error: MillraceError | undefined;
  readonly #core: Core;
  readonly #name: string;
  readonly #mode: SinkMode;
  readonly #sink: Sink;
  readonly #outbox: Outbox;
  #waiters: Waiter[] = [];
  /** Present while the sink is open. */
  #db: Connection | undefined;
  /** The last batch that the target is known to hold. */
  #held = -1;
  /** A delivery of which the target holds only the first rows. It is finished before any other. */
  #partial: PartialDelivery | undefined;
  /** The store's last batch when this courier was made. */
  readonly #startedAt: number;
  /** A batch that the target held from the start and the store had not reached. */
  #foreign: number | undefined;
  #written = false;
  #running: Promise<void> | undefined;
  #cancelRetry: (() => void) | undefined;
  #failures = 0;
  #closing = false;
  #closed = false;

  constructor(core: Core, own: { name: string; mode: SinkMode }, sink: Sink, outbox: Outbox) {
    this.#core = core;
    this.#name = own.name;
    this.#mode = own.mode;
    this.#sink = sink;
    this.#outbox = outbox;
    this.#startedAt = core.progress.batch;
  }

  /** How full its outbox is, where 1 is full. */
  get backlog(): number {
    return this.#outbox.waiting / OUTBOX_ROWS;
  }

  /** Takes up what the last run left: rows undelivered, or written but not yet shown. */
  resume(): void {
    // A failure is in `error`, and is retried.
    this.drain().catch(() => undefined);
  }

  /** Starts a delivery, unless one is running or a retry is waiting. */
  nudge(): void {
    if (this.#running || this.#cancelRetry || this.#closed || !this.#hasWork) return;
    this.#running = this.#deliverAll();
  }

  /** Resolves when all that is in the outbox now is delivered. It waits out an outage, but no pause. */
  drain(): Promise<void> {
    if ((this.#isEmpty && !this.#sink.flush) || this.#closed || this.#isPaused)
      return Promise.resolve();
    const drained = new Promise<void>((resolve, reject) => {
      this.#waiters.push({ batch: this.#isEmpty ? -1 : this.#outbox.latest, resolve, reject });
    });
    this.#cancelRetry?.();
    this.#cancelRetry = undefined;
    this.nudge();
    return drained;
  }

  /** After `PAUSE`: lets those who wait go on, and resolves when the delivery under way has ended. */
  async standDown(): Promise<void> {
    if (!this.#isPaused) return;
    for (const waiter of this.#waiters.splice(0)) waiter.resolve();
    await this.#running;
  }

  /** Finishes the delivery under way. What is left stays in the outbox, and nobody waits for it. */
  async close(): Promise<void> {
    this.#closing = true;
    await this.#running;
    this.#closed = true;
    this.#cancelRetry?.();
    await this.#disconnect();
    for (const waiter of this.#waiters.splice(0)) waiter.resolve();
  }

  /** The count is below zero while a batch that is delivered already has yet to add to it. */
  get #isEmpty(): boolean {
    return this.#outbox.waiting <= 0;
  }

  /** Undefined if it carries a table's own writes. */
  get #owner(): SinkObject | undefined {
    return this.#core.catalog.all('sink').find(({ courier }) => courier === this);
  }

  get #isPaused(): boolean {
    const owner = this.#owner;
    return owner !== undefined && isPaused(this.#core.progress, owner.id);
  }

  /** Whether to leave a long delivery between two parts. Without a data folder, a close would lose the rest. */
  get #mayStop(): boolean {
    return this.#isPaused || (this.#closing && this.#core.store.folder !== undefined);
  }

  get #hasWork(): boolean {
    return (!this.#isEmpty || this.#waiters.length > 0) && !this.#isPaused;
  }

  async #deliverAll(): Promise<void> {
    try {
      do await this.#deliver();
      while (this.#hasWork && !(this.#partial && this.#mayStop));
      [this.error, this.#failures] = [undefined, 0];
    } catch (error) {
      await this.#disconnect();
      this.#retry(translate(error));
    }
    this.#running = undefined;
  }

  async #deliver(): Promise<void> {
    if (!this.#db) {
      this.#db = await this.#core.store.database.connect();
      await this.#open();
    }
    const db = this.#db;
    if (!this.#isEmpty) await this.#write(db);
    const served = this.#waiters.filter(({ batch }) => batch <= this.#held);
    if (served.length > 0) await this.#sink.flush?.(db);
    for (const waiter of served) waiter.resolve();
    this.#waiters = this.#waiters.filter((waiter) => !served.includes(waiter));
  }

  async #open(): Promise<void> {
    const whole = (await this.#sink.open()) ?? -1;
    const partial = this.#sink.partial?.();
    const last = partial?.upTo ?? whole;
    const trusted = this.#trusts(last);
    if (trusted) this.#held = Math.max(this.#held, whole);
    this.#partial = trusted && last > this.#held ? partial : undefined;
  }

  /**
   * Whether to believe that the target has reached a batch. If the data folder was put back to an
   * earlier state, the target is ahead, and new batches would be skipped. A table's writes count otherwise.
   */
  #trusts(marker: number): boolean {
    if (marker === this.#foreign) return false;
    if (this.#written || marker <= this.#startedAt || !this.#owner) return true;
    this.#foreign = marker;
    this.#core.warn(
      `${this.#name}: its target holds batch ${marker}, which this data folder has not reached; ` +
        'rows from here on are delivered anyway, and may repeat',
    );
    return false;
  }

  async #write(db: Connection): Promise<void> {
    const outbox = this.#outbox;
    // One snapshot serves for the outbox and the result, whatever commits meanwhile.
    const batch = await db.transaction(async () => {
      const last =
        this.#partial?.upTo ?? (await db.value<number>(`SELECT max(_batch) FROM ${outbox.table}`));
      if (last <= this.#held) return last;
      this.#written = true;
      const start = this.#partial ?? { after: this.#held, upTo: last, rows: 0 };
      const mayStop = (): boolean => this.#mayStop;
      await this.#sink.write({ batch: last, db, changes: this.#changes(start), start, mayStop });
      this.#foreign = undefined;
      this.#partial = this.#sink.partial?.();
      return this.#partial ? undefined : last;
    });
    if (batch === undefined) return;
    this.#held = outbox.delivered = Math.max(this.#held, batch);
    const removed = await db.run(`DELETE FROM ${outbox.table} WHERE _batch <= ${batch}`);
    outbox.waiting -= removed;
    // Input may have been waiting for the room.
    void this.#core.wake();
  }

  #changes({ after, upTo, rows: written }: PartialDelivery): string {
    const outbox = this.#outbox;
    const range = `_batch > ${after} AND _batch <= ${upTo}`;
    const rows = {
      append: () => `FROM ${outbox.table} WHERE ${range}`,
      changelog: () => outbox.changelog(range),
      update: () => (this.#sink.partial ? outbox.inKeyOrder(range) : outbox.byKey(range)),
      complete: () => `SELECT ${list(names(outbox.columns))}, 1 AS _w FROM ${outbox.result?.table}`,
    }[this.#mode]();
    const rest = written > 0 ? ` OFFSET ${written}` : '';
    return `SELECT ${userNames(outbox.columns)}, _w AS ${DIFF} FROM (${rows})${rest}`;
  }

  #retry(error: MillraceError): void {
    if (error.message !== this.error?.message)
      this.#core.warn(`${this.#name}: ${error.message}; trying again`);
    this.error = error;
    if (error.code !== 'unavailable') {
      for (const waiter of this.#waiters.splice(0))
        waiter.reject(stopped(`sink "${this.#name}"`, error));
    }
    this.#cancelRetry = this.#core.clock.after(backoff(this.#failures++), () => {
      this.#cancelRetry = undefined;
      this.nudge();
      return this.#running;
    });
  }

  async #disconnect(): Promise<void> {
    // It may be closed because its connection is broken, which is reported already.
    await this.#sink.close().catch(() => undefined);
    this.#db?.close();
    this.#db = undefined;
  }
}
