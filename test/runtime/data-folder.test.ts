import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Engine } from '../../src/index.js';
import { dataFolder, failureOf, rig } from '../rig.js';

test('writes that wait for a batch survive a restart, and count once', async () => {
  const { sql, rows, restart } = await rig({ durable: true });
  await sql(`CREATE STREAM s (a INT); CREATE TABLE t (a INT PRIMARY KEY);
    CREATE MATERIALIZED VIEW m AS SELECT count(*), sum(a) FROM (FROM s UNION ALL FROM t);
    INSERT INTO s VALUES (1); INSERT INTO t VALUES (10), (20); FLUSH;
    INSERT INTO s VALUES (2); DELETE FROM t WHERE a = 10`);
  for (let round = 0; round < 2; round++) {
    await restart();
    expect(await rows('FROM m')).toEqual([[3, 23]]);
  }
});

test('a folder of another format is refused, and left as it is', async () => {
  const dataDir = await dataFolder();
  await (await Engine.open({ dataDir })).close();
  await writeFile(join(dataDir, 'format'), '3\n');
  const error = await failureOf(Engine.open({ dataDir }));
  expect([error.code, error.message]).toEqual([
    'storage_error',
    expect.stringMatching(/has format 3/),
  ]);
  expect(await readFile(join(dataDir, 'format'), 'utf8')).toBe('3\n');
});

test('a damaged store, or a file in place of the folder, is a storage error', async () => {
  const dataDir = await dataFolder();
  await writeFile(join(dataDir, 'store.duckdb'), 'not a database');
  for (const path of [dataDir, join(dataDir, 'store.duckdb')]) {
    expect((await failureOf(Engine.open({ dataDir: path }))).code).toBe('storage_error');
  }
});

test('a second opener is refused, and the first goes on', async () => {
  const { dataDir, rows } = await rig({ durable: true });
  expect((await failureOf(Engine.open({ dataDir: `${dataDir}/.` }))).message).toMatch(/in use/);
  expect(await rows('CREATE TABLE t AS SELECT 1; FROM t')).toEqual([[1]]);
});

test('every call on a closed engine says so, and closing again is harmless', async () => {
  const { engine, sql } = await rig();
  await sql('CREATE STREAM s (a INT)');
  await Promise.all([engine.close(), engine.close()]);
  const calls = [
    engine.sql('SHOW TABLES; SELECT 1'),
    engine.insert('s', []),
    engine.ingest('s', '', { format: 'csv' }),
    engine.flush(),
    engine.subscribe('s').columns,
  ];
  for (const error of await Promise.all(calls.map(failureOf))) expect(error.code).toBe('closed');
});
