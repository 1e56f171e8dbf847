import { appendFile, mkdir, readdir, readFile, writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import {
  ManualClock,
  Receiver,
  Seconds,
  SparkContext,
  TaskContext,
} from '../../src/dstream/index.js';
import { dataFolder, failureOf } from '../rig.js';
import { add, job, record, sorted } from './job.js';

class Feeder extends Receiver<number> {
  starts = 0;
  onStart = () => this.starts++;
  onStop = () => undefined;
}

test('RDDs are lazy and partitioned, and keys compare by value', async () => {
  const sc = new SparkContext();
  const calls = sc.longAccumulator();
  const numbers = sc.parallelize([1, 2, 3, 4, 5], 2).map((n) => (calls.add(1), n));
  expect(await numbers.take(1)).toEqual([1]);
  expect(calls.value).toBe(1);
  expect(await numbers.glom().collect()).toEqual([
    [1, 2],
    [3, 4, 5],
  ]);
  expect(await numbers.map(() => TaskContext.get().partitionId).collect()).toEqual([0, 0, 1, 1, 1]);
  expect(await numbers.map((n) => n * 3).top(2)).toEqual([15, 12]);
  expect(
    await numbers
      .map((n) => ['k', n])
      .aggregateByKey(10, add, add)
      .collect(),
  ).toEqual([['k', 35]]);
  const keys = sc.parallelize([{ a: 1, b: 2 }, { b: 2, a: 1 }, [1], ['1'], '[1,]', 1, '1', 1n]);
  expect(await keys.distinct().count()).toBe(6);
  const joined = sc.parallelize([['a', 1]]).fullOuterJoin(sc.parallelize([['b', 2]]));
  expect(sorted(await joined.collect())).toEqual([
    ['a', [1, undefined]],
    ['b', [undefined, 2]],
  ]);
});

test('empty batches, print and saved files are as in Spark', async () => {
  const folder = await dataFolder();
  const { ssc, printed, run } = job(undefined, { clock: new ManualClock(1500) });
  const words = ssc.queueStream<string>([[], ['a', 'b', 'a']]);
  const [counts, windows] = [record(words.count()), record(words.countByWindow(Seconds(1)))];
  const reduced = record(words.reduce((a, b) => a + b));
  words.countByValue().print(1);
  words.saveAsTextFiles(join(folder, 'out'), 'txt');
  words.countByValue().saveAsParquetFiles(join(folder, 'table'));
  await run(3);
  expect(counts).toEqual({ 2: [0], 3: [3], 4: [0] });
  expect(windows).toEqual({ 2: [], 3: [3], 4: [0] });
  expect(reduced).toEqual({ 2: [], 3: ['aba'], 4: [] });
  const rule = '-'.repeat(43);
  expect(printed[1]).toBe(`${rule}\nTime: 3000 ms\n${rule}\n(a,2)\n...\n\n`);
  expect(await readdir(join(folder, 'out-3000.txt'))).toEqual(['_SUCCESS', 'part-00000']);
  expect(await readFile(join(folder, 'out-3000.txt/part-00000'), 'utf8')).toBe('a\nb\na\n');
  expect(await ssc.sparkContext.textFile(join(folder, 'out-*')).collect()).toEqual(['a', 'b', 'a']);
  const engine = await ssc.engine();
  const [batches, parquet] = await engine.sql(
    `SELECT input_rows FROM sys.batches; FROM '${folder}/table-3000/*.parquet'`,
  );
  expect(batches?.rows.map((row) => row.input_rows)).toEqual([0, 3, 0]);
  expect(parquet?.rows).toEqual([
    { _1: 'a', _2: 2 },
    { _1: 'b', _2: 1 },
  ]);
});

test('misuse is a clear error', async () => {
  const idle = job().ssc;
  expect(() => idle.queueStream([]).window(1500)).toThrow(/1500 ms.*multiple.*1000 ms/);
  expect((await failureOf(idle.start())).message).toMatch(/no output operations/);
  expect((await failureOf(idle.start())).message).toMatch(/already been stopped/);

  const folder = await dataFolder();
  const first = job(folder);
  const pairs = first.ssc.queueStream<[string, number]>([[['a', 1]]]);
  pairs.updateStateByKey(() => ({ call: () => 1 }) as unknown as number).print();
  expect((await failureOf(first.run(1))).message).toMatch(/updateStateByKey.*holds a function/);
  expect(() => pairs.count()).toThrow(/after the context has stopped/);
  const second = job(folder);
  second.ssc.queueStream([]).window(2000).print();
  expect((await failureOf(second.ssc.start())).message).toMatch(
    /different job: operator 1 was update/,
  );
});

test('an action that is not awaited still fails its batch, and a batch may stop its context', async () => {
  const failing = job();
  failing.ssc
    .queueStream([[1]])
    .foreachRDD((rdd) => void rdd.foreach(() => Promise.reject(new Error('boom'))));
  await expect(failing.run(1)).rejects.toThrow('boom');
  const { ssc, run } = job();
  ssc.queueStream([[1]]).foreachRDD(() => ssc.stop(true, true));
  await run(1);
  await ssc.awaitTermination();
  expect(ssc.getState()).toBe('STOPPED');
});

test('a receiver keeps to its rate, restarts, and is drained by a graceful stop', async () => {
  const { ssc, run } = job(undefined, { 'spark.streaming.receiver.maxRate': 2 });
  const feeder = new Feeder();
  const seen = record(ssc.receiverStream(feeder));
  await ssc.start();
  void feeder.storeAll([1, 2, 3, 4, 5, 6, 7]);
  feeder.restart('again');
  await run(2);
  expect(feeder.starts).toBe(2);
  await ssc.stop(true, true);
  expect(seen).toEqual({ 1: [1, 2], 2: [3, 4], 3: [5, 6], 4: [7] });
});

test('backpressure brings batches down to what was processed in one interval', async () => {
  const { ssc, clock } = job(undefined, {
    'spark.streaming.backpressure.enabled': true,
    'spark.streaming.backpressure.initialRate': 1000,
  });
  const feeder = new Feeder();
  const batches: number[][] = [];
  ssc.receiverStream(feeder).foreachRDD(async (rdd) => clock.jump((await rdd.count()) * 2));
  ssc.addStreamingListener({
    onBatchCompleted: ({ batchInfo }) =>
      batches.push([batchInfo.numRecords, batchInfo.schedulingDelay]),
  });
  await ssc.start();
  void feeder.storeAll(Array<number>(5000).fill(1));
  await clock.advance(1000);
  await clock.advance(0);
  await clock.advance(0);
  // 500 a second were measured, less 0.2 of the 500 that a second's delay left waiting.
  expect(batches).toEqual([
    [1000, 0],
    [1000, 1000],
    [400, 2000],
  ]);
});

test('a socket and a folder give their new lines, blank ones too', async () => {
  const folder = await dataFolder();
  await writeFile(join(folder, 'old'), 'old\n');
  let sent = () => {};
  const written = new Promise<void>((resolve) => (sent = resolve));
  const server = createServer((socket) => socket.write('x\n\ny\r\n', sent));
  onTestFinished(() => void server.close());
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { ssc, run } = job();
  const lines = record(ssc.socketTextStream('127.0.0.1', (server.address() as AddressInfo).port));
  const files = record(ssc.textFileStream(folder).glom());
  await ssc.start();
  await mkdir(join(folder, 'inner'));
  const texts = { a: '1\n\n2', b: '3\n', 'inner/c': '4\n', '.d': '5\n' };
  for (const [name, text] of Object.entries(texts)) await writeFile(join(folder, name), text);
  await written;
  await run(2);
  expect(lines).toEqual({ 1: ['', 'x', 'y'], 2: [] });
  expect(files).toEqual({ 1: [['1', '', '2'], ['3']], 2: [] });
});

test('a text file is read once, whatever happens to it later', async () => {
  const folder = await dataFolder();
  await writeFile(join(folder, 'old'), '');
  const { ssc, run } = job();
  const lines = record(ssc.textFileStream(folder));
  await ssc.start();
  await writeFile(join(folder, 'a'), '1\n');
  await run(3);
  await appendFile(join(folder, 'a'), '2\n');
  await appendFile(join(folder, 'old'), '3\n');
  await writeFile(join(folder, 'b'), '4\n');
  await run(3);
  expect(lines).toEqual({ 1: ['1'], 2: [], 3: [], 4: ['4'], 5: [], 6: [] });
});

test('SQL runs inside transform, also on empty batches', async () => {
  const { ssc, run } = job();
  const clicks = ssc.queueStream<[string, number]>([
    [],
    [
      ['a', 1],
      ['a', 5],
      ['b', 2],
    ],
  ]);
  const top = clicks.transform(async (rdd) => {
    rdd.toDF('province', 'n').createOrReplaceTempView('tmp');
    return ssc.sql(`SELECT upper(province) p, sum(n) n FROM (SELECT province, n, ROW_NUMBER()
      OVER (PARTITION BY province ORDER BY n DESC) rank FROM tmp) t WHERE rank <= 1 GROUP BY province`)
      .rdd;
  });
  const seen = record(top);
  await run(3);
  expect(seen).toEqual({
    1: [],
    2: [
      { p: 'A', n: 5 },
      { p: 'B', n: 2 },
    ],
    3: [],
  });
});

test('a stream feeds a view whose changes come back, each once across a restart', async () => {
  const folder = await dataFolder();
  const seen = {};
  for (const words of [['a', 'a'], ['a']]) {
    const { ssc, run } = job(folder);
    ssc.queueStream([words]).registerAsStream('words', { word: 'VARCHAR' });
    void ssc.sql(
      'CREATE MATERIALIZED VIEW counts AS SELECT word, count(*) AS n FROM words GROUP BY word',
    );
    record(
      ssc.changeStream('counts').map(({ diff, row }) => [diff, row.n]),
      seen,
    );
    await run(2);
    await ssc.stop();
  }
  expect(seen).toEqual({
    1: [],
    2: [[1, 2]],
    3: [],
    4: [
      [-1, 2],
      [1, 3],
    ],
  });
});
