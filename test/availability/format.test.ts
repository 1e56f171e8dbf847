import { cp, readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Engine } from '../../src/index.js';
import { salvage } from '../../src/runtime/store/backup/restore.js';
import { backUpFolder } from '../../src/runtime/store/backup/requests.js';
import { dataFolder, failureOf, rig } from '../rig.js';
import { contentsOf, FIXTURE, linesIn, unpack } from './folders.js';

test('a folder of format 1 opens, and every part of its job carries on', async () => {
  const root = await dataFolder();
  vi.stubEnv('MILLRACE_FIXTURE', root);
  onTestFinished(() => void vi.unstubAllEnvs());
  await cp(join(FIXTURE, 'input'), join(root, 'input'), { recursive: true });
  await writeFile(join(root, 'input/2.csv'), 'n\n40\n');
  const { engine, sql, rows, clock, warnings } = await rig({ dataDir: await unpack() });

  const again = { format: 'csv', idempotencyKey: 'sent-once' } as const;
  expect(await engine.ingest('clicks', 'ignored', again)).toEqual({ accepted: 1, rejected: 0 });
  await sql(`INSERT INTO ads VALUES (3, 'acme'); DELETE FROM ads WHERE ad = 1;
    INSERT INTO clicks VALUES ('2026-06-01 19:51:50', 'bob', 9, 20.00), ('2026-06-01 19:52:30', 'cy', 3, 0.50);
    FLUSH`);
  // The clock is at noon UTC, so this leaves in `recent` only what came after 19:51:25 in Shanghai.
  await clock.advance((51 * 60 + 25) * 1000);

  const costs = ['1.00', '2.00', '3.00', '4.00', '5.00', '6.00', '20.00', '0.50'];
  expect((await rows('SELECT cost FROM clicks ORDER BY ts')).flat()).toEqual(costs);
  expect(await rows('FROM ads ORDER BY ad')).toEqual([
    [2, 'bolt'],
    [3, 'acme'],
    [9, 'idle'],
  ]);
  expect(await rows('FROM reading_total')).toEqual([[3, 43]]);
  expect(await rows('FROM banned ORDER BY who')).toEqual([['ann'], ['bob']]);
  expect(await rows('FROM recent ORDER BY who')).toEqual([
    ['bob', 2],
    ['cy', 2],
  ]);
  expect(await rows('FROM minutes ORDER BY ALL')).toEqual([
    ['2026-06-01T19:50:00', 2],
    ['2026-06-01T19:51:00', 5],
  ]);
  expect(await linesIn(join(root, 'output'))).toEqual(costs.slice(3));

  const job = await readFile(join(FIXTURE, 'job.sql'), 'utf8');
  const views = [...job.matchAll(/MATERIALIZED VIEW (\w+) AS\s([^;]+)/g)].filter(
    ([, name]) => name !== 'minutes' && name !== 'reading_total',
  );
  expect(views).toHaveLength(13);
  for (const [, name, query] of views) {
    const afresh = await rows(`FROM (${query}) ORDER BY ALL`);
    expect(await rows(`FROM ${name} ORDER BY ALL`), name).toEqual(afresh);
  }
  expect(warnings).toEqual([]);
});

test('an ASOF join of format 1 takes back the tied row that it gave, and is migrated once', async () => {
  const { rows, restart, dataDir } = await rig({ dataDir: await unpack('asof.duckdb.br') });
  expect(await readFile(join(dataDir!, 'format'), 'utf8')).toBe('2\n');
  expect(await rows('INSERT INTO r VALUES (1, 5); FROM v')).toEqual([[5, 10]]);
  await restart();
  expect(await rows('INSERT INTO r VALUES (2, 99); FROM v')).toEqual([[5, 99]]);
  expect(await rows('DELETE FROM r WHERE x IN (10, 99); FROM v')).toEqual([[5, 30]]);
});

test('a newer format is refused by all that opens a folder, with every byte in place', async () => {
  const dataDir = await unpack();
  await writeFile(join(dataDir, 'format'), '3\n');
  await writeFile(join(dataDir, 'store.duckdb.wal'), 'a log that only a later release can read');
  const before = await contentsOf(dataDir);
  const elsewhere = await dataFolder();
  for (const open of [
    () => Engine.open({ dataDir }),
    () => salvage(dataDir),
    () => backUpFolder(dataDir, elsewhere),
  ]) {
    expect(await failureOf(open())).toMatchObject({
      message: expect.stringMatching(
        /has format 3, and this release reads up to format 2/,
      ) as string,
      hint: 'open it with a newer Millrace',
    });
  }
  expect(await contentsOf(dataDir)).toEqual(before);
  expect(await readdir(elsewhere)).toEqual([]);
});
