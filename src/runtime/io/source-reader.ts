/** A connector's source, with its committed offsets and its health. */
import type { MillraceError } from '../../sql/errors.js';
import { quoteString } from '../../sql/quote.js';
import { backoff } from '../base/backoff.js';
import type { Staging, Offsets, Source } from '../connector.js';
import type { Core } from '../core.js';
import { CatchUp, type Bite } from './backlog-meter.js';
import type { SourceStatus } from '../status.js';
import { isPaused } from '../store/progress.js';
import { stored } from '../store/store.js';
import { stopped, translate } from '../db/errors.js';
import type { Json } from '../db/values.js';
import { advanced } from './advanced-offsets.js';
import { Pace } from './pace.js';
import { ReadAhead, type Arrival } from './read-ahead.js';
import { refuseIfStrict } from '../dataflow/side-tables.js';
import type { Workspace } from '../store/transaction.js';

/** A source that is not being read is asked this often how much input it has, if someone wants to know. */
const SURVEY_MS = 2000;

export interface Fed {
  readonly id: number;
  readonly kind: 'stream' | 'table';
  readonly name: string;
  readonly connector: string;
  /** Records a second. */
  readonly maxRate?: number;
  /** Whether it must not be read just now. */
  readonly isHeld?: () => boolean;
}

export class Feed {
  readonly source: Source;
  readonly connector: string;
  readonly pace: Pace;
  readonly isHeld: () => boolean;
  /** It may have input. */
  ready = true;
  error: MillraceError | undefined;
  readonly #offsets = new Map<string, Json>();
  readonly #core: Core;
  readonly #id: number;
  readonly #name: string;
  readonly #kind: string;
  /** The ends up to which all has been read. */
  readonly #reached = new WeakSet<Offsets>();
  readonly #ahead: ReadAhead | undefined;
  readonly #catchUp = new CatchUp();
  /** The last read, until it commits. */
  #bite: Bite | undefined;
  #readAt = -Infinity;
  /** Infinite while a survey runs. */
  #surveyedAt = -Infinity;
  #watching = false;
  #failures = 0;
  #failingSince = 0;
  #retryAt = 0;
  #cancelRetry: (() => void) | undefined;

  constructor(core: Core, fed: Fed, source: Source) {
    this.#core = core;
    this.#id = fed.id;
    this.#name = fed.name;
    this.#kind = fed.kind;
    this.connector = fed.connector;
    this.source = source;
    this.#ahead = source.readsAhead ? new ReadAhead(core.store.database, source) : undefined;
    this.pace = new Pace(fed.maxRate);
    this.isHeld = fed.isHeld ?? (() => false);
  }

  /** How long it has been out of reach. */
  get outageMs(): number {
    return this.#failures > 0 ? this.#core.clock.now() - this.#failingSince : 0;
  }

  /** Milliseconds until its rate, and if asked its backoff, let it be read. */
  wait(backingOff = false): number {
    const now = this.#core.clock.now();
    return Math.max(this.pace.wait(now), backingOff && this.error ? this.#retryAt - now : 0);
  }

  hasReached(end: Offsets | undefined): boolean {
    return end !== undefined && this.#reached.has(end);
  }

  get offsets(): Offsets {
    return this.#offsets;
  }

  get paused(): boolean {
    return isPaused(this.#core.progress, this.#id);
  }

  get status(): SourceStatus['status'] {
    if (this.error) return this.error.code === 'unavailable' ? 'retrying' : 'failed';
    if (this.source.partialFailure) return 'retrying';
    return this.#watching || this.#offsets.size > 0 ? 'running' : 'waiting';
  }

  /** It answers from memory. If that may be stale, it asks the source, for the next call. */
  backlog(): Pick<SourceStatus, 'lag' | 'catchUp'> {
    const now = this.#core.clock.now();
    const lag = this.source.lag?.(this.#offsets) ?? null;
    const stale = this.ready && (!lag || now - this.#readAt >= SURVEY_MS);
    const wanted = this.source.lag && (this.#watching || this.paused);
    if (wanted && stale && now - this.#surveyedAt >= SURVEY_MS) void this.#survey();
    return { lag, catchUp: lag && this.#catchUp.report(lag.amount, now) };
  }

  /** After `PAUSE` or `RESUME`. Input may have come meanwhile, and a failed read gets another try. */
  interrupt(): void {
    this.ready = true;
    this.#catchUp.interrupt();
  }

  async load(): Promise<void> {
    const rows = await this.#core.db.rows<{ part: string; value: string }>(
      `SELECT part, value FROM ${stored('offsets')} WHERE stream = ${this.#id}`,
    );
    for (const { part, value } of rows) this.#offsets.set(part, JSON.parse(value) as Json);
  }

  watch(): void {
    if (this.#watching) return;
    this.#watching = true;
    // Input may have come since a read from before the source was watched.
    this.ready = true;
    this.source.watch(() => this.#wake());
  }

  /** Marks the input that is there now. Undefined if the source fails; see `error`. */
  end(): Promise<Offsets | undefined> {
    return this.guard(() => this.source.end(this.#offsets));
  }

  /** Lands a batch. Undefined if there is none, or if the source fails, which stops it alone. */
  async read(staging: Staging, strict: boolean, end?: Offsets): Promise<Arrival | undefined> {
    // What lies past `end` is still to be read.
    this.ready = end !== undefined;
    this.#readAt = this.#core.clock.now();
    return this.guard(async () => {
      const early = await this.#ahead?.take(this.#offsets, staging, end);
      const batch = early?.batch ?? (await this.source.read(this.#offsets, staging, end));
      refuseIfStrict({ name: this.#name, strict }, batch?.rejected[0]);
      if (batch) this.ready = true;
      else if (end) this.#reached.add(end);
      this.error = undefined;
      // The outage of one part lasts, however well the others are read.
      if (!this.source.partialFailure) this.#failures = 0;
      this.#measure(batch?.advance);
      const arrival = early ?? (batch && { staging, batch });
      if (arrival) this.#ahead?.start(this.#offsets, arrival, end);
      return arrival;
    });
  }

  async commit(work: Workspace, advance: Offsets): Promise<void> {
    if (advance.size === 0) return;
    const table = stored('offsets');
    const rows = [...advance].map(([part, value]) => {
      return `(${quoteString(part)}, ${value === null ? 'NULL' : quoteString(JSON.stringify(value))})`;
    });
    await work.run(`
      MERGE INTO ${table} AS old USING (VALUES ${rows.join(', ')}) AS new(part, value)
      ON old.stream = ${this.#id} AND old.part = new.part
      WHEN MATCHED AND new.value IS NULL THEN DELETE
      WHEN MATCHED THEN UPDATE SET value = new.value
      WHEN NOT MATCHED AND new.value IS NOT NULL THEN INSERT VALUES (${this.#id}, new.part, new.value)`);
    work.onCommit(() => {
      for (const [part, value] of advance) {
        if (value === null) this.#offsets.delete(part);
        else this.#offsets.set(part, value);
      }
      if (this.#bite) this.#catchUp.record(this.#bite);
      this.#bite = undefined;
      this.source.committed?.(this.#offsets);
    });
  }

  /** Makes the source start afresh. */
  forget(work: Workspace): Promise<void> {
    return this.commit(work, new Map([...this.#offsets.keys()].map((part) => [part, null])));
  }

  async close(): Promise<void> {
    this.#cancelRetry?.();
    await this.#ahead?.close();
    await this.source.close();
  }

  #measure(advance: Offsets | undefined): void {
    if (!advance) return this.#catchUp.end();
    const before = this.source.lag?.(this.#offsets);
    const after = before && this.source.lag?.(advanced(this.#offsets, advance));
    this.#bite = before &&
      after && { at: this.#readAt, taken: before.amount - after.amount, left: after.amount };
  }

  async #survey(): Promise<void> {
    this.#surveyedAt = Infinity;
    // The next read reports what is wrong.
    await this.source.end(this.#offsets).catch(() => undefined);
    this.#surveyedAt = this.#core.clock.now();
  }

  /** A manual clock waits for the promise, so that `advance` covers the batches it brings on. */
  #wake(): Promise<void> {
    this.ready = true;
    return this.#core.wake();
  }

  /** Gives undefined if `work` fails, which stops this source alone. At `CREATE` it throws. */
  async guard<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (thrown) {
      const cause = translate(thrown);
      if (!this.#core.catalog.byId(this.#id)) throw cause;
      const retried = cause.code === 'unavailable';
      const error = retried ? cause : stopped(`${this.#kind} "${this.#name}"`, cause);
      const repeated = error.message === (this.error ?? this.source.partialFailure)?.message;
      this.error = error;
      this.ready = false;
      if (retried) {
        this.#cancelRetry?.();
        const { clock } = this.#core;
        if (this.#failures === 0) this.#failingSince = clock.now();
        const wait = backoff(this.#failures++);
        this.#retryAt = clock.now() + wait;
        this.#cancelRetry = clock.after(wait, () => this.#wake());
        if (!repeated) this.#core.warn(`${this.#name}: ${error.message}; trying again`);
      } else if (!repeated) this.#core.fail(error);
      return undefined;
    }
  }
}
