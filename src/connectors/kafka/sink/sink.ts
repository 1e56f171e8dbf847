/**
 * The Kafka sink. A delivery is one transaction, or several if it is slow. Each commits a marker of
 * how far the delivery has got, so that readers of committed data see each row once.
 */
import { setTimeout } from 'node:timers/promises';
import type { Delivery, PartialDelivery, Sink, SinkContext } from '../../../runtime/connector.js';
import type { Row } from '../../../runtime/db/values.js';
import { MillraceError } from '../../../sql/errors.js';
import { topicOf } from '../settings.js';
import { Cluster, type Patience } from '../wire/cluster.js';
import { partitioner } from '../wire/kafkajs.js';
import type { Outgoing } from '../wire/requests.js';
import { TransactionBudget } from './budget.js';
import { encoderOf, type Encoded } from './encoder.js';
import { TransactionalProducer, type Target } from './producer.js';
import { partitionsOf, requireTopic } from './topic.js';

/** A sink holds up nothing but itself, so it can wait longer than a source. */
const PATIENCE: Patience = { silenceMs: 15_000, retryMs: 15_000 };
/** A new cluster makes its internal topics when first asked, and one that lost a broker elects. */
const CHECK_PATIENCE: Patience = { silenceMs: 4000, retryMs: 20_000 };
/** Half of what a topic takes in one record batch by default. */
const PARTITION_BYTES = 512 * 1024;
const RECORD_OVERHEAD = 16;

/** What is sent at once: a record batch for each of some partitions. */
interface Request {
  readonly batches: Map<number, Outgoing[]>;
  rows: number;
  bytes: number;
}

const emptyRequest = (): Request => ({ batches: new Map(), rows: 0, bytes: 0 });

export class KafkaSink implements Sink {
  readonly #context: SinkContext;
  readonly #target: Target;
  readonly #encode: (row: Row) => Encoded;
  readonly #budget: TransactionBudget;
  /** It never connects. Its forks do, and so remember the brokers from one `open` to the next. */
  readonly #origin: Cluster;
  #cluster: Cluster | undefined;
  #producer: TransactionalProducer | undefined;
  #partial: PartialDelivery | undefined;
  #turn = 0;

  constructor(context: SinkContext) {
    const { options } = context;
    this.#context = context;
    this.#encode = encoderOf(context);
    this.#target = {
      topic: topicOf(options),
      id: `millrace-${context.id}`,
      timeoutMs: options.duration('transaction_timeout') ?? 60_000,
      gzip: options.choice('compression', ['none', 'gzip']) === 'gzip',
    };
    this.#budget = new TransactionBudget(this.#target.timeoutMs);
    this.#origin = new Cluster(context, PATIENCE);
  }

  /** For `CREATE`. It leaves no connection open, as nobody closes a sink whose `CREATE` fails. */
  async check(): Promise<void> {
    const cluster = this.#origin.fork(CHECK_PATIENCE);
    try {
      await requireTopic(cluster, this.#target.topic, this.#context);
      // A cluster that takes plain writes may still refuse transactions.
      await (await TransactionalProducer.start(cluster, this.#target)).marker();
    } finally {
      cluster.close();
    }
  }

  async open(): Promise<number | undefined> {
    const cluster = (this.#cluster = this.#origin.fork());
    const { topic } = this.#target;
    // This finds the other brokers, before the listed ones can die.
    await cluster.attempt(`topic "${topic}"`, () => cluster.metadata([topic]));
    this.#producer = await TransactionalProducer.start(cluster, this.#target);
    const marker = await this.#producer.marker();
    this.#partial = typeof marker === 'object' ? marker : undefined;
    return typeof marker === 'object' ? marker.after : marker;
  }

  partial(): PartialDelivery | undefined {
    return this.#partial;
  }

  async write(delivery: Delivery): Promise<void> {
    const producer = this.#producer as TransactionalProducer;
    try {
      await this.#write(producer, delivery);
    } catch (error) {
      // An open transaction holds up readers. If Kafka is out of reach, the next `open` ends it.
      const reachable = !(error instanceof MillraceError && error.code === 'unavailable');
      if (reachable) await producer.abort().catch(() => undefined);
      else this.#budget.recordFailure();
      throw error;
    }
  }

  async flush(): Promise<void> {
    await this.#producer?.settle();
  }

  async close(): Promise<void> {
    this.#cluster?.close();
    this.#cluster = this.#producer = undefined;
  }

  async #write(producer: TransactionalProducer, delivery: Delivery): Promise<void> {
    const [cluster, budget] = [this.#cluster as Cluster, this.#budget];
    const { batch: upTo, start } = delivery;
    let rows = start?.rows ?? 0;
    let openedAt: number | undefined;
    this.#partial = undefined;
    for await (const request of this.#requests(cluster, delivery)) {
      const isSpent = (since: number): boolean =>
        budget.isSpent(performance.now() - since + cluster.throttledMs);
      if (start && openedAt !== undefined && isSpent(openedAt)) {
        const partial = { after: start.after, upTo, rows };
        await producer.commit(partial);
        if (delivery.mayStop?.()) {
          this.#partial = partial;
          return;
        }
        openedAt = undefined;
      }
      // A long wait for a quota thus falls between two transactions.
      if (cluster.throttledMs > 0) await setTimeout(cluster.throttledMs);
      const sentAt = performance.now();
      openedAt ??= sentAt;
      await producer.send(request.batches);
      budget.record(performance.now() - sentAt + cluster.throttledMs);
      rows += request.rows;
    }
    if (openedAt !== undefined) await producer.commit(upTo);
  }

  /** Cuts the changes into requests, each of which holds the next so many rows. */
  async *#requests(cluster: Cluster, { db, changes }: Delivery): AsyncGenerator<Request> {
    const { count, available } = await partitionsOf(cluster, this.#target.topic);
    const partitionOf = partitioner();
    const sizes = Array<number>(count).fill(0);
    let request = emptyRequest();
    for await (const rows of db.stream(changes)) {
      const any = available[this.#turn++ % available.length] as number;
      for (const row of rows) {
        const { key, value, route } = this.#encode(row);
        const partition = route === null ? any : partitionOf(route, count);
        const size =
          Buffer.byteLength(key ?? '') + Buffer.byteLength(value ?? '') + RECORD_OVERHEAD;
        const isFull =
          (sizes[partition] ?? 0) + size > PARTITION_BYTES ||
          request.bytes > this.#budget.requestBytes;
        if (isFull && request.rows > 0) {
          yield request;
          request = emptyRequest();
          sizes.fill(0);
        }
        const batch = request.batches.get(partition);
        if (batch) batch.push({ key, value });
        else request.batches.set(partition, [{ key, value }]);
        sizes[partition] = (sizes[partition] ?? 0) + size;
        request.bytes += size;
        request.rows++;
      }
    }
    if (request.rows > 0) yield request;
  }
}
