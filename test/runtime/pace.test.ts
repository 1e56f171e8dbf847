import { expect, test, vi } from 'vitest';
import { Pace } from '../../src/runtime/io/pace.js';
import { rig } from '../rig.js';

const IDLE = { now: 0, triggerInterval: 0, backlog: 0 };

/** The size that batches settle at, when a thousand records take `ms`. */
function settled(pace: Pace, ms: number, load = IDLE) {
  for (let batch = 0; batch < 12; batch++) {
    const records = pace.limit(load, false);
    pace.record(load, records, (records / 1000) * ms);
  }
  return pace.limit(load, false);
}

test('batches of a backlog settle at a second each, or at the trigger interval', () => {
  const pace = new Pace(undefined);
  expect(settled(pace, 5)).toBe(200_000);
  expect(settled(pace, 100)).toBe(10_000);
  expect(settled(pace, 100, { ...IDLE, triggerInterval: 3000 })).toBe(30_000);
  expect([settled(pace, 0.01), settled(pace, 1e6)]).toEqual([1_000_000, 1000]);
});

test('a trickle leaves the size alone, a slow sink shrinks it, and FLUSH has one size', () => {
  const pace = new Pace(undefined);
  const size = settled(pace, 5);
  pace.record(IDLE, 3, 20);
  expect(pace.limit(IDLE, false)).toBe(size);
  expect(pace.limit({ ...IDLE, backlog: 0.75 }, false)).toBe(size / 4);
  expect(pace.limit(IDLE, true)).toBe(new Pace(undefined).limit(IDLE, true));
});

const LIMITED = `
  CREATE STREAM s WITH (connector = 'generator', kind = 'rate', count = 3500, max_rate = 1000);
  CREATE MATERIALIZED VIEW total AS SELECT count(*) AS n FROM s`;

test('max_rate holds a backlog to its pace', async () => {
  const job = await rig({ autoStart: true });
  await job.sql(LIMITED);
  await vi.waitFor(async () => expect(await job.rows('FROM total')).toEqual([[1000]]), 20_000);
  await job.clock.advance(1500);
  expect(await job.rows('FROM total')).toEqual([[2500]]);
  await job.clock.advance(60_000);
  expect(await job.rows('SELECT n, max(input_rows) FROM total, sys.batches GROUP BY n')).toEqual([
    [3500, 1000],
  ]);
});

test('FLUSH keeps to max_rate, and ends when all is read', async () => {
  const job = await rig();
  await job.sql(LIMITED);
  const started = job.clock.now();
  let done = false;
  const flushed = job.engine.flush().then(() => (done = true));
  await vi.waitUntil(() => job.clock.advance(100).then(() => done), {
    interval: 5,
    timeout: 60_000,
  });
  await flushed;
  expect(await job.rows('FROM total')).toEqual([[3500]]);
  expect(job.clock.now() - started).toBeGreaterThanOrEqual(2500);
});
