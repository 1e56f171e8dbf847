/** A direct stream's input. A batch is fixed as a range for each partition, so a replay reads the same. */
import { partitionNamed, partName } from '../../connectors/kafka/wire/requests.js';
import { keepTrying } from '../../runtime/base/backoff.js';
import { checkSignal } from '../../runtime/base/cancel.js';
import { MillraceError } from '../../sql/errors.js';
import type { Input, InputHost } from '../inputs/input.js';
import { held } from '../rdd/plan.js';
import { RDD } from '../rdd/rdd.js';
import type { SparkContext } from '../spark-context.js';
import { Commits } from './commits.js';
import type { Consumer } from './consumer.js';
import { clamped, type PerPartitionConfig } from './limits.js';
import { OffsetRange } from './offsets.js';
import { settingsOf, type ConsumerSettings } from './params.js';
import type { ConsumerRecord } from './records.js';
import type { ConsumerStrategy } from './strategies.js';

/** Partition `i` holds the records of `offsetRanges[i]`. */
export class KafkaRDD<T> extends RDD<T> {
  readonly offsetRanges: readonly OffsetRange[];

  constructor(context: SparkContext, partitions: T[][], ranges: readonly OffsetRange[]) {
    super(context, held(partitions));
    this.offsetRanges = ranges;
  }
}

type Fixed = [topic: string, partition: number, from: number, until: number][];

const rangesOf = (fixed: Fixed): OffsetRange[] => fixed.map((one) => new OffsetRange(...one));

const OFFSET = 'offset ';

export class KafkaInput<K, V, T> implements Input<T, Fixed> {
  readonly signature = 'createDirectStream';
  readonly commits = new Commits();
  readonly settings: ConsumerSettings<K, V>;
  readonly #strategy: ConsumerStrategy<K, V>;
  readonly #limits: PerPartitionConfig;
  readonly #shape: (record: ConsumerRecord<K, V>) => T;
  /** Where the last committed batch ended. */
  readonly #positions = new Map<string, number>();
  #host!: InputHost;
  #consumer!: Consumer<K, V>;
  #outage: MillraceError | undefined;
  #warned: string | undefined;
  #isFirst = true;

  constructor(
    strategy: ConsumerStrategy<K, V>,
    limits: PerPartitionConfig,
    shape: (record: ConsumerRecord<K, V>) => T,
  ) {
    this.settings = settingsOf(strategy.params);
    this.#strategy = strategy;
    this.#limits = limits;
    this.#shape = shape;
  }

  async open(host: InputHost): Promise<void> {
    const { Consumer } = await import('./consumer.js');
    this.#host = host;
    this.#consumer = new Consumer(this.#strategy, this.settings, (message) => host.warn(message));
    host.signal.addEventListener('abort', () => this.#consumer.close());
    const stored = host.shelf.takeAll<number>(OFFSET);
    for (const [part, offset] of stored.length > 0 ? stored : await this.#consumer.start()) {
      this.#positions.set(part, offset);
      host.shelf.put(OFFSET + part, offset);
    }
  }

  /** While Kafka is out of reach, batches are empty. */
  async fix(): Promise<Fixed> {
    const available = await this.#attempt(() => this.#consumer.available(this.#positions));
    if (available) {
      const ranges = clamped(available, this.#limits, this.#host.rate, this.#host.interval);
      return ranges.map((one) => [one.topic, one.partition, one.fromOffset, one.untilOffset]);
    }
    return [...this.#positions].map(([part, at]) => {
      const { topic, partition } = partitionNamed(part);
      return [topic, partition, at, at];
    });
  }

  async read(fixed: Fixed): Promise<KafkaRDD<T>> {
    const { shelf, signal, sparkContext } = this.#host;
    const ranges = rangesOf(fixed);
    const read = (): Promise<T[][]> => this.#consumer.read(ranges, this.#shape);
    const partitions = ranges.some((range) => range.count() > 0)
      ? await keepTrying(() => this.#attempt(read), signal)
      : ranges.map((): T[] => []);
    for (const range of this.#moving(ranges))
      shelf.put(OFFSET + partName(range), range.untilOffset);
    return new KafkaRDD(sparkContext, partitions, ranges);
  }

  async committed(fixed: Fixed): Promise<void> {
    const moving = this.#moving(rangesOf(fixed));
    for (const range of moving) this.#positions.set(partName(range), range.untilOffset);
    // Even an empty first batch commits, or the next run would start at a later `latest`.
    const isNews = this.#isFirst || moving.length > 0;
    this.#isFirst = false;
    if (this.settings.autoCommit && isNews) this.commits.add(rangesOf(fixed));
    await this.#commit();
  }

  async close(): Promise<void> {
    if (!this.#consumer) return;
    await this.#commit().finally(() => this.#consumer.close());
  }

  #moving(ranges: readonly OffsetRange[]): OffsetRange[] {
    return ranges.filter((range) => range.untilOffset !== this.#positions.get(partName(range)));
  }

  async #commit(): Promise<void> {
    const { groupId } = this.settings;
    if (groupId === undefined) return;
    await this.commits.send(
      this.#positions,
      async (offsets) => {
        if (this.#outage) throw this.#outage;
        await this.#consumer.commit(groupId, offsets);
      },
      (message) => this.#outage ?? this.#warn(message),
    );
  }

  #warn(message: string): void {
    if (message !== this.#warned) this.#host.warn(message);
    this.#warned = message;
  }

  /** Undefined while Kafka is out of reach. */
  async #attempt<R>(work: () => Promise<R>): Promise<R | undefined> {
    try {
      const result = await work();
      if (this.#outage) this.#outage = this.#warned = undefined;
      return result;
    } catch (error) {
      checkSignal(this.#host.signal);
      if (!(error instanceof MillraceError) || error.code !== 'unavailable') throw error;
      this.#outage = error;
      this.#warn(`${error.message}; trying again`);
      return undefined;
    }
  }
}
