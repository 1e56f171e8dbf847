import { expect, test, vi } from 'vitest';
import { ManualClock, type Engine } from '../../src/index.js';
import { Connection } from '../../src/runtime/db/database.js';
import { replyTo } from './api.js';
import { ENDLESS, start } from './start.js';

const JOB = `CREATE STREAM s (a INT); CREATE MATERIALIZED VIEW m AS SELECT count(*) AS n FROM s;
  CREATE TABLE t (n BIGINT); INSERT INTO t FROM range(3)`;
const PATIENT = { timeout: 30_000 };

async function running() {
  const clock = new ManualClock(0);
  const { engine, api } = await start({}, { clock });
  await engine.sql(`${JOB}; FLUSH`);
  return { engine, api, clock };
}

/** Resolves once DuckDB has been handed a statement that computes a hash. */
function underWay(): () => Promise<void> {
  const spies = [vi.spyOn(Connection.prototype, 'run'), vi.spyOn(Connection.prototype, 'snapshot')];
  const seen = (): boolean =>
    spies.some(({ mock }) => mock.calls.some(([text]) => /hash"?\(/.test(text)));
  return async () => {
    await expect.poll(seen, PATIENT).toBe(true);
    for (const spy of spies) spy.mockRestore();
  };
}

async function countAfterBatch(engine: Engine): Promise<unknown> {
  await engine.insert('s', [{ a: 1 }]);
  return (await engine.sql('FLUSH; FROM m')).at(-1)?.rows;
}

/** Moves the clock on until the reply has come. */
async function timedOut<T>(clock: ManualClock, reply: Promise<T>): Promise<T> {
  let done = false;
  void reply.finally(() => (done = true));
  await expect.poll(async () => (await clock.advance(60_000), done), PATIENT).toBe(true);
  return reply;
}

const OVERTIME = {
  status: 400,
  body: { error: { code: 'limit_exceeded', message: expect.stringContaining('60 s') as string } },
};

test('a snapshot query has 60 s, and no less', async () => {
  const { api, clock } = await running();
  const started = underWay();
  let done = false;
  const reply = api.post('/v1/sql', ENDLESS).finally(() => (done = true));
  await started();
  await clock.advance(59_999);
  expect(await api.rows('SELECT 1 AS a')).toEqual([{ a: 1 }]);
  expect(done).toBe(false);
  await clock.advance(1);
  expect(await reply).toMatchObject(OVERTIME);
});

test('more runaways than threads stall neither batches nor quick queries', async () => {
  const { api, engine, clock } = await running();
  const started = underWay();
  const replies = Array.from({ length: 6 }, () => api.post('/v1/sql', ENDLESS));
  await started();
  expect(await countAfterBatch(engine)).toEqual([{ n: 1 }]);
  expect(await api.rows('INSERT INTO s VALUES (2); FROM m')).toEqual([{ n: 2 }]);
  for (const reply of await timedOut(clock, Promise.all(replies)))
    expect(reply).toMatchObject(OVERTIME);
});

const WRITES = [
  ['/v1/sql', `INSERT INTO t ${ENDLESS}`],
  ['/v1/sql', `UPDATE t SET n = (${ENDLESS})`],
  ['/v1/sql', `CREATE TABLE x AS ${ENDLESS}`],
  ['/v1/sql', `CREATE MATERIALIZED VIEW x AS ${ENDLESS}`],
  ['/v1/sql', `EXPLAIN ANALYZE ${ENDLESS}`],
  ['/v1/subscribe', ENDLESS],
];
const LEFT = `SELECT (SELECT sum(n)::INT FROM t) AS n, count(*) AS x FROM sys.objects WHERE name = 'x'`;

test.each(WRITES)('%s %s gives way to batches, and runs out of time', async (path, text) => {
  const { api, engine, clock } = await running();
  const started = underWay();
  const reply = api.post(path, text);
  await started();
  expect(await countAfterBatch(engine)).toEqual([{ n: 1 }]);
  expect(await timedOut(clock, reply)).toMatchObject(OVERTIME);
  expect(await api.rows(LEFT)).toEqual([{ n: 3, x: 0 }]);
});

test.each(WRITES)('%s %s ends when its client leaves', async (path, text) => {
  const { api, engine } = await running();
  const started = underWay();
  const request = api.open('POST', path).end(text);
  await started();
  const interrupt = vi.spyOn(Connection.prototype, 'interrupt');
  request.destroy();
  await expect.poll(() => interrupt.mock.calls.length, PATIENT).toBeGreaterThan(0);
  interrupt.mockRestore();
  expect(await countAfterBatch(engine)).toEqual([{ n: 1 }]);
  expect(await api.rows(LEFT)).toEqual([{ n: 3, x: 0 }]);
});

test('a slow write that has given way is done once, in the end', async () => {
  const { api, engine } = await running();
  // It stays slow until the batch that waits for it has run.
  let [slow, calls] = [true, 0];
  engine.registerFunction('is_last', { args: ['BIGINT'], returns: 'BOOLEAN' }, () => {
    calls++;
    return !slow;
  });
  const text = 'INSERT INTO t SELECT 10 FROM range(1000000000000) WHERE is_last(range) LIMIT 1';
  const reply = replyTo(api.open('POST', '/v1/sql').end(text));
  await expect.poll(() => calls, PATIENT).toBeGreaterThan(0);
  expect(await countAfterBatch(engine)).toEqual([{ n: 1 }]);
  slow = false;
  expect((await reply).status).toBe(200);
  expect(await api.rows(LEFT)).toEqual([{ n: 13, x: 0 }]);
});

test('a query that fails late is an error, not a short answer', async () => {
  const { api } = await start();
  const text = `SELECT if(range = 200000, error('too far'), range) FROM range(300000)`;
  expect((await api.post('/v1/sql', text)).body.error?.message).toBe('too far');
});
