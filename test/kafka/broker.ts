/** A real broker for a test file, with a new topic for each use. */
import { open, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import kafkajs, { type Message, type Producer, type ProducerConfig } from 'kafkajs';
import { afterAll, expect, onTestFinished } from 'vitest';
import * as kafka from '../../scripts/services/kafka.js';
import { dataFolder } from '../rig.js';
import { service } from '../services.js';

/** Waits for a condition, however busy the machine is. */
export const eventually = <T>(value: () => T) =>
  expect.poll(value, { timeout: 60_000, interval: 25 });

/** Text is a value. Without a partition, it goes to the first. */
type Sent = string | Buffer | Message;

const messageOf = (sent: Sent): Message =>
  typeof sent === 'string' || Buffer.isBuffer(sent)
    ? { partition: 0, value: sent }
    : { partition: 0, ...sent };

/** `{"n": from}` up to `{"n": to}`. */
export const numbered = (from: number, to: number, partition = 0): Message[] =>
  Array.from({ length: to - from + 1 }, (_, at) => ({ partition, value: `{"n":${from + at}}` }));

export function kafkaBroker() {
  let running: Awaited<ReturnType<typeof kafka.start>>;
  const server = service({
    missing: kafka.missing,
    start: async () => (running = await kafka.start({ secure: true })),
  });
  const retry = { retries: 100, initialRetryTime: 50, maxRetryTime: 500 };
  const client = () =>
    new kafkajs.Kafka({
      brokers: [server.address],
      logLevel: kafkajs.logLevel.NOTHING,
      connectionTimeout: 30_000,
      retry,
    });
  const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
  let shared: kafkajs.Admin | undefined;
  const admin = () => (shared ??= client().admin());
  afterAll(() => shared?.disconnect());
  let count = 0;

  async function producer(config: ProducerConfig = {}): Promise<Producer> {
    const made = client().producer({ createPartitioner, retry, ...config });
    onTestFinished(() => made.disconnect());
    await made.connect();
    return made;
  }

  async function topic({ name = `topic${++count}`, partitions = 1, config = {} } = {}) {
    // Records with old timestamps would otherwise be deleted in mid-test.
    const settings = Object.entries<string>({ 'retention.ms': '-1', ...config });
    const configEntries = settings.map(([name, value]) => ({ name, value }));
    const topics = [{ topic: name, numPartitions: partitions, configEntries }];
    await admin().createTopics({ topics, waitForLeaders: false });
    const ready = (size: number) =>
      eventually(async () => (await admin().fetchTopicOffsets(name)).length).toBe(size);
    await ready(partitions);
    return {
      name,
      /** A `WITH` clause that reads it. */
      with: (more = '') =>
        `WITH (connector = 'kafka', brokers = '${server.address}', topic = '${name}'${more && `, ${more}`})`,
      async send(messages: readonly Sent[], by?: Pick<Producer, 'send'>) {
        await (by ?? (await producer())).send({ topic: name, messages: messages.map(messageOf) });
      },
      async grow(size: number) {
        await admin().createPartitions({ topicPartitions: [{ topic: name, count: size }] });
        await ready(size);
      },
      /** Does to the first partition what a bad disk does: changes the first byte of this text. */
      async corrupt(text: string) {
        const file = await open(join(running.logs, `${name}-0`, `${'0'.repeat(20)}.log`), 'r+');
        const at = (await file.readFile()).indexOf(text);
        expect(at).toBeGreaterThan(0);
        await file.write('9', at).finally(() => file.close());
      },
      /** Does to the first partition what retention does. */
      deleteBefore: (offset: number) =>
        admin().deleteTopicRecords({
          topic: name,
          partitions: [{ partition: 0, offset: String(offset) }],
        }),
    };
  }

  /** Sends the lines to each topic with Kafka's own client, in the compression given for it. */
  async function sendFromJava(lines: readonly string[], topics: Record<string, string>) {
    const file = join(await dataFolder(), 'lines');
    await writeFile(file, lines.join('\n'));
    const loads = Object.entries(topics).map(([topic, compression]) => ({
      topic,
      compression,
      file,
    }));
    await kafka.produce(server.address, loads);
  }

  return { server, secure: () => running.secure!, client, admin, producer, topic, sendFromJava };
}

export type Broker = ReturnType<typeof kafkaBroker>;
