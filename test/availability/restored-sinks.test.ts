/** After a restore, a sink's target has seen batch numbers that the folder has yet to use. */
import { cp } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import * as redisModule from '../../scripts/services/redis.js';
import { restore } from '../../src/runtime/store/backup/restore.js';
import { mysqlServer } from '../mysql/server.js';
import { dataFolder, rig } from '../rig.js';
import { service } from '../services.js';
import { linesIn } from './folders.js';

const mysql = mysqlServer();
const redisServer = service(redisModule);

const feed = (...numbers: number[]): string =>
  numbers.map((n) => `INSERT INTO s VALUES (${n}); INSERT INTO t VALUES (${n}); FLUSH`).join(';');

test.each(['backup', 'copy'])('no sink skips the batches after a %s is put back', async (way) => {
  const [folder, database] = [await dataFolder(), await mysql.database()];
  const redis = new Redis(redisServer.address);
  onTestFinished(() => redis.disconnect());
  await redis.flushall();
  const toRedis = `connector = 'redis', url = '${redisServer.address}'`;
  const toFiles = (name: string) =>
    `connector = 'file', path = '${join(folder, name)}', header = false`;
  await database.query('CREATE TABLE mirrored (n INT PRIMARY KEY)');
  const first = await rig({ durable: true });
  await first.sql(`CREATE STREAM s (n INT);
    CREATE TABLE t (n INT PRIMARY KEY) ${database.to('mirrored')};
    CREATE SINK a FROM s ${database.to('out')};
    CREATE SINK b FROM s WITH (${toRedis}, prefix = 'log');
    CREATE SINK c FROM s WITH (${toRedis}, prefix = 'all:', key = 'n', mode = 'complete');
    CREATE SINK d FROM s WITH (${toFiles('log')});
    CREATE SINK e FROM s WITH (${toFiles('all')}, mode = 'complete'); ${feed(1)}`);
  const dataDir = join(folder, 'data');
  if (way === 'backup') {
    await restore((await first.engine.backup(join(folder, 'saved'))).path, dataDir);
  } else {
    await first.engine.close();
    await cp(first.dataDir!, dataDir, { recursive: true });
    await first.restart();
  }
  await first.sql(feed(2, 3, 4));
  await first.engine.close();

  const second = await rig({ dataDir });
  await second.sql(feed(5));
  await second.restart();
  await second.sql(feed(6));

  const delivered = ['1', '2', '3', '4', '5', '6'];
  expect((await database.query('SELECT n FROM `out` ORDER BY n')).map(String)).toEqual(delivered);
  expect((await database.query('SELECT n FROM mirrored ORDER BY n')).map(String)).toEqual(
    delivered,
  );
  expect((await redis.xrange('log', '-', '+')).map(([, [, n]]) => n)).toEqual(delivered);
  expect(await linesIn(join(folder, 'log'))).toEqual(delivered);
  expect((await redis.keys('all:*')).sort()).toEqual(['all:1', 'all:5', 'all:6']);
  expect((await linesIn(join(folder, 'all'))).sort()).toEqual(['1', '5', '6']);
  const told =
    way === 'backup' ? /was restored to batch \d+; the targets of "a", / : /has not reached/;
  expect(second.warnings).toEqual(
    Array(way === 'backup' ? 1 : 5).fill(expect.stringMatching(told)),
  );
});
