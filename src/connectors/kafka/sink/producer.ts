/**
 * Writes to one topic in transactions. Each carries the sink's marker as the offset of a consumer
 * group, which Kafka commits or aborts with the messages.
 */
import { setTimeout } from 'node:timers/promises';
import { MillraceError } from '../../../sql/errors.js';
import { LATEST, type Cluster } from '../wire/cluster.js';
import { Unreachable } from '../wire/failures.js';
import type { Link } from '../wire/link.js';
import { offsetsAt } from '../wire/offsets.js';
import { partName, type Outgoing, type Producer } from '../wire/requests.js';
import { commitOf, markerOf, type Marker } from './marker.js';

/** How long `settle` waits, since another producer's open transaction may stand in the way. */
const SETTLE_MS = 2000;

export interface Target {
  readonly topic: string;
  /** Names both the transactions and the group. */
  readonly id: string;
  readonly timeoutMs: number;
  readonly gzip: boolean;
}

type Wording = readonly [message: string, hint: string];

const LONG_TIMEOUT: Wording = [
  'transaction_timeout is longer than Kafka allows',
  "shorten it, or raise the brokers' transaction.max.timeout.ms",
];

const invalidRecord = (topic: string): Wording => [
  `topic "${topic}" refuses a message as invalid`,
  "a compacted topic needs keys: set key = 'column'",
];

/** Words one of the protocol's errors in terms of the sink's options, and passes others on. */
function refusal(type: string, [message, hint]: Wording): (error: { type?: string }) => never {
  return (error) => {
    throw error.type === type ? new MillraceError('invalid_input', message, { hint }) : error;
  };
}

export class TransactionalProducer {
  readonly #cluster: Cluster;
  readonly #target: Target;
  readonly #identity: Producer;
  readonly #sequences = new Map<number, number>();
  /** The partitions of the open transaction. */
  readonly #enlisted = new Set<number>();
  /** By partition name, the offset of the last write that `settle` has not seen. */
  readonly #written = new Map<string, number>();

  private constructor(cluster: Cluster, target: Target, identity: Producer) {
    this.#cluster = cluster;
    this.#target = target;
    this.#identity = identity;
  }

  /** Shuts out every earlier producer of this id, and resolves when its transaction has ended. */
  static async start(cluster: Cluster, target: Target): Promise<TransactionalProducer> {
    const { id: transactionalId, timeoutMs: transactionTimeout } = target;
    const { producerId, producerEpoch } = await cluster.attempt(
      `transaction "${transactionalId}"`,
      async () => {
        const link = await cluster.coordinator('transaction', transactionalId);
        return link
          .send('InitProducerId', { transactionalId, transactionTimeout })
          .catch(refusal('INVALID_TRANSACTION_TIMEOUT', LONG_TIMEOUT));
      },
    );
    const identity = { transactionalId, producerId, producerEpoch };
    return new TransactionalProducer(cluster, target, identity);
  }

  async marker(): Promise<Marker | undefined> {
    const { id: groupId, topic } = this.#target;
    const { responses } = await this.#ask('group', (link) =>
      link.send('OffsetFetch', { groupId, topics: [{ topic, partitions: [{ partition: 0 }] }] }),
    );
    const found = responses[0]?.partitions[0];
    return found && markerOf({ offset: Number(found.offset), metadata: found.metadata ?? '' });
  }

  /** Sends a record batch to each of some partitions. The first send opens a transaction. */
  async send(batches: ReadonlyMap<number, Outgoing[]>): Promise<void> {
    const { topic, gzip } = this.#target;
    const partitions = [...batches.keys()].filter((partition) => !this.#enlisted.has(partition));
    if (partitions.length > 0) {
      await this.#ask('transaction', (link) =>
        link.send('AddPartitionsToTxn', { ...this.#identity, topics: [{ topic, partitions }] }),
      );
      for (const partition of partitions) this.#enlisted.add(partition);
    }
    const numbered = [...batches].map(([partition, messages]) => {
      const firstSequence = this.#sequences.get(partition) ?? 0;
      this.#sequences.set(partition, (firstSequence + messages.length) % 2 ** 31);
      return { topic, partition, firstSequence, messages };
    });
    const params = { ...this.#identity, acks: -1, timeout: 10_000 } as const;
    // A broker knows a repeated batch by its sequence number, and keeps it once.
    const answers = await this.#cluster.attempt(`topic "${topic}"`, async () =>
      Promise.all(
        (await this.#cluster.byLeader(numbered)).map(([link, own]) => {
          const topicData = [{ topic, partitions: own }];
          return link
            .send('Produce', { ...params, compression: gzip ? 1 : 0, topicData })
            .catch(refusal('INVALID_RECORD', invalidRecord(topic)));
        }),
      ),
    );
    for (const written of answers.flatMap(({ topics }) => topics[0]?.partitions ?? [])) {
      this.#written.set(partName({ topic, ...written }), Number(written.baseOffset));
    }
  }

  async commit(marker: Marker): Promise<void> {
    const { id: groupId, topic } = this.#target;
    const params = { ...this.#identity, groupId };
    const topics = [{ topic, partitions: [{ partition: 0, ...commitOf(marker) }] }];
    await this.#ask('transaction', (link) => link.send('AddOffsetsToTxn', params));
    await this.#ask('group', (link) => link.send('TxnOffsetCommit', { ...params, topics }));
    await this.#end(true);
  }

  async abort(): Promise<void> {
    if (this.#enlisted.size > 0) await this.#end(false);
  }

  /** Kafka answers a commit before it has told the partitions. This waits until readers see it. */
  async settle(): Promise<void> {
    const deadline = performance.now() + SETTLE_MS;
    for (let tries = 0; this.#written.size > 0 && performance.now() < deadline; tries++) {
      if (tries > 0) await setTimeout(Math.min(100, 2 ** tries));
      const ends = await this.#cluster.attempt(`topic "${this.#target.topic}"`, () =>
        offsetsAt(this.#cluster, [...this.#written.keys()], LATEST),
      );
      for (const [part, offset] of this.#written) {
        if ((ends.get(part) ?? 0) > offset) this.#written.delete(part);
      }
    }
    this.#written.clear();
  }

  async #end(transactionResult: boolean): Promise<void> {
    this.#enlisted.clear();
    await this.#ask('transaction', (link) =>
      link.send('EndTxn', { ...this.#identity, transactionResult }).catch((error: unknown) => {
        if (!(error instanceof Unreachable)) throw error;
        // Kafka cannot tell which transaction an end is for. This one may yet arrive and commit
        // half of the next, so it is not sent again: a new producer shuts it out.
        const message = `lost Kafka at ${error.address} while a transaction ended: ${error.message}`;
        throw new MillraceError('unavailable', message, { hint: 'check that the broker is up' });
      }),
    );
  }

  #ask<T>(kind: 'group' | 'transaction', ask: (link: Link) => Promise<T>): Promise<T> {
    const { id } = this.#target;
    return this.#cluster.attempt(`${kind} "${id}"`, async () =>
      ask(await this.#cluster.coordinator(kind, id)),
    );
  }
}
