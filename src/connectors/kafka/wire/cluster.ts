/** Sends each request to the broker that must get it. It connects only when first asked. */
import { setTimeout } from 'node:timers/promises';
import type { MillraceError } from '../../../sql/errors.js';
import type { Address, ClusterContext } from '../settings.js';
import { Brokers, type Discovered, type Lane } from './brokers.js';
import { explain, isPassing, Leaderless, Unreachable } from './failures.js';
import type { Link } from './link.js';
import { groupBy, partName, type Metadata, type TopicPartition } from './requests.js';

/** In place of a time, for a look-up of offsets. */
export const [LATEST, EARLIEST] = [-1, -2];

export interface Patience {
  /** How long a broker may stay silent. */
  readonly silenceMs: number;
  /** How long to repeat a request that the cluster is not ready for. */
  readonly retryMs: number;
}

export interface Routes<T> {
  /** The partitions, each with the others that have its leader. */
  readonly groups: [Link, T[]][];
  readonly leaderless: T[];
}

export class Cluster {
  readonly patience: Patience;
  readonly #context: ClusterContext;
  readonly #brokers: Brokers;
  readonly #coordinators = new Map<string, Address>();
  readonly #leaders = new Map<string, Address | undefined>();

  constructor(
    context: ClusterContext,
    patience: Patience,
    discovered: Discovered = { addresses: [] },
  ) {
    this.#context = context;
    this.patience = patience;
    this.#brokers = new Brokers(context, patience.silenceMs, discovered);
  }

  /** The same cluster by connections of its own. Each knows the brokers that the other finds. */
  fork(patience = this.patience): Cluster {
    return new Cluster(this.#context, patience, this.#brokers.discovered);
  }

  /** How long a quota still holds back requests. */
  get throttledMs(): number {
    return this.#brokers.throttledMs;
  }

  /** Runs requests that are safe to repeat. Whatever it throws is a `MillraceError`. */
  async attempt<T>(subject: string, work: () => Promise<T>): Promise<T> {
    const deadline = performance.now() + this.patience.retryMs;
    for (let tries = 0; ; tries++) {
      try {
        return await work();
      } catch (error) {
        this.forgetRoutes();
        const reconnects = error instanceof Unreachable && tries === 0 && !error.slow;
        const again = reconnects || (this.mayPass(error) && performance.now() < deadline);
        if (!again || this.#brokers.closed) throw this.explain(error, subject);
        await setTimeout(Math.min(200, 5 * 2 ** tries));
      }
    }
  }

  /** Whether an election may mend the failure. That takes another broker, and one that answers. */
  mayPass(error: unknown): boolean {
    if (!(error instanceof Unreachable)) return isPassing(error);
    return !error.everywhere && this.#brokers.discovered.addresses.length > 1;
  }

  explain(error: unknown, subject: string): MillraceError {
    return explain(error, subject, this.#context.options);
  }

  /** Describes topics, or all of them if none is named. */
  async metadata(topics: readonly string[], create = false): Promise<Metadata> {
    const metadata = await this.#brokers.askAny((link) =>
      link.send('Metadata', { topics, allowAutoTopicCreation: create }),
    );
    if (metadata.brokers.length > 0) this.#brokers.discovered.addresses = metadata.brokers;
    const brokers = new Map(metadata.brokers.map((broker) => [broker.nodeId, broker]));
    for (const { topic, partitionMetadata } of metadata.topicMetadata) {
      for (const { partitionId: partition, leader } of partitionMetadata) {
        this.#leaders.set(partName({ topic, partition }), brokers.get(leader));
      }
    }
    return metadata;
  }

  async route<T extends TopicPartition>(partitions: readonly T[], lane: Lane): Promise<Routes<T>> {
    const leaderOf = (item: T): Address | undefined => this.#leaders.get(partName(item));
    if (!partitions.every(leaderOf)) {
      await this.metadata([...new Set(partitions.map(({ topic }) => topic))]);
    }
    const linkOf = (item: T): Link => this.#brokers.link(leaderOf(item) as Address, lane);
    return {
      groups: [...groupBy(partitions.filter(leaderOf), linkOf)],
      leaderless: partitions.filter((item) => !leaderOf(item)),
    };
  }

  /** As `route`, for records, where every partition must have a leader. */
  async byLeader<T extends TopicPartition>(partitions: readonly T[]): Promise<[Link, T[]][]> {
    const { groups, leaderless } = await this.route(partitions, 'records');
    if (leaderless[0]) throw new Leaderless(partName(leaderless[0]));
    return groups;
  }

  async coordinator(kind: 'group' | 'transaction', id: string): Promise<Link> {
    const key = `${kind} ${id}`;
    let address = this.#coordinators.get(key);
    if (!address) {
      const params = { groupId: id, coordinatorType: kind === 'group' ? 0 : 1 } as const;
      const found = await this.#brokers.askAny((link) => link.send('GroupCoordinator', params));
      this.#coordinators.set(key, (address = found.coordinator));
    }
    return this.#brokers.link(address, 'control');
  }

  /** After a failure, any leader or coordinator may have changed. */
  forgetRoutes(): void {
    this.#leaders.clear();
    this.#coordinators.clear();
    this.#brokers.forgetContact();
  }

  /** After a failure of one partition, which leaves the routes of the others good. */
  forgetLeader(part: string): void {
    this.#leaders.delete(part);
    this.#brokers.forgetContact();
  }

  close(): void {
    this.#brokers.close();
  }
}
