/** Kafka as a stream or a table. Its offsets commit with the engine's state, and not in Kafka. */
import type {
  ConnectorContext,
  Decoded,
  Staging,
  Offsets,
  Source,
  SourceBatch,
} from '../../../runtime/connector.js';
import type { Lag } from '../../../runtime/status.js';
import type { MillraceError } from '../../../sql/errors.js';
import type { Decoder } from '../decode/decoder.js';
import { Cluster, EARLIEST, LATEST, type Patience } from '../wire/cluster.js';
import { OffsetSurvey } from '../wire/offsets.js';
import { Group } from './group.js';
import { Lookout, POLL_MS } from './lookout.js';
import { lossHandlers } from './losses.js';
import { Reader, type Range } from './reader.js';
import { replayed } from './replay.js';
import { resolveStart, startOf } from './start.js';
import { Subscription } from './subscription.js';

/** A read holds up every batch, so it gives up soon, and the runtime tries again. */
const PATIENCE: Patience = { silenceMs: 4000, retryMs: 2000 };
/** Long enough for the cluster to notice a dead broker, which takes it 9 seconds, and to replace it. */
const ELECTION_PATIENCE: Patience = { ...PATIENCE, retryMs: 20_000 };

/** What is stored for a partition: it has been read from `first` up to `next`. */
type Span = { first: number; next: number };

function spansOf(offsets: Offsets): ReadonlyMap<string, Span> {
  return offsets as ReadonlyMap<string, Span>;
}

function emptySpans(offsets: ReadonlyMap<string, number>): Map<string, Span> {
  return new Map([...offsets].map(([part, at]) => [part, { first: at, next: at }]));
}

export class KafkaSource implements Source {
  initial: Offsets | undefined;
  partialFailure: MillraceError | undefined;
  readonly #context: ConnectorContext;
  readonly #decoder: Decoder;
  readonly #subscription: Subscription;
  readonly #cluster: Cluster;
  readonly #reader: Reader;
  readonly #group: Group;
  readonly #survey: OffsetSurvey;
  /** Why the partitions that have no offset yet could not be given one. */
  #unplaced: ReadonlyMap<string, MillraceError> = new Map();
  #wake: (() => void) | undefined;
  /** Where the last read found nothing new. It may come before `watch`. */
  #idleAt: ReadonlyMap<string, number> | undefined;
  readonly #lookout: Lookout;
  #parts: readonly string[] | undefined;
  #listedAt = -Infinity;

  constructor(context: ConnectorContext, decoder: Decoder) {
    const { options, name, warn } = context;
    this.#context = context;
    this.#decoder = decoder;
    this.#subscription = new Subscription(options);
    this.#cluster = new Cluster(context, PATIENCE);
    this.#survey = new OffsetSurvey(this.#cluster);
    this.#reader = new Reader(this.#cluster, {
      ...lossHandlers(context, warn),
      onRetry: () => this.#wake?.(),
    });
    this.#lookout = new Lookout(this.#cluster.fork(), this.#subscription, () => this.#wake?.());
    const groupId = options.string('group_id') ?? `millrace-${name}`;
    if (groupId === '')
      throw options.error('group_id', 'group_id is empty', 'name it, or remove the option');
    this.#group = new Group(this.#cluster.fork({ ...PATIENCE, retryMs: 5000 }), groupId, warn);
  }

  /** For `CREATE`: checks the brokers, the login and the topics, and fixes where to start. */
  async check(isTable: boolean): Promise<void> {
    const start = await startOf(this.#context);
    const parts = (this.#parts = await this.#ask(() => this.#subscription.check(this.#cluster)));
    // A stream can find a partition's earliest offset later. A table must be read whole at once.
    if (start === EARLIEST && !isTable) this.initial = await this.#discover(parts);
    if (this.initial?.size) return;
    const cluster = this.#cluster.fork(ELECTION_PATIENCE);
    const resolve = (): Promise<Map<string, number>> =>
      resolveStart(start, parts, cluster, this.#context.options);
    this.initial = emptySpans(
      await cluster.attempt(this.#subscription.subject, resolve).finally(() => cluster.close()),
    );
  }

  /** The end of a partition that is out of reach is null, until `read` finds it. */
  async end(): Promise<Offsets> {
    const parts = await this.#list();
    const { offsets } = await this.#ask(() => this.#survey.at(parts, LATEST));
    for (const part of parts) {
      const end = offsets.get(part);
      // A partition with nothing new is not fetched, so only this shows that it is not behind.
      if (end === undefined) this.#ends.delete(part);
      else this.#ends.set(part, end);
    }
    return new Map(parts.map((part) => [part, offsets.get(part) ?? null]));
  }

  async read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    const fresh = performance.now() - this.#listedAt < POLL_MS;
    const parts = fresh && this.#parts ? this.#parts : await this.#list();
    const advance = await this.#discover(parts.filter((part) => !from.has(part)));
    const spanOf = (part: string): Span => (advance.get(part) ?? from.get(part)) as Span;
    const ranges = parts.filter(spanOf).map((part): Range => {
      const { next } = spanOf(part);
      return { part, from: next, to: end ? this.#bound(end, part, next) : Infinity };
    });

    const limit = this.#decoder.limit(staging);
    const reading = end ? this.#reader.read(ranges, limit) : this.#reader.poll(ranges, limit);
    const { runs, moved, stalled } = await reading.catch((error) => {
      this.#listedAt = -Infinity;
      throw error;
    });
    for (const [part, next] of moved) {
      const before = spanOf(part);
      advance.set(part, { first: next < before.next ? next : before.first, next });
    }
    this.#noteFailure(from);
    // An empty batch keeps a `FLUSH` going, and lets other work in while it waits.
    if (advance.size === 0 && !(end && stalled)) {
      // A crash may have come between the engine's commit and the group's.
      if (!this.#group.told) this.committed(from);
      if (end) for (const failure of this.#unplaced.values()) throw failure;
      else this.#expect(ranges);
      return undefined;
    }
    const decoded = await this.#decoder.land(runs, staging);
    return { ...decoded, advance, effect: this.#decoder.effect };
  }

  async *replay(
    upTo: Offsets,
    staging: Staging,
    notice: (text: string) => void,
  ): AsyncIterable<Decoded> {
    const ranges = [...spansOf(upTo)]
      .map(([part, { first, next }]): Range => ({ part, from: first, to: next }))
      .filter(({ from, to }) => from < to);
    if (ranges.length === 0) return;
    const { onDamage } = lossHandlers(this.#context, notice);
    const [parts, limit] = [await this.#list(), this.#decoder.limit(staging)];
    const replay = { cluster: this.#cluster, parts, limit, onDamage, notice };
    for await (const runs of replayed(ranges, replay))
      yield await this.#decoder.land(runs, staging);
  }

  watch(wake: () => void): void {
    this.#wake = wake;
    if (this.#idleAt) this.#lookout.expect(this.#idleAt);
  }

  /** A partition whose end is not known may have input, so it holds windows open. */
  parts(from: Offsets): ReadonlyMap<string, { behind: boolean }> {
    const spans = spansOf(from);
    const isBehind = (part: string): boolean =>
      (this.#ends.get(part) ?? Infinity) > (spans.get(part)?.next ?? 0);
    const parts = this.#parts ?? [...spans.keys()];
    return new Map(parts.map((part) => [part, { behind: isBehind(part) }]));
  }

  /** It counts offsets, so compacted records and the markers of transactions count too. */
  lag(from: Offsets): Lag | undefined {
    if (!this.#parts) return undefined;
    let amount = 0;
    for (const part of this.#parts) {
      const end = this.#ends.get(part);
      if (end === undefined) return undefined;
      amount += Math.max(0, end - (spansOf(from).get(part)?.next ?? 0));
    }
    return { amount, unit: 'records' };
  }

  committed(offsets: Offsets): void {
    const spans = [...spansOf(offsets)].filter(([part]) => this.#parts?.includes(part));
    if (spans.length > 0)
      this.#group.commit(new Map(spans.map(([part, { next }]) => [part, next])));
  }

  async close(): Promise<void> {
    this.#wake = undefined;
    this.#lookout.close();
    this.#cluster.close();
    await this.#group.close();
  }

  get #ends(): Map<string, number> {
    return this.#reader.fetcher.ends;
  }

  /** The offset up to which a `FLUSH` reads a partition. */
  #bound(end: Offsets, part: string, next: number): number {
    const known = this.#ends.get(part);
    if (end.get(part) === null) {
      if (known === undefined) return Infinity;
      (end as Map<string, number>).set(part, known);
    }
    const to = Number(end.get(part) ?? next);
    // An end before the position is a loss, which only a fetch brings to light. A mark from `end`
    // is also passed when other batches run while a `FLUSH` waits.
    return to < next && (known ?? -1) < next ? Infinity : to;
  }

  /** The reader watches the stalled partitions itself. */
  #expect(ranges: readonly Range[]): void {
    const healthy = ranges.filter(({ part }) => !this.#reader.fetcher.isStalled(part));
    this.#idleAt = new Map(healthy.map(({ part, from }) => [part, from]));
    if (this.#wake) this.#lookout.expect(this.#idleAt);
  }

  #noteFailure(from: Offsets): void {
    const failure = [...this.parts(from)]
      .filter(([, { behind }]) => behind)
      .map(([part]) => this.#unplaced.get(part) ?? this.#reader.fetcher.failureOf(part))
      .find(Boolean);
    if (failure && !this.partialFailure)
      this.#context.warn(`${failure.message}; trying again, and reading the other partitions`);
    this.partialFailure = failure;
  }

  async #ask<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await this.#cluster.attempt(this.#subscription.subject, work);
    } catch (error) {
      this.#ends.clear();
      throw error;
    }
  }

  async #list(): Promise<readonly string[]> {
    this.#parts = await this.#ask(() => this.#subscription.partitions(this.#cluster));
    this.#listedAt = performance.now();
    return this.#parts;
  }

  /** A partition that had no offset at `CREATE` is read from its earliest, whatever `start` says. */
  async #discover(parts: readonly string[]): Promise<Map<string, Span>> {
    const { offsets, failures } = await this.#ask(() => this.#survey.at(parts, EARLIEST));
    this.#unplaced = failures;
    return emptySpans(offsets);
  }
}
