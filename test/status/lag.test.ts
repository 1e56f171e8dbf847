import { appendFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Engine } from '../../src/index.js';
import { BacklogMeter } from '../../src/runtime/io/backlog-meter.js';
import { dataFolder, rig } from '../rig.js';

const VIEW = 'CREATE MATERIALIZED VIEW v AS SELECT count(*) FROM s';
const sourceOf = async (engine: Engine) => (await engine.status()).sources[0]!;
const lagOf = (engine: Engine) =>
  expect.poll(async () => (await sourceOf(engine)).lag, { timeout: 30_000, interval: 10 });

test('a backlog of files shows its bytes, the share done and the time to go', async () => {
  const baseDir = await dataFolder();
  for (const n of [1, 2, 3, 4]) await writeFile(join(baseDir, `${n}.csv`), `n\n${n}\n`);
  const { engine, sql, rows, clock } = await rig({ baseDir, autoStart: true });
  await sql(`SET trigger_interval = '1 second';
    CREATE STREAM s (n INT) WITH (connector = 'file', path = '.', max_files_per_batch = 1); ${VIEW}`);
  await clock.advance(2000);
  expect(await sourceOf(engine)).toMatchObject({
    lag: { amount: 8, unit: 'bytes' },
    catchUp: { done: 0.5 },
  });
  await clock.advance(500);
  const shown = 'SELECT lag, lag_unit, catch_up_done, catch_up_remaining_ms FROM sys.sources';
  expect(await rows(shown)).toEqual([[8, 'bytes', 0.5, 1500]]);
  expect(await rows(`PAUSE s; ${shown}`)).toEqual([[8, 'bytes', 0.5, null]]);
  expect(await rows(`RESUME s; FLUSH; ${shown}`)).toEqual([[0, 'bytes', null, null]]);
});

test.each([false, true])(
  'the lag grows in a pause, and not by a rename: follow = %s',
  async (follow) => {
    const baseDir = await dataFolder();
    await writeFile(join(baseDir, 'a.log'), 'one\n');
    const { engine, sql, clock } = await rig({ baseDir });
    await sql(`CREATE STREAM s (line VARCHAR)
    WITH (connector = 'file', path = '.', format = 'text', follow = ${follow}); ${VIEW}; FLUSH; PAUSE s`);
    await appendFile(join(baseDir, 'a.log'), 'three\n');
    await rename(join(baseDir, 'a.log'), join(baseDir, 'a.log.1'));
    await writeFile(join(baseDir, 'a.log'), 'and some more\n');
    await clock.advance(5000);
    await lagOf(engine).toEqual({ amount: 20, unit: 'bytes' });
    await sql('RESUME s; FLUSH');
    expect(await sourceOf(engine)).toMatchObject({ rowsRead: 3, lag: { amount: 0 } });
  },
);

test("a generator's lag follows the clock, and keeping up is no catch-up", async () => {
  const { engine, sql, clock } = await rig({ autoStart: true });
  await sql(`CREATE STREAM s WITH (connector = 'generator', kind = 'rate', rate = 50); ${VIEW}`);
  await clock.advance(300);
  await sql('PAUSE s');
  await clock.advance(2000);
  expect(await sourceOf(engine)).toMatchObject({
    rowsRead: 15,
    lag: { amount: 100, unit: 'records' },
    catchUp: null,
  });
});

test('a backlog that grows has no time to go until it shrinks, and crumbs end one', () => {
  const catchUp = new BacklogMeter();
  catchUp.record({ at: 0, taken: 100, left: 300 });
  expect(catchUp.report(300, 1000)).toEqual({ done: 0.25, remainingMs: 3000 });
  expect(catchUp.report(900, 1000)).toEqual({ done: 0.1, remainingMs: null });
  catchUp.record({ at: 1000, taken: 400, left: 500 });
  expect(catchUp.report(500, 2000)).toEqual({ done: 0.5, remainingMs: 1250 });
  catchUp.record({ at: 2000, taken: 495, left: 5 });
  expect(catchUp.report(5, 3000)).toBeNull();
});
