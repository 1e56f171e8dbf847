/** Three real brokers for a test file. A broker that a test kills is back for the next. */
import kafkajs, { type Admin, type Message } from 'kafkajs';
import { expect, onTestFinished } from 'vitest';
import * as kafka from '../../scripts/services/kafka.js';
import { Cluster } from '../../src/connectors/kafka/wire/cluster.js';
import { Options } from '../../src/runtime/options.js';
import { service } from '../services.js';

/** Waits for a condition, through an election on a busy machine. */
export const eventually = <T>(value: () => T) =>
  expect.poll(value, { timeout: 180_000, interval: 200 });

export function kafkaCluster() {
  let running: Awaited<ReturnType<typeof kafka.startCluster>>;
  service({
    missing: kafka.missing,
    async start() {
      running = await kafka.startCluster();
      return { ...running, restart: () => Promise.reject(new Error('restart one broker')) };
    },
  });
  const dead = new Set<number>();
  /** Brokers are named by their node ids, 1 to 3. */
  const broker = (id: number) => running.brokers[id - 1]!;
  const alive = () => [1, 2, 3].filter((id) => !dead.has(id));

  const client = () =>
    new kafkajs.Kafka({
      brokers: alive().map((id) => broker(id).address),
      logLevel: kafkajs.logLevel.NOTHING,
      connectionTimeout: 30_000,
      retry: { retries: 60, initialRetryTime: 100, maxRetryTime: 1000 },
    });

  async function administer<T>(work: (admin: Admin) => Promise<T>): Promise<T> {
    const admin = client().admin();
    await admin.connect();
    return work(admin).finally(() => admin.disconnect());
  }

  const partitionsOf = (topic: string) =>
    administer(async (admin) => {
      const { topics } = await admin.fetchTopicMetadata({ topics: [topic] });
      return topics[0]!.partitions;
    });

  /** Not by kafkajs, which fails every such question while any partition has no leader. */
  async function brokerIds(): Promise<number[]> {
    const options = Options.of({ brokers: broker(alive()[0]!).address });
    const cluster = new Cluster(
      { options, resolvePath: String },
      { silenceMs: 10_000, retryMs: 0 },
    );
    const { brokers } = await cluster.metadata([]).finally(() => cluster.close());
    return brokers.map(({ nodeId }) => nodeId).sort();
  }

  const registered = () => eventually(brokerIds).toEqual(alive());

  /** Resolves when it is in step with the others again, so that another may die. */
  async function revive(id: number) {
    if (!dead.has(id)) return;
    await broker(id).start();
    dead.delete(id);
    await registered();
    await eventually(async () => {
      const { topics } = await administer((admin) => admin.fetchTopicMetadata());
      const partitions = topics.flatMap((topic) => topic.partitions);
      return partitions.filter(({ isr, replicas }) => isr.length < replicas.length);
    }).toEqual([]);
  }

  return {
    address: (id: number): string => broker(id).address,
    administer,
    partitionsOf,
    revive,
    /** Resolves when the living brokers have noticed the dead ones. */
    elected: registered,
    async kill(id: number) {
      dead.add(id);
      onTestFinished(() => revive(id), 180_000);
      await broker(id).kill();
    },
    /** Each partition is given as the brokers of its replicas, with its leader first. */
    async createTopic(topic: string, partitions: number[][]) {
      const replicaAssignment = partitions.map((replicas, partition) => ({ partition, replicas }));
      const topics = [{ topic, replicaAssignment }];
      await administer((admin) => admin.createTopics({ topics, waitForLeaders: false }));
      await eventually(() => administer((admin) => admin.fetchTopicOffsets(topic))).toHaveLength(
        partitions.length,
      );
    },
    async send(topic: string, messages: Message[]) {
      const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
      const producer = client().producer({ idempotent: true, createPartitioner });
      await producer.connect();
      await producer.send({ topic, messages }).finally(() => producer.disconnect());
    },
    /** The sum of a group's offsets in a topic. */
    async consumed(groupId: string, topic: string) {
      const [found] = await administer((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
      return found!.partitions.reduce((sum, { offset }) => sum + Math.max(0, Number(offset)), 0);
    },
  };
}

/** Three partitions with three replicas each, and a different leader for each. */
export const SPREAD = [
  [1, 2, 3],
  [2, 3, 1],
  [3, 1, 2],
];
