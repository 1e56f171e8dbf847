/**
 * Reads the connector of one stream or table. It fetches and decodes on a connection of its own,
 * without the lock, into a staging table. The records wait there until a batch has taken them.
 */
import type { MillraceError } from '../../sql/errors.js';
import { Retry } from '../base/backoff.js';
import { Lock } from '../base/lock.js';
import { kindAndName } from '../catalog/objects.js';
import type { Offsets, Source } from '../connector.js';
import type { StagedInput } from '../dataflow/input.js';
import type { SourceNode } from '../dataflow/nodes.js';
import type { StagingShape } from '../dataflow/row-builder.js';
import { refuseIfStrict } from '../dataflow/side-tables.js';
import { stopped, translate } from '../db/errors.js';
import type { SourceStatus } from '../status.js';
import { isPaused } from '../store/progress.js';
import type { Store } from '../store/store.js';
import { advanced } from './advanced-offsets.js';
import { BacklogMeter, type ReadSample } from './backlog-meter.js';
import type { Messages } from './connector-context.js';
import { Fetcher } from './fetcher.js';
import { Pace } from './pace.js';
import type { SinkWriter } from './sink-writer.js';

/** A source that is not being read is asked this often how much input it has, if someone wants to know. */
const SURVEY_MS = 2000;

/** What readers and writers need of their engine. */
export interface EndpointContext {
  readonly store: Store;
  readonly messages: Messages;
  wake(): Promise<void>;
}

export class SourceReader {
  readonly node: SourceNode;
  readonly source: Source;
  readonly pace: Pace;
  /** It may have input. */
  ready = true;
  error: MillraceError | undefined;
  /** The records that wait for a batch. */
  staged: StagedInput | undefined;
  /** The last records had to be given back, since only some of their columns were decoded. */
  needsWholeRecords = false;
  readonly #around: EndpointContext;
  readonly #writer: SinkWriter | undefined;
  readonly #fetcher: Fetcher;
  readonly #turn = new Lock();
  readonly #retry: Retry;
  readonly #meter = new BacklogMeter();
  /** The ends up to which all has been read. */
  readonly #reached = new WeakSet<Offsets>();
  /** The last read, until it commits. */
  #sample: ReadSample | undefined;
  #fetches = 0;
  #readAt = -Infinity;
  /** Infinite while a survey runs. */
  #surveyedAt = -Infinity;
  #state: 'creating' | 'registered' | 'watching' | 'closed' = 'creating';

  /** `writer` sends a mirrored table's own writes out. */
  constructor(around: EndpointContext, node: SourceNode, source: Source, writer?: SinkWriter) {
    this.#around = around;
    this.#writer = writer;
    this.node = node;
    this.source = source;
    this.pace = new Pace(node.kind === 'stream' ? node.object.maxRate : undefined);
    this.#fetcher = new Fetcher(around.store.database, source);
    this.#retry = new Retry(around.store.clock);
    node.offsets.onCommit = (offsets) => {
      if (this.#sample) this.#meter.record(this.#sample);
      this.#sample = undefined;
      source.committed?.(offsets);
    };
  }

  get offsets(): Offsets {
    return this.node.offsets.committed;
  }

  get paused(): boolean {
    return isPaused(this.#around.store.progress, this.node.object.id);
  }

  get closed(): boolean {
    return this.#state === 'closed';
  }

  /** It is fetching, or has records that wait. */
  get isBusy(): boolean {
    return this.#fetches > 0 || this.staged !== undefined;
  }

  /** A reading of a mirrored table that lacked the table's own writes would undo them. */
  get awaitsWrites(): boolean {
    return this.#writer?.isUnderWay ?? false;
  }

  /** How long it has been out of reach. */
  get outageMs(): number {
    return this.#retry.outageMs;
  }

  get status(): SourceStatus['status'] {
    if (this.error) return this.error.code === 'unavailable' ? 'retrying' : 'failed';
    if (this.source.partialFailure) return 'retrying';
    return this.#state === 'watching' || this.offsets.size > 0 ? 'running' : 'waiting';
  }

  /** Milliseconds until its rate, and if asked its backoff, let it be read. */
  wait(backingOff = false): number {
    const paced = this.pace.wait(this.#around.store.clock.now());
    return Math.max(paced, backingOff && this.error ? this.#retry.waitMs : 0);
  }

  hasReached(end: Offsets | undefined): boolean {
    return end !== undefined && this.#reached.has(end);
  }

  /** It answers from memory. If that may be stale, it asks the source, for the next call. */
  backlog(): Pick<SourceStatus, 'lag' | 'catchUp'> {
    const now = this.#around.store.clock.now();
    const lag = this.source.lag?.(this.offsets) ?? null;
    const stale = this.ready && (!lag || now - this.#readAt >= SURVEY_MS);
    const wanted = this.source.lag && (this.#state === 'watching' || this.paused);
    if (wanted && stale && now - this.#surveyedAt >= SURVEY_MS) void this.#survey();
    return { lag, catchUp: lag && this.#meter.report(lag.amount, now) };
  }

  /** After `PAUSE` or `RESUME`. Input may have come meanwhile, and a failed read gets another try. */
  interrupt(): void {
    this.release(false);
    this.#meter.interrupt();
  }

  /** Until now a failure was the `CREATE`'s. From now on it stops this source alone. */
  register(): void {
    this.#state = 'registered';
  }

  watch(): void {
    if (this.#state !== 'registered') return;
    this.#state = 'watching';
    // Input may have come since a read from before the source was watched.
    this.ready = true;
    this.source.watch(() => this.#wake());
  }

  /** Marks the input that is there now. Undefined if the source fails; see `error`. */
  end(): Promise<Offsets | undefined> {
    return this.guard(() => this.source.end(this.offsets));
  }

  /** Stages one batch of records, never past `end`, unless some are staged already. */
  async fetch(shape: () => StagingShape, end?: Offsets): Promise<void> {
    this.#fetches++;
    const read = (): Promise<void> =>
      this.staged || this.closed ? Promise.resolve() : this.#read(shape(), end);
    await this.#turn.run(() => this.guard(read)).finally(() => this.#fetches--);
  }

  /** Lets go of the staged records. Unless a batch has `taken` them, they will be read again. */
  release(taken: boolean): void {
    this.staged = undefined;
    if (taken) this.needsWholeRecords = false;
    else this.ready = true;
  }

  /** Gives undefined if `work` fails, which stops this source alone. At `CREATE` it throws. */
  async guard<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.#fail(translate(error));
      return undefined;
    }
  }

  async close(): Promise<void> {
    this.#state = 'closed';
    this.staged = undefined;
    this.#retry.cancel();
    await this.#fetcher.close();
    await this.source.close();
  }

  async #read(shape: StagingShape, end: Offsets | undefined): Promise<void> {
    // What lies past `end` is still to be read.
    this.ready = end !== undefined;
    this.#readAt = this.#around.store.clock.now();
    const fetched = await this.#fetcher.fetch(this.offsets, shape, end);
    if (this.closed) return;
    refuseIfStrict(this.node.object, fetched?.batch.rejected[0]);
    if (fetched) this.ready = true;
    else if (end) this.#reached.add(end);
    this.error = undefined;
    // The outage of one part lasts, however well the others are read.
    if (!this.source.partialFailure) this.#retry.succeeded();
    this.#measure(fetched?.batch.advance);
    this.staged = fetched && { ...fetched, refuse: (error) => this.#fail(translate(error)) };
  }

  #fail(cause: MillraceError): void {
    const { messages } = this.#around;
    const { object } = this.node;
    this.staged = undefined;
    if (this.#state === 'creating') throw cause;
    if (this.closed) return;
    const retried = cause.code === 'unavailable';
    const error = retried ? cause : stopped(kindAndName(object), cause);
    const repeated = error.message === (this.error ?? this.source.partialFailure)?.message;
    this.error = error;
    this.ready = false;
    if (retried) this.#retry.failed(() => this.#wake());
    if (repeated) return;
    if (retried) messages.warn(`${object.name}: ${error.message}; trying again`);
    else messages.fail(error);
  }

  #measure(advance: Offsets | undefined): void {
    if (!advance) return this.#meter.end();
    const before = this.source.lag?.(this.offsets);
    const after = before && this.source.lag?.(advanced(this.offsets, advance));
    this.#sample = before &&
      after && { at: this.#readAt, taken: before.amount - after.amount, left: after.amount };
  }

  async #survey(): Promise<void> {
    this.#surveyedAt = Infinity;
    // The next read reports what is wrong.
    await this.source.end(this.offsets).catch(() => undefined);
    this.#surveyedAt = this.#around.store.clock.now();
  }

  /** A manual clock waits for the promise, so that `advance` covers the batches it brings on. */
  #wake(): Promise<void> {
    this.ready = true;
    return this.#around.wake();
  }
}
