/** Empties one outbox into its sink, at the sink's own pace, and tries again when that fails. */
import type { MillraceError } from '../../sql/errors.js';
import { Retry } from '../base/backoff.js';
import type { PartialDelivery, Sink } from '../connector.js';
import type { Connection } from '../db/database.js';
import { stopped, translate } from '../db/errors.js';
import type { Route } from './sink-route.js';
import type { EndpointContext } from './source-reader.js';

interface Waiter {
  readonly batch: number;
  resolve(): void;
  reject(error: MillraceError): void;
}

export class SinkWriter {
  error: MillraceError | undefined;
  readonly #around: EndpointContext;
  readonly #route: Route;
  readonly #sink: Sink;
  readonly #retry: Retry;
  #waiters: Waiter[] = [];
  /** Present while the sink is open. */
  #db: Connection | undefined;
  /** The last batch that the target is known to hold. */
  #deliveredBatch = -1;
  /** A delivery of which the target holds only the first rows. It is finished before any other. */
  #partial: PartialDelivery | undefined;
  /** The last batch of any delivery that may have been begun. */
  #begun: number;
  /** A batch that the target held from the start and the store had not reached. */
  #foreign: number | undefined;
  #written = false;
  /** How many changes were left when the outbox was last merged. */
  #merged = 0;
  #running: Promise<void> | undefined;
  #state: 'open' | 'closing' | 'closed' = 'open';

  constructor(around: EndpointContext, route: Route, sink: Sink) {
    this.#around = around;
    this.#route = route;
    this.#sink = sink;
    this.#retry = new Retry(around.store.clock);
    this.#begun = route.outbox.waiting > 0 ? route.startedAt : -1;
  }

  /** Whether changes are on their way. Those that the target keeps refusing may never arrive. */
  get isUnderWay(): boolean {
    return !this.#isEmpty && (!this.error || this.error.code === 'unavailable');
  }

  /** Delivers from now on, beginning with what the last run left: rows undelivered, or not yet shown. */
  start(): void {
    this.#route.outbox.onAdd = () => this.#nudge();
    // A failure is in `error`, and is retried.
    this.drain().catch(() => undefined);
  }

  /** Resolves when all that is in the outbox now is delivered. It waits out an outage, but no pause. */
  drain(): Promise<void> {
    if ((this.#isEmpty && !this.#sink.flush) || this.#state === 'closed' || this.#route.isPaused())
      return Promise.resolve();
    const drained = new Promise<void>((resolve, reject) => {
      this.#waiters.push({
        batch: this.#isEmpty ? -1 : this.#route.outbox.latest,
        resolve,
        reject,
      });
    });
    this.#retry.cancel();
    this.#nudge();
    return drained;
  }

  /** After `PAUSE`: lets those who wait go on, and resolves when the delivery under way has ended. */
  async awaitPause(): Promise<void> {
    if (!this.#route.isPaused()) return;
    for (const waiter of this.#waiters.splice(0)) waiter.resolve();
    await this.#running;
  }

  /** Finishes the delivery under way. What is left stays in the outbox, and nobody waits for it. */
  async close(): Promise<void> {
    this.#state = 'closing';
    while (this.#running) await this.#running;
    this.#state = 'closed';
    this.#retry.cancel();
    await this.#disconnect();
    for (const waiter of this.#waiters.splice(0)) waiter.resolve();
  }

  /** The count can be negative, since a delivery may remove rows before their batch has counted them. */
  get #isEmpty(): boolean {
    return this.#route.outbox.waiting <= 0;
  }

  /** Whether to leave a long delivery between two parts. Without a data folder, a close would lose the rest. */
  get #mayStop(): boolean {
    return (
      this.#route.isPaused() || (this.#state !== 'open' && this.#around.store.folder !== undefined)
    );
  }

  get #hasWork(): boolean {
    const isLeft = this.#partial !== undefined && this.#mayStop;
    return (!this.#isEmpty || this.#waiters.length > 0) && !this.#route.isPaused() && !isLeft;
  }

  /** A merge reads the whole outbox, so it waits until that has doubled, or would hold sources. */
  get #isWorthMerging(): boolean {
    const { outbox, mergeLimit } = this.#route;
    if (!mergeLimit || this.#state !== 'open' || outbox.waiting <= Math.max(1, this.#merged))
      return false;
    return outbox.waiting >= Math.min(2 * this.#merged, mergeLimit());
  }

  /** Starts a delivery, unless one is running. While none can start, it keeps the backlog small. */
  #nudge(): void {
    if (this.#running || this.#state === 'closed') return;
    const delivers = this.#hasWork && !this.#retry.pending;
    if (!delivers && !this.#isWorthMerging) return;
    this.#running = (delivers ? this.#deliverAll() : this.#merge()).finally(() => {
      this.#running = undefined;
      this.#nudge();
    });
  }

  async #merge(): Promise<void> {
    const { store, wake } = this.#around;
    const { outbox } = this.#route;
    // A sink that commits in parts finds its place by counting the rows of the delivery that it began.
    const after = this.#sink.partial ? this.#begun : -1;
    const before = outbox.waiting;
    const merging = store.database.using((db) =>
      store.write((tx) => outbox.mergeByKey(tx, after), db),
    );
    // The changes are delivered all the same, and a fault of the disk is reported by the store.
    this.#merged = before - (await merging.catch(() => 0));
    void wake();
  }

  async #deliverAll(): Promise<void> {
    const asked = this.#waiters.at(-1);
    try {
      while (this.#hasWork) await this.#deliver();
      this.error = undefined;
      this.#retry.succeeded();
    } catch (error) {
      await this.#disconnect();
      this.#fail(translate(error));
      // A `FLUSH` that came during this try gets a try of its own at once.
      if (this.#waiters.length > 0 && this.#waiters.at(-1) !== asked) this.#retry.cancel();
    }
  }

  async #deliver(): Promise<void> {
    if (!this.#db) {
      this.#db = await this.#around.store.database.connect();
      await this.#open();
    }
    const db = this.#db;
    if (!this.#isEmpty) await this.#write(db);
    const served = this.#waiters.filter(({ batch }) => batch <= this.#deliveredBatch);
    if (served.length > 0) await this.#sink.flush?.(db);
    for (const waiter of served) waiter.resolve();
    this.#waiters = this.#waiters.filter((waiter) => !served.includes(waiter));
  }

  async #open(): Promise<void> {
    const whole = (await this.#sink.open()) ?? -1;
    const partial = this.#sink.partial?.();
    const last = partial?.upTo ?? whole;
    const trusted = this.#trusts(last);
    if (trusted) this.#deliveredBatch = Math.max(this.#deliveredBatch, whole);
    this.#partial = trusted && last > this.#deliveredBatch ? partial : undefined;
  }

  /**
   * Whether to believe that the target has reached a batch. If the data folder was put back to an
   * earlier state, the target is ahead, and new batches would be skipped.
   */
  #trusts(marker: number): boolean {
    const { name, unit, startedAt } = this.#route;
    if (marker === this.#foreign) return false;
    if (this.#written || marker <= startedAt) return true;
    this.#foreign = marker;
    const then =
      unit === 'batch'
        ? 'rows from here on are delivered anyway, and may repeat'
        : 'writes from here on are delivered anyway';
    this.#around.messages.warn(
      `${name}: its target holds ${unit} ${marker}, which this data folder has not reached; ${then}`,
    );
    return false;
  }

  async #write(db: Connection): Promise<void> {
    const { store, wake } = this.#around;
    const { outbox } = this.#route;
    // One snapshot serves for the outbox and the result, whatever commits meanwhile.
    const batch = await db.transaction(async () => {
      const last =
        this.#partial?.upTo ?? (await db.value<number>(`SELECT max(_batch) FROM ${outbox.table}`));
      if (last <= this.#deliveredBatch) return last;
      [this.#written, this.#begun] = [true, last];
      const start = this.#partial ?? { after: this.#deliveredBatch, upTo: last, rows: 0 };
      const mayStop = (): boolean => this.#mayStop;
      await this.#sink.write({
        batch: last,
        db,
        changes: this.#route.changes(start),
        start,
        mayStop,
      });
      this.#foreign = undefined;
      this.#partial = this.#sink.partial?.();
      return this.#partial ? undefined : last;
    });
    if (batch === undefined) return;
    this.#deliveredBatch = outbox.delivered = Math.max(this.#deliveredBatch, batch);
    await store.write((tx) => outbox.remove(tx, `_batch <= ${batch}`), db);
    this.#merged = 0;
    // Input may have been waiting for the room.
    void wake();
  }

  #fail(error: MillraceError): void {
    const { name } = this.#route;
    if (error.message !== this.error?.message)
      this.#around.messages.warn(`${name}: ${error.message}; trying again`);
    this.error = error;
    if (error.code !== 'unavailable')
      for (const waiter of this.#waiters.splice(0)) waiter.reject(stopped(`sink "${name}"`, error));
    this.#retry.failed(async () => {
      // A merge may be under way, and a manual clock must also wait for the try that follows it.
      await this.#running;
      this.#nudge();
      await this.#running;
    });
    // A mirrored table is read again once its writes are refused.
    void this.#around.wake();
  }

  async #disconnect(): Promise<void> {
    // It may be closed because its connection is broken, which is reported already.
    await this.#sink.close().catch(() => undefined);
    this.#db?.close();
    this.#db = undefined;
  }
}
