import { inspect } from 'node:util';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as module from '../../scripts/services/redis.js';
import { freePort } from '../../scripts/services/server.js';
import { systemClock } from '../../src/runtime/base/clock.js';
import { relay, signal } from '../mysql/relay.js';
import { eventually } from '../mysql/server.js';
import { rig } from '../rig.js';
import { service } from '../services.js';

const server = service(module);

const LIVE = { clock: systemClock, autoStart: true };
const SCORES = 'CREATE TABLE scores (id INT PRIMARY KEY, name VARCHAR, n INT)';

const to = (more = '', url = `${server.address}/3`) =>
  `WITH (connector = 'redis', url = '${url}'${more && `, ${more}`})`;

async function emptyRedis() {
  const redis = new Redis(`${server.address}/3`).on('error', () => undefined);
  onTestFinished(() => redis.disconnect());
  await redis.flushall();
  async function hashes(prefix: string) {
    const keys = await redis.keys(`${prefix}*`);
    return Object.fromEntries(
      await Promise.all(keys.map(async (key) => [key, await redis.hgetall(key)])),
    );
  }
  const entries = async (key: string) =>
    (await redis.xrange(key, '-', '+')).map(([, fields]) => fields.join(' '));
  return { redis, hashes, entries };
}

test.each(['update', 'complete'])('in %s mode a row is a hash, which follows it', async (mode) => {
  const [{ hashes }, { sql }] = [await emptyRedis(), await rig()];
  await sql(`${SCORES}; CREATE SINK out FROM scores ${to(`prefix = 'score:', key = 'id', mode = '${mode}'`)};
    INSERT INTO scores VALUES (1, 'a', 1), (2, 'b', 2); FLUSH;
    DELETE FROM scores WHERE id = 1; UPDATE scores SET name = NULL, n = 3; FLUSH`);
  expect(await hashes('score:')).toEqual({ 'score:2': { id: '2', n: '3' } });
});

test('different keys get different names', async () => {
  const [{ hashes }, { sql }] = [await emptyRedis(), await rig()];
  await sql(String.raw`CREATE STREAM s (a VARCHAR, b VARCHAR);
    CREATE SINK two ${to()} AS SELECT a, b, count(*) AS n FROM s GROUP BY ALL;
    CREATE SINK one ${to()} AS SELECT a, count(*) AS n FROM s GROUP BY ALL;
    INSERT INTO s VALUES ('x:y', 'z'), ('x', 'y:z'), (NULL, ''), ('\N', ''); FLUSH`);
  const names = async (prefix: string) =>
    Object.keys(await hashes(prefix))
      .sort()
      .join(' ');
  expect(await names('two:')).toBe(String.raw`two:\N: two:\\N: two:x:y\:z two:x\:y:z`);
  expect(await names('one:')).toBe(String.raw`one:\N one:\\N one:x one:x:y`);
});

test('values are exact, and a key makes hashes of rows that only grow', async () => {
  const [{ redis, hashes }, { sql }] = [await emptyRedis(), await rig()];
  await sql(String.raw`SET timezone = 'Asia/Shanghai';
    CREATE STREAM s (id BIGINT, d DECIMAL(20,4), t TIMESTAMP, z TIMESTAMPTZ, l INT[], w VARCHAR, b BLOB);
    CREATE SINK s_out FROM s ${to("prefix = 'r/', key = 'id'")};
    INSERT INTO s (id) VALUES (9223372036854775807);
    INSERT INTO s VALUES (9223372036854775807, 1.5, '2026-01-01 00:00:00.5', '2026-01-01 08:00:00', [1, NULL],
      chr(65279) || '😀', '\xFF\x00'); FLUSH`);
  const id = '9223372036854775807';
  expect(await hashes('r/')).toEqual({
    [`r/${id}`]: {
      id,
      d: '1.5000',
      t: '2026-01-01T00:00:00.5',
      z: '2026-01-01T00:00:00Z',
      l: '[1,null]',
      w: '\uFEFF😀',
      b: expect.anything(),
    },
  });
  expect(await redis.hgetBuffer(`r/${id}`, 'b')).toEqual(Buffer.from([255, 0]));
});

test('rows without a key go to a stream', async () => {
  const [{ entries }, { sql }] = [await emptyRedis(), await rig()];
  await sql(`CREATE STREAM s (n INT); CREATE SINK appended FROM s ${to()};
    CREATE SINK logged ${to()} AS SELECT max(n) AS top FROM s HAVING top > 0;
    CREATE SINK whole ${to("mode = 'complete'")} AS SELECT max(n) AS top FROM s;
    INSERT INTO s VALUES (1), (1), (NULL); FLUSH; INSERT INTO s VALUES (2); FLUSH`);
  expect(await entries('appended')).toEqual(['n 1', 'n 1', '_diff 1', 'n 2']);
  expect(await entries('logged')).toEqual(['top 1 _diff 1', 'top 1 _diff -1', 'top 2 _diff 1']);
  expect(await entries('whole')).toEqual(['top 2']);
});

test('CREATE names what is wrong, and no secret', async () => {
  const [{ redis }, { sql, failure }] = [await emptyRedis(), await rig()];
  const { host } = new URL(server.address);
  const closed = `127.0.0.1:${await freePort()}`;
  await redis.set('t', 'taken');
  await redis.call('ACL', 'SETUSER', 'ann', 'on', '>p@ss/#', '~*', '+@all');
  await sql('CREATE STREAM s (n INT)');
  for (const [url, message] of [
    [`redis://:hunter2@${closed}`, `cannot reach Redis at ${closed}`],
    [`redis://ann:hunter2@${host}`, `Redis at ${host} denied access`],
    [`redis://${host}/99`, 'DB index is out of range'],
    [`http://:hunter2@${host}`, 'not a Redis URL'],
    [`redis://ann:p@ss/#@${host}/3`, 'Redis key "t" holds a string'],
  ]) {
    const error = await failure(`CREATE SINK t FROM s ${to('', url)}`);
    expect(error.message).toContain(message);
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  }
});

test('an outage is waited out, even across a restart of the engine', async () => {
  const [{ entries }, self] = [await emptyRedis(), await rig({ ...LIVE, durable: true })];
  await self.sql(
    `CREATE STREAM s (n INT); CREATE SINK t FROM s ${to()}; INSERT INTO s VALUES (1); FLUSH`,
  );
  await server.restart(async () => {
    await self.sql('INSERT INTO s VALUES (2)');
    await self.restart();
    await eventually(() => self.rows('SELECT status, error FROM sys.sinks')).toEqual([
      ['retrying', expect.stringContaining('cannot reach Redis')],
    ]);
  });
  await self.sql('FLUSH');
  expect(await entries('t')).toEqual(['n 1', 'n 2']);
});

test('a transaction that lands late, under its successor, is not repeated', async () => {
  const [{ entries }, { sql }] = [await emptyRedis(), await rig(LIVE)];
  const retried = signal();
  let commits = 0;
  const url = await relay(`${server.address}/3`, async (text, link) => {
    if (!/\nexec\r/i.test(text)) return;
    if (++commits === 1) {
      link.strand();
      await retried.raised;
    } else if (commits === 2) {
      retried.raise();
      while ((await entries('t')).length === 0);
    }
  });
  await sql(
    `CREATE STREAM s (n INT); CREATE SINK t FROM s ${to('', url)}; INSERT INTO s VALUES (1); FLUSH`,
  );
  await sql('INSERT INTO s VALUES (2); FLUSH');
  expect(await entries('t')).toEqual(['n 1', 'n 2']);
  expect(commits).toBe(3);
});

test('a large batch arrives whole or not at all', async () => {
  const [{ redis }, { sql }] = [await emptyRedis(), await rig(LIVE)];
  const seen: number[] = [];
  const url = await relay(`${server.address}/3`, async (text, link) => {
    if (!text.includes('t:3000\r')) return;
    if (seen.push(await redis.dbsize()) === 1) link.strand();
  });
  await sql(`${SCORES}; CREATE SINK t FROM scores ${to('', url)};
    INSERT INTO scores SELECT i, 'x', i FROM range(6000) r(i); FLUSH`);
  expect(new Set(seen)).toEqual(new Set([0]));
  expect(await redis.dbsize()).toBe(6001);
});

test('a user logs in, and a password that is not needed is passed over in silence', async () => {
  const [{ redis, hashes }, { sql }] = [await emptyRedis(), await rig()];
  const warn = vi.spyOn(console, 'warn');
  onTestFinished(() => warn.mockRestore());
  await redis.call('ACL', 'SETUSER', 'writer', 'on', '>p@ss', '~*', '+@all');
  const as = (login: string) => `${server.address.replace(/\/\/(.*@)?/, `//${login}@`)}/3`;
  await sql(`${SCORES}; INSERT INTO scores VALUES (1, 'a', 1);
    CREATE SINK named FROM scores ${to("prefix = 'k:named'", as('writer:p%40ss'))};
    CREATE SINK plain FROM scores ${to("prefix = 'k:plain'", as(':unneeded'))}; FLUSH`);
  expect(Object.keys(await hashes('k:')).sort()).toEqual(['k:named1', 'k:plain1']);
  expect(warn).not.toHaveBeenCalled();
});
