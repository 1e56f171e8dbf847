/** Streams, tables, sinks and direct streams while brokers die. */
import { expect, onTestFinished, test } from 'vitest';
import { KafkaUtils, PreferConsistent, Subscribe } from '../../src/dstream/index.js';
import { StreamingContext } from '../../src/dstream/index.js';
import { systemClock } from '../../src/runtime/base/clock.js';
import { numbered } from '../kafka/broker.js';
import { rig } from '../rig.js';
import { eventually, kafkaCluster, SPREAD } from './cluster.js';

const cluster = kafkaCluster();
const LIVE = { durable: true, clock: systemClock, autoStart: true };
const HEALTH = "SELECT status, error FROM sys.sources WHERE name = 's'";

const on = (topic: string, ids: number[], more = '') =>
  `WITH (connector = 'kafka', brokers = '${ids.map(cluster.address).join()}', topic = '${topic}'${more})`;

const countsOf = (name: string) => `SELECT count(*), count(DISTINCT n) FROM ${name}`;

/** Starts a direct stream with only the first broker listed. It gives the values read so far. */
async function directStream(topic: string) {
  const values: unknown[] = [];
  const ssc = new StreamingContext({ onWarning: () => undefined }, 500);
  ssc.sparkContext.setLogLevel('OFF');
  onTestFinished(() => ssc.stop());
  const strategy = Subscribe([topic], {
    'bootstrap.servers': cluster.address(1),
    'auto.offset.reset': 'earliest',
    'group.id': `direct-${topic}`,
  });
  KafkaUtils.createDirectStream(ssc, PreferConsistent, strategy).foreachRDD((rdd) =>
    rdd.foreach(({ value }) => values.push(value)),
  );
  await ssc.start();
  return () => [values.length, new Set(values).size];
}

test('with one broker listed, every row counts once as each broker dies in turn', async () => {
  await cluster.createTopic('input', SPREAD);
  const t = await rig(LIVE);
  await t.sql(`CREATE STREAM s (n INTEGER) ${on('input', [1])};
    CREATE TABLE latest (n INTEGER PRIMARY KEY) ${on('input', [1])};
    CREATE SINK out FROM s ${on('output', [1])};
    CREATE STREAM echo (n INTEGER) ${on('output', [1])};
    CREATE MATERIALIZED VIEW echoed AS FROM echo`);
  expect((await cluster.partitionsOf('output')).map(({ replicas }) => replicas.length)).toEqual([
    3,
  ]);
  const direct = await directStream('input');

  let sent = 0;
  const send = () =>
    cluster.send(
      'input',
      [0, 1, 2].flatMap((partition) => numbered(sent + 1, (sent += 500), partition)),
    );
  // Every leader and every coordinator is on one of them.
  for (const id of [1, 2, 3]) {
    await send();
    await cluster.kill(id);
    await cluster.elected();
    await send();
    await eventually(() => t.rows(countsOf('echoed'))).toEqual([[sent, sent]]);
    await eventually(() => t.rows(countsOf('latest'))).toEqual([[sent, sent]]);
    await eventually(direct).toEqual([sent, sent]);
    await eventually(() => cluster.consumed('millrace-s', 'input')).toBe(sent);
    await eventually(() => cluster.consumed('direct-input', 'input')).toBe(sent);
    expect(await t.rows(HEALTH)).toEqual([['running', null]]);
    await cluster.revive(id);
  }
  expect(await t.rows(`FLUSH; FLUSH; ${countsOf('echoed')}`)).toEqual([[sent, sent]]);
});

test('CREATE and a restart pass over a dead first broker, even before the election', async () => {
  await cluster.createTopic('seeded', SPREAD);
  await cluster.send(
    'seeded',
    [0, 1, 2].flatMap((at) => numbered(at, at, at)),
  );
  const t = await rig({ durable: true });
  await cluster.kill(1);
  await t.sql(`CREATE STREAM s (n INTEGER) ${on('seeded', [1, 2])};
    CREATE TABLE whole (n INTEGER PRIMARY KEY) ${on('seeded', [1, 2])};
    CREATE SINK out FROM s ${on('seeded-out', [1, 2])}`);
  expect(await t.rows(countsOf('whole'))).toEqual([[3, 3]]);
  await t.restart();
  await cluster.send('seeded', numbered(3, 3));
  expect(
    await t.rows(
      `FLUSH; CREATE TABLE echoed (n INTEGER) ${on('seeded-out', [1, 2])}; ${countsOf('echoed')}`,
    ),
  ).toEqual([[4, 4]]);
});

test('a partition without a leader stops no other, and is read when it has one again', async () => {
  for (const topic of ['lone', 'lone-out']) await cluster.createTopic(topic, [[1], [2], [3]]);
  const t = await rig(LIVE);
  await t.sql(`CREATE STREAM s (n INTEGER) ${on('lone', [1])};
    CREATE MATERIALIZED VIEW v AS FROM s;
    CREATE SINK out FROM s ${on('lone-out', [1])}; PAUSE STREAM s`);
  await cluster.send('lone', numbered(1, 10, 2));
  const direct = await directStream('lone');
  await eventually(direct).toEqual([10, 10]);
  await cluster.kill(3);
  await cluster.elected();
  await t.sql(`RESUME STREAM s; CREATE STREAM late (n INTEGER) ${on('lone', [1])};
    CREATE MATERIALIZED VIEW of_late AS FROM late`);

  // kafkajs cannot write to such a topic at all, so another engine does.
  const writer = await rig();
  await writer.sql(`CREATE STREAM w (n INTEGER); CREATE SINK feed FROM w ${on('lone', [1])}`);
  for (const round of [1, 2, 3]) {
    await writer.sql(`INSERT INTO w FROM range(${10 * round + 1}, ${10 * round + 11}); FLUSH`);
    for (const view of ['v', 'of_late'])
      await eventually(() => t.rows(countsOf(view))).toEqual([[10 * round, 10 * round]]);
    await eventually(() => t.rows('SELECT pending_rows FROM sys.sinks')).toEqual([[0]]);
  }
  await eventually(direct).toEqual([40, 40]);
  const cause = 'Kafka has no leader for lone/2';
  await eventually(() => t.rows(HEALTH)).toEqual([['retrying', cause]]);
  expect((await t.failure('FLUSH')).message).toBe(cause);

  await cluster.revive(3);
  for (const view of ['v', 'of_late'])
    await eventually(() => t.rows(countsOf(view))).toEqual([[40, 40]]);
  await eventually(() => t.rows(HEALTH)).toEqual([['running', null]]);
  expect(
    await t.rows(
      `FLUSH; CREATE TABLE echoed (n INTEGER) ${on('lone-out', [1])}; ${countsOf('echoed')}`,
    ),
  ).toEqual([[40, 40]]);
});
