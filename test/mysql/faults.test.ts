import { expect, test } from 'vitest';
import { systemClock } from '../../src/runtime/base/clock.js';
import { rig } from '../rig.js';
import { relay, signal } from './relay.js';
import { eventually, mysqlServer } from './server.js';

const { server, database } = mysqlServer();

const LIVE = { clock: systemClock, autoStart: true };
const job = (url: string) => `CREATE STREAM s (n INT);
  CREATE SINK t FROM s WITH (connector = 'mysql', url = '${url}')`;

test('a restart in mid-batch shows in sys.sinks and sys.sources, and loses nothing', async () => {
  const [my, { sql, rows }] = [await database(), await rig(LIVE)];
  const [halfway, crashed] = [signal(), signal()];
  let inserts = 0;
  const url = await relay(my.url, (text) => {
    if (!text.includes('`t` (`n`) VALUES') || ++inserts !== 2) return undefined;
    halfway.raise();
    return crashed.raised;
  });
  await my.query('CREATE TABLE ads AS SELECT 1 AS id');
  await sql(`${job(url)}; CREATE TABLE ads (id INT) ${my.to('ads', "refresh = '100 milliseconds'")};
    INSERT INTO s FROM range(60000)`);
  await halfway.raised;
  await server.restart(async () => {
    crashed.raise();
    const down = expect.stringContaining('cannot reach MySQL');
    await eventually(() =>
      rows("SELECT status, pending_rows, error FROM sys.sinks WHERE name = 't'"),
    ).toEqual([['retrying', 60000, down]]);
    await eventually(() =>
      rows("SELECT status, error FROM sys.sources WHERE name = 'ads'"),
    ).toEqual([['retrying', down]]);
    expect(
      await rows('INSERT INTO s VALUES (60000); INSERT INTO ads VALUES (2); FROM ads ORDER BY id'),
    ).toEqual([[1], [2]]);
  });
  await my.query('INSERT INTO ads VALUES (3)');
  await sql('FLUSH');
  expect(await my.query('SELECT count(*), count(DISTINCT n) FROM t')).toEqual([[60001, 60001]]);
  expect(await rows('FROM ads ORDER BY id')).toEqual([[1], [2], [3]]);
  expect(await rows('SELECT error FROM sys.sinks UNION SELECT error FROM sys.sources')).toEqual([
    [null],
  ]);
});

test('during an outage only what feeds the sink is held back', async () => {
  const [my, { sql, rows, clock }] = [await database(), await rig({ autoStart: true })];
  await sql(
    `CREATE STREAM s (n BIGINT); CREATE SINK first FROM s ${my.to('t', 'max_backlog = 1000')}`,
  );
  await server.restart(async () => {
    await sql('INSERT INTO s FROM range(1000); FROM s LIMIT 0');
    await eventually(() => rows('SELECT status, pending_rows FROM sys.sinks')).toEqual([
      ['retrying', 1000],
    ]);
    await sql(`CREATE STREAM ticks WITH (connector = 'generator', kind = 'rate', rate = 1000);
      CREATE MATERIALIZED VIEW seen AS SELECT count(*) AS n FROM ticks`);
    await clock.advance(5000);
    expect(await rows('FROM seen')).toEqual([[5000]]);
    await expect(sql('INSERT INTO s VALUES (0)')).rejects.toMatchObject({ code: 'busy' });
    await sql('DROP SINK first');
    expect(await rows('INSERT INTO s VALUES (0)')).toEqual([[1]]);
  });
});

test('a commit that is still in flight is waited for, and not repeated', async () => {
  const [my, { sql }] = [await database(), await rig(LIVE)];
  const [stranded, released] = [signal(), signal()];
  let commits = 0;
  const url = await relay(my.url, (text, link) => {
    if (!text.endsWith('COMMIT') || ++commits > 1) return undefined;
    link.strand();
    stranded.raise();
    return released.raised;
  });
  await sql(`${job(url)}; INSERT INTO s VALUES (1)`);
  await stranded.raised;
  await sql('INSERT INTO s VALUES (2)');
  await my.blocked('millrace_batches');
  released.raise();
  await sql('FLUSH');
  expect(await my.query('SELECT n FROM t')).toEqual([[1], [2]]);
});

test("a table's write whose commit went unanswered is not repeated with the next", async () => {
  const [my, { sql }] = [await database(), await rig(LIVE)];
  const [stranded, released] = [signal(), signal()];
  let isArmed = false;
  const url = await relay(my.url, (text, link) => {
    if (!isArmed || !text.endsWith('COMMIT')) return undefined;
    isArmed = false;
    link.strand();
    stranded.raise();
    return released.raised;
  });
  await sql(`CREATE TABLE t (n INT)
    WITH (connector = 'mysql', url = '${url}', create_table = true, refresh = '0')`);
  isArmed = true;
  await sql('INSERT INTO t VALUES (1)');
  await stranded.raised;
  await sql('INSERT INTO t VALUES (2)');
  released.raise();
  await sql('FLUSH');
  expect(await my.query('SELECT n FROM t')).toEqual([[1], [2]]);
});

test('a data folder reopens without the server, and catches up when it is back', async () => {
  const [my, self] = [await database(), await rig({ ...LIVE, durable: true })];
  await my.query('CREATE TABLE ads AS SELECT 1 AS id');
  const script = `${job(my.url)}; CREATE TABLE ads (id INT) ${my.to('ads')}`;
  await self.sql(`${script}; INSERT INTO s VALUES (1); FLUSH`);
  await server.restart(async () => {
    await self.sql('INSERT INTO s VALUES (2); INSERT INTO ads VALUES (2)');
    await self.restart();
    expect(await self.rows(`${script}; FROM ads ORDER BY id`)).toEqual([[1], [2]]);
  });
  await self.sql('FLUSH');
  expect(await my.query('SELECT n FROM t')).toEqual([[1], [2]]);
  expect(await my.query('SELECT id FROM ads')).toEqual([[1], [2]]);
});

test('a connection that is lost in mid-reading leaves the rows as they were', async () => {
  const [my, { sql, rows, warnings }] = [await database(), await rig(LIVE)];
  let readings = 0;
  const url = await relay(my.url, (text, link) => {
    if (text.includes('SELECT CAST') && ++readings === 2) link.strand();
  });
  await my.query('CREATE TABLE ads AS SELECT 1 AS id');
  await sql(`CREATE TABLE ads (id INT) WITH (connector = 'mysql', url = '${url}'); FLUSH`);
  expect(warnings).toEqual([expect.stringContaining('cannot reach MySQL')]);
  expect(await rows('FROM ads')).toEqual([[1]]);
});
