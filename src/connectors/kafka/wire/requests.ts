/** The requests that the connector makes, by kafkajs's names, with the fields that it uses. */
import type { Address } from '../settings.js';
import type { FetchedPartition } from './fetch-response.js';

export interface TopicPartition {
  readonly topic: string;
  readonly partition: number;
}

export type ByTopic<T> = readonly { readonly topic: string; readonly partitions: readonly T[] }[];

export interface Producer {
  readonly transactionalId: string;
  readonly producerId: string;
  readonly producerEpoch: number;
}

export interface Outgoing {
  readonly key: string | null;
  readonly value: string | null;
}

export interface Metadata {
  readonly brokers: readonly (Address & { readonly nodeId: number })[];
  readonly topicMetadata: readonly {
    readonly topic: string;
    readonly topicErrorCode: number;
    readonly partitionMetadata: readonly { partitionId: number; leader: number }[];
  }[];
}

type Found = {
  responses: ByTopic<{ partition: number; offset: string; errorCode: number; metadata?: string }>;
};
type Marks = ByTopic<{ partition: number; offset: number; metadata: string }>;

/** Each is its parameters and its answer. Reads see only committed transactions. */
export interface Requests {
  Metadata: [{ topics: readonly string[]; allowAutoTopicCreation: boolean }, Metadata];
  GroupCoordinator: [{ groupId: string; coordinatorType: 0 | 1 }, { coordinator: Address }];
  ListOffsets: [{ topics: ByTopic<{ partition: number; timestamp: number }> }, Found];
  Fetch: [
    {
      maxWaitTime: number;
      minBytes: number;
      maxBytes: number;
      topics: ByTopic<{ partition: number; fetchOffset: number; maxBytes: number }>;
    },
    { partitions: FetchedPartition[] },
  ];
  OffsetCommit: [{ groupId: string; groupGenerationId: -1; memberId: ''; topics: Marks }, unknown];
  OffsetFetch: [{ groupId: string; topics: ByTopic<{ partition: number }> }, Found];
  InitProducerId: [{ transactionalId: string; transactionTimeout: number }, Producer];
  AddPartitionsToTxn: [Producer & { topics: ByTopic<number> }, unknown];
  AddOffsetsToTxn: [Producer & { groupId: string }, unknown];
  TxnOffsetCommit: [Producer & { groupId: string; topics: Marks }, unknown];
  EndTxn: [Producer & { transactionResult: boolean }, unknown];
  Produce: [
    Producer & {
      acks: -1;
      timeout: number;
      compression: 0 | 1;
      topicData: ByTopic<{ partition: number; firstSequence: number; messages: Outgoing[] }>;
    },
    { topics: { partitions: { partition: number; baseOffset: string }[] }[] },
  ];
}

/** `clicks/3`. No topic has a slash in its name. */
export function partName({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function partitionNamed(name: string): TopicPartition {
  const [topic = '', partition] = name.split('/');
  return { topic, partition: Number(partition) };
}

export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function byTopic<T extends TopicPartition>(items: Iterable<T>): ByTopic<T> {
  const groups = groupBy(items, ({ topic }) => topic);
  return [...groups].map(([topic, partitions]) => ({ topic, partitions }));
}
