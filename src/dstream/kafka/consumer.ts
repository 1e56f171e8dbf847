/** A direct stream's dealings with Kafka, through the connector's cluster and reader. */
import { resolve } from 'node:path';
import { commitOffsets } from '../../connectors/kafka/source/group.js';
import { Reader, type Loss } from '../../connectors/kafka/source/reader.js';
import { Subscription } from '../../connectors/kafka/source/subscription.js';
import { Cluster, EARLIEST, LATEST } from '../../connectors/kafka/wire/cluster.js';
import { offsetsAt, OffsetSurvey } from '../../connectors/kafka/wire/offsets.js';
import { byTopic, partitionNamed, partName } from '../../connectors/kafka/wire/requests.js';
import { Options } from '../../runtime/options.js';
import { MillraceError } from '../../sql/errors.js';
import { OffsetRange } from './offsets.js';
import { inKafkaTerms, type ConsumerSettings } from './params.js';
import { recordsOf, type ConsumerRecord } from './records.js';
import type { ConsumerStrategy, Selection } from './strategies.js';

/** Long enough for an election, or for a new cluster to make its topic of groups. */
const PATIENCE = { silenceMs: 10_000, retryMs: 30_000 };

/** By the connector's name for a partition, such as `clicks/3`. */
export type Positions = ReadonlyMap<string, number>;

function topicOptions(selection: Selection): Record<string, string> {
  if (selection.kind === 'pattern') return { topic_pattern: selection.pattern };
  const topics =
    selection.kind === 'topics' ? selection.topics : selection.partitions.map(({ topic }) => topic);
  return { topic: [...new Set(topics)].join(',') };
}

export class Consumer<K, V> {
  readonly #strategy: ConsumerStrategy<K, V>;
  readonly #settings: ConsumerSettings<K, V>;
  readonly #warn: (message: string) => void;
  readonly #subscription: Subscription;
  readonly #cluster: Cluster;
  readonly #reader: Reader;
  readonly #survey: OffsetSurvey;
  readonly #given: Positions;
  #isPartial = false;

  constructor(
    strategy: ConsumerStrategy<K, V>,
    settings: ConsumerSettings<K, V>,
    warn: (message: string) => void,
  ) {
    const options = Options.of({ ...settings.connection, ...topicOptions(strategy.selection) });
    this.#strategy = strategy;
    this.#settings = settings;
    this.#warn = warn;
    this.#given = new Map(strategy.offsets.map(([where, at]) => [partName(where), at]));
    this.#subscription = new Subscription(options);
    this.#cluster = new Cluster({ options, resolvePath: resolve }, PATIENCE);
    this.#survey = new OffsetSurvey(this.#cluster);
    this.#reader = new Reader(this.#cluster, {
      onLoss: (loss) => this.#pass(loss),
      onDamage: settings.skipsLosses
        ? ({ message, next }) => warn(`${message}; going on from ${next}`)
        : undefined,
    });
  }

  /** Where a new job starts: at the given offsets, else the group's, else by `auto.offset.reset`. */
  async start(): Promise<Positions> {
    const { reset, groupId } = this.#settings;
    const given = this.#given;
    const [first, last, committed] = await this.#ask(async () => {
      const parts = this.#chosen(await this.#subscription.check(this.#cluster));
      this.#checkExist([...given.keys(), ...(this.#assigned() ?? [])], parts);
      const ends = [await this.#offsets(parts, EARLIEST), await this.#offsets(parts, LATEST)];
      return [...ends, await this.#committed(parts)] as [Positions, Positions, Positions];
    });
    const startOf = (part: string, end: number): number => {
      const earliest = first.get(part) ?? 0;
      const at = given.get(part) ?? committed.get(part);
      if (at !== undefined && at >= earliest && at <= end) return at;
      if (at !== undefined && (given.has(part) || reset === 'none'))
        return this.#pass({ part, from: at, to: Infinity, first: earliest, end });
      if (reset === 'none') {
        throw new MillraceError('invalid_option', `there is no offset to start ${part} from`, {
          hint: "give starting offsets, or set auto.offset.reset to 'earliest' or 'latest'",
        });
      }
      if (at !== undefined)
        this.#warn(`group "${groupId}" is at ${part}@${at}, which is gone; using the ${reset}`);
      return reset === 'earliest' ? earliest : end;
    };
    return new Map([...last].map(([part, end]) => [part, startOf(part, end)]));
  }

  /**
   * All that there is past `from`. A new partition starts at its given offset, or its earliest.
   * A partition that is out of reach stays where it is.
   */
  async available(from: Positions): Promise<OffsetRange[]> {
    const [parts, first, last] = await this.#ask(async () => {
      const parts = this.#chosen(await this.#subscription.partitions(this.#cluster));
      return [parts, await this.#survey.at(parts, EARLIEST), await this.#survey.at(parts, LATEST)];
    });
    const failures = new Map([...first.failures, ...last.failures]);
    const [failure] = failures.values();
    if (failure && failures.size === parts.length) inKafkaTerms(failure);
    if (failure && !this.#isPartial) this.#warn(`${failure.message}; reading the other partitions`);
    this.#isPartial = failure !== undefined;
    return parts
      .filter((part) => from.has(part) || !failures.has(part))
      .map((part) => {
        const bounds = [first, last].map(({ offsets }) =>
          (failures.has(part) ? from : offsets).get(part),
        );
        const [earliest = 0, end = 0] = bounds;
        let at = from.get(part) ?? this.#given.get(part) ?? earliest;
        if (at < earliest || at > end)
          at = this.#pass({ part, from: at, to: Infinity, first: earliest, end });
        const { topic, partition } = partitionNamed(part);
        return new OffsetRange(topic, partition, at, end);
      });
  }

  /** The records of each range. */
  async read<T>(
    wanted: readonly OffsetRange[],
    shape: (record: ConsumerRecord<K, V>) => T,
  ): Promise<T[][]> {
    let ranges = wanted.map((one) => {
      return { part: partName(one), from: one.fromOffset, to: one.untilOffset };
    });
    const records = new Map(ranges.map(({ part }) => [part, [] as T[]]));
    while (ranges.some(({ from, to }) => from < to)) {
      const { runs, moved } = await this.#reader.read(ranges, Infinity).catch(inKafkaTerms);
      for (const run of runs) {
        const own = records.get(run.part) as T[];
        for (const record of recordsOf(run, this.#settings)) own.push(shape(record));
      }
      ranges = ranges.map((range) => ({ ...range, from: moved.get(range.part) ?? range.from }));
    }
    return [...records.values()];
  }

  async commit(groupId: string, offsets: Positions): Promise<void> {
    await this.#ask(() => commitOffsets(this.#cluster, groupId, offsets), `group "${groupId}"`);
  }

  close(): void {
    this.#cluster.close();
  }

  #ask<T>(work: () => Promise<T>, subject = this.#subscription.subject): Promise<T> {
    return this.#cluster.attempt(subject, work).catch(inKafkaTerms);
  }

  #offsets(parts: readonly string[], time: number): Promise<Positions> {
    return offsetsAt(this.#cluster, parts, time);
  }

  #assigned(): string[] | undefined {
    const { selection } = this.#strategy;
    return selection.kind === 'partitions' ? selection.partitions.map(partName) : undefined;
  }

  #chosen(parts: string[]): string[] {
    const assigned = this.#assigned();
    return assigned ? parts.filter((part) => assigned.includes(part)) : parts;
  }

  #checkExist(named: readonly string[], parts: readonly string[]): void {
    const absent = named.find((part) => !parts.includes(part));
    if (absent === undefined) return;
    throw new MillraceError('not_found', `the stream has no partition ${absent}`, {
      hint: 'name only partitions that exist, of the topics that it reads',
    });
  }

  async #committed(parts: readonly string[]): Promise<Positions> {
    const { groupId } = this.#settings;
    if (groupId === undefined) return new Map();
    const link = await this.#cluster.coordinator('group', groupId);
    const topics = byTopic(parts.map(partitionNamed));
    const { responses } = await link.send('OffsetFetch', { groupId, topics });
    const found = responses.flatMap(({ topic, partitions }) =>
      partitions.map(({ partition, offset }) => [partName({ topic, partition }), +offset] as const),
    );
    return new Map(found.filter(([, offset]) => offset >= 0));
  }

  /** Gives the offset to go on from, if the job allows that. */
  #pass({ part, from, to, first, end }: Loss): number {
    const message = `Kafka has no offset ${from} of ${part}, which runs from ${first} to ${end}`;
    if (!this.#settings.skipsLosses) {
      throw new MillraceError('invalid_input', message, {
        hint: "to go on from the earliest offset that is left, set the parameter on.data.loss to 'skip'",
      });
    }
    // A batch that is being repeated keeps its range, and has only what is left of it.
    const next = Number.isFinite(to) && from > end ? to : Math.min(first, to);
    this.#warn(`${message}; going on from ${next}`);
    return next;
  }
}
