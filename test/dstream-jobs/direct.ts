import { expect, onTestFinished, test } from 'vitest';
import { Assign, KafkaUtils, PreferConsistent, Subscribe } from '../../src/dstream/index.js';
import { ManualClock, StreamingContext, SubscribePattern } from '../../src/dstream/index.js';
import { IntegerDeserializer, TopicPartition } from '../../src/dstream/index.js';
import type { ConsumerStrategy, StreamingOptions } from '../../src/dstream/index.js';
import { eventually, numbered, type Broker } from '../kafka/broker.js';
import { dataFolder, failureOf } from '../rig.js';

function context(options: StreamingOptions = {}) {
  const [clock, warnings] = [new ManualClock(), [] as string[]];
  const ssc = new StreamingContext({ clock, onWarning: (w) => warnings.push(w), ...options }, 1000);
  ssc.sparkContext.setLogLevel('OFF');
  onTestFinished(() => ssc.stop());
  return { ssc, clock, warnings };
}

/** A job that notes each batch: `PARTITION:FROM-UNTIL`, and that partition's values. */
function reading<K, V>(strategy: ConsumerStrategy<K, V>, options?: StreamingOptions) {
  const { ssc, clock, warnings } = context(options);
  const stream = KafkaUtils.createDirectStream(ssc, PreferConsistent, strategy);
  let seen: string[] = [];
  stream.foreachRDD(async (rdd) => {
    const parts = await rdd.glom().collect();
    expect(parts).toHaveLength(rdd.offsetRanges.length);
    seen = rdd.offsetRanges.map(({ partition, fromOffset, untilOffset }, index) => {
      const values = parts[index]!.map(({ value }) => value);
      return [`${partition}:${fromOffset}-${untilOffset}`, ...values].join(' ');
    });
  });
  async function next() {
    await ssc.start();
    await clock.advance(1000);
    return seen;
  }
  const failure = () => failureOf(next().then(() => ssc.awaitTermination()));
  return { ssc, stream, warnings, next, failure };
}

export function directCases({ server, secure, topic, admin, producer }: Broker) {
  const params = (more: Record<string, unknown> = {}) => ({
    'bootstrap.servers': server.address,
    'auto.offset.reset': 'earliest',
    ...more,
  });
  const committed = async (groupId: string, name: string) => {
    const [found] = await admin().fetchOffsets({ groupId, topics: [name] });
    return Number(found!.partitions[0]!.offset);
  };

  test('starts at the given offsets, else at those of the group, else by the reset', async () => {
    const { name, send } = await topic({ partitions: 2 });
    await send(['a', 'b', { partition: 1, value: 'c' }]);
    const group = { 'group.id': 'starts', 'auto.offset.reset': undefined };
    const first = reading(Subscribe([name], params(group)));
    await first.ssc.start();
    await send(['d']);
    expect(await first.next()).toEqual(['0:2-3 d', '1:1-1']);
    await first.ssc.stop();

    await send(['e']);
    const given = new Map([[new TopicPartition(name, 1), 0]]);
    const second = reading(Subscribe([name], params(group), given));
    expect(await second.next()).toEqual(['0:3-4 e', '1:0-1 c']);
  });

  test('finds new topics and partitions, unless partitions are assigned', async () => {
    const one = await topic({ name: 'grow-1' });
    await one.send(['a']);
    const pattern = reading(SubscribePattern(/grow-\d/, params({ 'auto.offset.reset': 'latest' })));
    const assigned = reading(Assign([new TopicPartition(one.name, 0)], params()));
    expect(await pattern.next()).toEqual(['0:1-1']);
    await Promise.all([one.grow(2), topic({ name: 'grow-2' }).then(({ send }) => send(['c']))]);
    await one.send([{ partition: 1, value: 'b' }]);
    expect(await pattern.next()).toEqual(['0:1-1', '1:0-1 b', '0:0-1 c']);
    expect(await assigned.next()).toEqual(['0:0-1 a']);
  });

  test('gives whole records, by their deserializers, and none that was aborted', async () => {
    const { name, send } = await topic();
    const transaction = await (await producer({ transactionalId: name })).transaction();
    await send(['aborted'], transaction);
    await transaction.abort();
    const key = Buffer.from([0, 0, 1, 0]);
    await send([{ key, value: '[1]', timestamp: '5', headers: { h: 'x' } }, { value: null }]);
    const { ssc, clock } = context();
    const strategy = Subscribe([name], {
      ...params(),
      'key.deserializer': IntegerDeserializer,
      'value.deserializer': (bytes) => JSON.parse(String(bytes)) as number[],
    });
    const records: object[] = [];
    KafkaUtils.createDirectStream(ssc, PreferConsistent, strategy).foreachRDD((rdd) =>
      rdd.foreach((record) => records.push(record)),
    );
    await ssc.start();
    // The broker writes the abort's marker in its own time, and holds later records back until then.
    while (records.length === 0) await clock.advance(1000);
    const headers = [{ key: 'h', value: Buffer.from('x') }];
    expect(records).toMatchObject([
      { topic: name, partition: 0, timestamp: 5, key: 256, value: [1], headers },
      { key: null, value: null, headers: [] },
    ]);
    const wrong = reading(Subscribe([name], params({ 'key.deserializer': 'LongDeserializer' })));
    expect((await wrong.failure()).message).toMatch(/deserialize topic\d+\/0@\d: it has 4 bytes/);
  });

  test('repeats a failed batch with the same ranges, and only then commits it', async () => {
    const { name, send } = await topic();
    const folder = await dataFolder();
    const answers: unknown[] = [];
    function job(fails: boolean) {
      const group = { 'group.id': 'replay', 'enable.auto.commit': 'false' };
      const made = reading(Subscribe([name], params(group)));
      made.ssc.checkpoint(folder);
      made.stream.foreachRDD(({ offsetRanges }, time) => {
        made.stream.commitAsync(offsetRanges, (offsets, error) =>
          answers.push([...offsets.values(), error]),
        );
        if (fails && time.milliseconds === 2000) throw new Error('the output is down');
      });
      return made;
    }
    const first = job(true);
    await send(['a']);
    expect(await first.next()).toEqual(['0:0-1 a']);
    await send(['b']);
    expect(await first.next()).toEqual(['0:1-2 b']);
    await expect(first.ssc.awaitTermination()).rejects.toThrow('the output is down');
    expect(await committed('replay', name)).toBe(1);

    await send(['c']);
    const second = job(false);
    expect(await second.next()).toEqual(['0:1-2 b']);
    expect(await second.next()).toEqual(['0:2-3 c']);
    expect(await committed('replay', name)).toBe(3);
    expect(answers).toEqual([1, 2, 3].map((offset) => [offset, undefined]));
  });

  test('shares the rate of backpressure by lag, within the limit of a partition', async () => {
    const { name, send } = await topic({ partitions: 3 });
    await send([...numbered(1, 790), ...numbered(1, 205, 1), ...numbered(1, 5, 2)]);
    const job = reading(Subscribe([name], params()), {
      'spark.streaming.backpressure.enabled': true,
      'spark.streaming.backpressure.initialRate': 100,
      'spark.streaming.kafka.maxRatePerPartition': 50,
    });
    const ranges = (await job.next()).map((text) => text.split(' ')[0]);
    expect(ranges).toEqual(['0:0-50', '1:0-20', '2:0-1']);
  });

  test('stops at offsets that Kafka has deleted, unless told to skip them', async () => {
    const { name, send, deleteBefore } = await topic();
    const failing = reading(Subscribe([name], params()));
    const skipping = reading(Subscribe([name], params({ 'on.data.loss': 'skip' })));
    await Promise.all([failing.ssc.start(), skipping.ssc.start()]);
    await send(['a', 'b', 'c']);
    await deleteBefore(2);
    const loss = `Kafka has no offset 0 of ${name}/0, which runs from 2 to 3`;
    expect((await failing.failure()).message).toBe(loss);
    expect(await skipping.next()).toEqual(['0:2-3 c']);
    expect(skipping.warnings).toEqual([expect.stringContaining(loss)]);
  });

  test('does not start on what Kafka does not have', async () => {
    const { name } = await topic();
    const at = (partition: number) => new TopicPartition(name, partition);
    const cases = [
      [Subscribe(['absent'], params()), 'Kafka has no topic "absent"'],
      [Assign([at(1)], params()), `the stream has no partition ${name}/1`],
      [Subscribe([name], params(), [[at(0), 9]]), 'Kafka has no offset 9'],
      [Subscribe([name], params({ 'auto.offset.reset': 'none' })), 'no offset to start'],
      [Subscribe([name], params({ 'bootstrap.servers': 'a b' })), 'bootstrap.servers is not'],
    ] as const;
    for (const [strategy, message] of cases)
      expect((await failureOf(reading(strategy).ssc.start())).message).toContain(message);
  });

  test("logs in by Kafka's own parameters, and shows no password", async () => {
    const { name, send } = await topic();
    await send(['a']);
    const { address, caFile, username, password } = secure();
    const login = (secret: string) =>
      reading(
        Subscribe([name], {
          ...params({ 'bootstrap.servers': [address], 'security.protocol': 'SASL_SSL' }),
          'ssl.truststore.type': 'PEM',
          'ssl.truststore.location': caFile,
          'sasl.mechanism': 'PLAIN',
          'sasl.jaas.config': `PlainLoginModule required username="${username}" password='${secret}';`,
        }),
      );
    expect(await login(password).next()).toEqual(['0:0-1 a']);
    const { message, hint } = await login('hunter2').failure();
    expect(`${message} ${hint}`).toMatch(/refused the login .* check sasl.jaas.config/);
    expect(`${message} ${hint}`).not.toContain('hunter2');
  });

  test('has empty batches while Kafka is out of reach, and then goes on', async () => {
    const { name, send } = await topic();
    const job = reading(Subscribe([name], params({ 'group.id': 'outage' })));
    await job.ssc.start();
    await send(['a']);
    await server.restart(async () => {
      expect(await job.next()).toEqual(['0:0-0']);
      expect(job.warnings).toEqual([expect.stringContaining('cannot reach Kafka')]);
    });
    await eventually(() => admin().fetchTopicOffsets(name)).toHaveLength(1);
    expect(await job.next()).toEqual(['0:0-1 a']);
    expect(await committed('outage', name)).toBe(1);
  });

  test('the forms for Kafka 0.8 give pairs', async () => {
    const { name, send } = await topic();
    await send(['early']);
    const { ssc, clock } = context();
    const old = { 'metadata.broker.list': server.address, 'auto.offset.reset': 'smallest' };
    const seen: unknown[] = [];
    for (const stream of [
      KafkaUtils.createStream(ssc, server.address, 'receiver', { [name]: 2 }),
      KafkaUtils.createDirectStream(ssc, old, new Set([name])),
    ])
      stream.foreachRDD(async (rdd) => seen.push((await rdd.collect()).join(' ')));
    await ssc.start();
    await send([{ key: 'k', value: 'late' }]);
    await clock.advance(1000);
    expect(seen).toEqual(['k,late', ',early k,late']);
    expect(await committed('receiver', name)).toBe(2);
  });
}
