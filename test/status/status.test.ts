import { expect, test } from 'vitest';
import { EngineBase } from '../../src/runtime/engine/engine.js';
import { History } from '../../src/runtime/dataflow/history.js';
import { failureOf, rig, START } from '../rig.js';

const JOB = `
  CREATE STREAM s (ts TIMESTAMP, k INT, WATERMARK FOR ts AS ts - INTERVAL '5 seconds');
  CREATE TABLE seen (k INT PRIMARY KEY, n BIGINT);
  CREATE MATERIALIZED VIEW m AS SELECT k, count(*) AS n FROM s GROUP BY k;
  CREATE SINK back INTO seen AS SELECT * FROM m;`;

test('status describes the job, and agrees with the system tables', async () => {
  const { engine, sql, rows } = await rig({ durable: true });
  await sql(
    `${JOB} INSERT INTO s VALUES ('2026-06-01 11:59:00', 1), ('2026-06-01 11:58:00', 2); FLUSH`,
  );
  const status = await engine.status();
  expect(status).toMatchObject({ time: START, batch: 2, failure: null, totals: { batches: 2 } });
  expect(status.storeBytes).toBeGreaterThan(0);
  expect(status.objects.map(({ name, into }) => [name, into])).toEqual([
    ['s', null],
    ['seen', null],
    ['m', null],
    ['back', 'seen'],
  ]);
  expect(status.objects[2]).toMatchObject({ kind: 'materialized view', dependsOn: ['s'] });
  expect(status.objects[3]?.dependsOn).toEqual(['m']);
  expect(status.sources).toMatchObject([
    { name: 's', rowsRead: 2, watermark: '2026-06-01T11:58:55', watermarkLagMs: 65_000 },
  ]);
  expect(status.sinks).toMatchObject([{ name: 'back', pendingRows: 0, deliveredBatch: 2 }]);
  expect(status.views[0]).toMatchObject({ name: 'm', status: 'live', batch: 2, stateRows: 2 });
  expect(await rows(`SELECT sum(row_count) FROM sys.state WHERE view_name = 'm'`)).toEqual([[2]]);
  expect(await rows('SELECT sum(input_rows), sum(output_rows) FROM sys.batches')).toEqual([
    [status.totals.input, status.totals.output],
  ]);

  await sql(`INSERT INTO s VALUES ('2026-06-01 11:59:00', 3); FLUSH`);
  expect((await engine.status()).views[0]).toMatchObject({ name: 'm', stateRows: 3 });
});

test.each([
  ['TIMESTAMP', '2026-06-01T19:59:00'],
  ['TIMESTAMPTZ', '2026-06-01T11:59:00Z'],
])('the lag of a %s watermark allows for the time zone', async (type, watermark) => {
  const { engine, sql } = await rig();
  await sql(`SET timezone = 'Asia/Shanghai';
    CREATE STREAM s (ts ${type}, WATERMARK FOR ts AS ts);
    INSERT INTO s VALUES ('2026-06-01 19:59:00'); FLUSH`);
  expect((await engine.status()).sources).toMatchObject([{ watermark, watermarkLagMs: 60_000 }]);
});

test('status starts no batch, and shows the rows that wait', async () => {
  const { engine, sql } = await rig();
  await sql(`${JOB} INSERT INTO s VALUES (NULL, 1), (NULL, 2)`);
  expect(await engine.status()).toMatchObject({
    batch: 0,
    sources: [{ pendingRows: 2, lag: { amount: 2, unit: 'records' }, watermark: null }],
  });
});

test('status and the system tables answer while the lock is held', async () => {
  const { engine, sql, rows } = await rig();
  await sql(`${JOB} INSERT INTO s VALUES (NULL, 1); FLUSH`);
  await EngineBase.hostOf(engine).store.lock.run(async () => {
    expect((await engine.status()).views[0]).toMatchObject({ name: 'm', stateRows: 1 });
    const counts = ['objects', 'batches', 'sources', 'sinks'].map((name) =>
      rows(`SELECT count(*) FROM sys.${name}, (FROM sys.state LIMIT 1)`),
    );
    expect((await Promise.all(counts)).flat(2)).toEqual([4, 2, 1, 1]);
  });
});

test('status and sys.state survive views that come and go', async () => {
  const { engine, sql, rows } = await rig();
  await sql(`CREATE TABLE t (k INT); INSERT INTO t VALUES (1), (2)`);
  let churning = true;
  const seen = new Set<unknown>();
  const polling = (async () => {
    while (churning) {
      for (const { stateRows, batch } of (await engine.status()).views)
        if (batch !== null) seen.add(stateRows);
      for (const [count] of await rows('SELECT row_count FROM sys.state')) seen.add(count);
    }
  })();
  for (let round = 0; round < 12 || seen.size === 0; round++) {
    await sql(
      `CREATE OR REPLACE MATERIALIZED VIEW m AS SELECT k, sum(k + ${round}) FROM t GROUP BY k`,
    );
    if (round % 2 === 1) await sql('DROP MATERIALIZED VIEW m');
  }
  churning = false;
  await polling;
  expect([...seen]).toEqual([2]);
});

test('totals go on past the batches that are kept', () => {
  const history = new History();
  for (let batch = 1; batch <= 1500; batch++) {
    const ms = batch % 3 === 0 ? 70 : 5;
    const record = { batch, time: START, ms, input: 2, output: 3, rejected: 0, late: 1 };
    history.noteBatch(record);
    history.noteSetAside('late', 1);
  }
  const { totals, batchTimes } = history.tally;
  expect(totals).toEqual({
    batches: 1500,
    ms: 40_000,
    input: 3000,
    output: 4500,
    rejected: 0,
    late: 1500,
  });
  expect(batchTimes.slice(0, 5).map((bucket) => bucket.batches)).toEqual([
    1000, 1000, 1000, 1000, 1500,
  ]);
  expect([history.batches.length, history.batches.at(-1)?.batch]).toEqual([1000, 1500]);
});

test('status names a failure, and is refused once the engine is closed', async () => {
  const { engine, sql, failure } = await rig();
  await sql(`CREATE STREAM s (v VARCHAR) WITH (on_error = 'fail');
    CREATE MATERIALIZED VIEW m WITH (on_error = 'fail') AS SELECT v::INT AS n FROM s; INSERT INTO s VALUES ('x')`);
  const { message } = await failure('FLUSH');
  expect((await engine.status()).failure).toMatchObject({ message });
  await engine.close();
  expect((await failureOf(engine.status())).code).toBe('closed');
});
