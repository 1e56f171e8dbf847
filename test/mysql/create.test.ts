import { readFile } from 'node:fs/promises';
import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../scripts/services/server.js';
import { rig } from '../rig.js';
import { isOracle, mysqlServer } from './server.js';

const { server, database } = mysqlServer();

const SECRET = 'hunter2';
const withUrl = (url: string, more = '') =>
  `WITH (connector = 'mysql', url = '${url}', table = 't'${more})`;

test.each(['SINK t FROM s', 'TABLE t (n INT)'])(
  'CREATE %s names what is wrong, and no secret',
  async (what) => {
    const [my, { sql, failure, rows }] = [await database(), await rig()];
    const { host, password } = new URL(my.url);
    const closed = `127.0.0.1:${await freePort()}`;
    await sql('CREATE STREAM s (n INT)');
    for (const [url, message] of [
      [`mysql://u:${SECRET}@${closed}/d`, `cannot reach MySQL at ${closed}`],
      [`mysql://u:12/${SECRET}#@@${closed}/d`, `cannot reach MySQL at ${closed}`],
      [my.url.replace(password, SECRET), `MySQL at ${host} denied access to user 'millrace'`],
      [`${my.url}x`, `has no database "${my.name}x"`],
      // MySQL has a certificate of its own making, and MariaDB has none.
      ...(isOracle
        ? ['sslMode=VERIFY_CA']
        : ['sslMode=REQUIRED', 'useSSL=true&requireSSL=true']
      ).map((query) => [`${my.url}?${query}`, 'no TLS connection'] as const),
      [`${my.url}?sslMode=VERIFY_IDENTITY`, 'verified by name'],
      [`${my.url}?sslMode=maybe`, 'unknown sslMode'],
      [`mysql://u:${SECRET}@${closed}`, 'names no database'],
      [`postgres://u:${SECRET}@${closed}/d`, 'not a MySQL URL'],
    ] as const) {
      const error = await failure(`CREATE ${what} ${withUrl(url)}`);
      expect(error.message).toContain(message);
      expect(inspect(error, { depth: 9 })).not.toMatch(new RegExp(`${SECRET}|${password}`));
    }
    expect(await rows('SELECT name FROM sys.objects')).toEqual([['s']]);
  },
);

test.each([
  ['t (n int, word float)', 'column "word" is VARCHAR here and float in MySQL table "t"'],
  ['t (n date, word text)', 'column "n" is INTEGER here and date'],
  ['t (n int, words text)', 'has no column "word"; did you mean words?'],
  ['t (n int, word text, more int NOT NULL)', 'column "more" of MySQL table "t" needs a value'],
  ['t (word text, n int AS (1))', 'column "n" of MySQL table "t" is generated'],
  ['tt (n int)', 'has no table "t"; did you mean tt?'],
])('a sink refuses %s', async (ddl, expected) => {
  const [my, { failure }] = [await database(), await rig()];
  await my.query(`CREATE TABLE ${ddl}`);
  const { message, hint } = await failure(`CREATE STREAM s (n INT, word VARCHAR);
    CREATE SINK t FROM s ${my.to('t', 'create_table = false')}`);
  expect(`${message}; ${hint}`).toContain(expected);
});

test('a table without transactions or without an index gets a warning', async () => {
  const [my, { sql, warnings }] = [await database(), await rig()];
  await my.query('CREATE TABLE t (n int) ENGINE = MyISAM');
  await sql(`CREATE TABLE s (n INT PRIMARY KEY); CREATE SINK t FROM s ${my.to('t')}`);
  expect(warnings).toEqual([
    expect.stringContaining('uses MyISAM'),
    expect.stringContaining('no index on (n)'),
  ]);
});

test('a user who may only read can have a table, but not a sink', async () => {
  const [my, { rows, failure }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t AS SELECT 1 AS n;
    CREATE USER reader IDENTIFIED BY 'p@ss/w:rd%'; GRANT SELECT ON ${my.name}.* TO reader`);
  const url = `mysql://reader:p@ss/w:rd%@${new URL(my.url).host}/${my.name}`;
  expect(await rows(`CREATE TABLE t (n INT) ${withUrl(url)}; FROM t`)).toEqual([[1]]);
  const error = await failure(`CREATE SINK out FROM t ${withUrl(url)}`);
  expect(error).toMatchObject({ code: 'forbidden', message: expect.stringContaining('INSERT') });
});

test('JDBC URLs, separate credentials, variables and qualified tables are taken', async () => {
  const [my, { sql }] = [await database(), await rig()];
  const { host, password } = new URL(my.url);
  const jdbc = `jdbc:mysql://${host}/${my.name}?useSSL=true&serverTimezone=Asia/Shanghai`;
  vi.stubEnv('MILLRACE_TEST_PASSWORD', password);
  onTestFinished(() => void vi.unstubAllEnvs());
  await sql(`CREATE STREAM s (n INT);
    CREATE SINK a FROM s ${withUrl(`${jdbc}&user=millrace&password=${password}`)};
    CREATE SINK b FROM s ${withUrl(jdbc, ", user = 'millrace', password = '${MILLRACE_TEST_PASSWORD}'")};
    CREATE SINK c FROM s WITH (connector = 'mysql', url = '${server.address}', table = '${my.name}.t');
    CREATE SINK t FROM s WITH (connector = 'mysql', url = '${my.url}');
    INSERT INTO s VALUES (1); FLUSH`);
  expect(await my.query('SELECT count(*) FROM t')).toEqual([[4]]);
});

test('an upsert needs the right to update, and that is known at CREATE', async () => {
  const [my, { failure }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (n int PRIMARY KEY);
    CREATE USER adder; GRANT SELECT, INSERT, DELETE ON ${my.name}.* TO adder`);
  const url = `mysql://adder@${new URL(my.url).host}/${my.name}`;
  const error = await failure(
    `CREATE TABLE s (n INT PRIMARY KEY); CREATE SINK t FROM s ${withUrl(url)}`,
  );
  expect(error.message).toMatch(/UPDATE command denied.*[`']t[`']/);
});

test('many sinks share a few connections', async () => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query(
    `CREATE USER sharer WITH MAX_USER_CONNECTIONS 9; GRANT ALL ON ${my.name}.* TO sharer`,
  );
  const url = `mysql://sharer@${new URL(my.url).host}/${my.name}`;
  const sinks = Array.from({ length: 20 }, (_, at) => `CREATE SINK s${at} FROM s ${withUrl(url)};`);
  await sql(`CREATE STREAM s (n INT); ${sinks.join('')} INSERT INTO s VALUES (1); FLUSH`);
  expect(await my.query('SELECT count(*) FROM t')).toEqual([[20]]);
});

test('a new sink says when its table has rows that it will not remove, or its key is too short', async () => {
  const [my, { sql, warnings }] = [await database(), await rig()];
  await my.query('CREATE TABLE old (a INT PRIMARY KEY, n BIGINT); INSERT INTO old VALUES (9, 1)');
  await sql('CREATE STREAM s (d INT, a INT)');
  const counts = (keys: string) => `AS SELECT ${keys}, count(*) AS n FROM s GROUP BY ALL`;
  const fresh = await sql(`CREATE SINK fresh ${my.to('fresh', "key = 'a, d'")} ${counts('d, a')}`);
  expect([warnings, fresh.notices.join()]).toEqual([[], expect.not.stringContaining('share')]);

  await sql(`CREATE SINK again ${my.to('old')} ${counts('a')}`);
  expect(warnings).toEqual([expect.stringContaining('"old" already has rows')]);
  const short = await sql(`CREATE SINK short ${my.to('short', "key = 'a'")} ${counts('d, a')}`);
  expect(short.notices[0]).toMatch(/may share the key \(a\).* own key is \(d, a\)/);
});

test.each([
  ['ACCOUNT LOCK', 'ACCOUNT UNLOCK'],
  ['PASSWORD EXPIRE', 'password has expired'],
])('a user under %s is told so', async (state, advice) => {
  const [my, { failure }] = [await database(), await rig()];
  await my.query(
    `CREATE USER ${my.name} IDENTIFIED BY 'x' ${state}; GRANT ALL ON ${my.name}.* TO ${my.name}`,
  );
  const url = `mysql://${my.name}:x@${new URL(my.url).host}/${my.name}`;
  const { message, hint } = await failure(
    `CREATE STREAM s (n INT); CREATE SINK t FROM s ${withUrl(url)}`,
  );
  expect(message).toContain(`denied access to user '${my.name}'`);
  expect(hint).toContain(advice);
});

test('the statements in the manual set up a user who may only change rows', async () => {
  const [my, { sql, failure }] = [await database(), await rig()];
  const manual = await readFile(new URL('../../docs/mysql.md', import.meta.url), 'utf8');
  const setup = /```mysql\n([^`]*GRANT[^`]*)```/.exec(manual)?.[1] ?? '';
  await my.query(
    `CREATE DATABASE shop; CREATE TABLE shop.totals (k int PRIMARY KEY, n int); ${setup}`,
  );
  const url = `mysql://streams:change-me@${new URL(my.url).host}/shop`;
  const to = `WITH (connector = 'mysql', url = '${url}', table = 'totals')`;
  await sql(`CREATE TABLE s (k INT PRIMARY KEY, n INT); CREATE SINK out FROM s ${to};
    INSERT INTO s VALUES (1, 1), (2, 2); FLUSH; DELETE FROM s WHERE k = 1; UPDATE s SET n = 3; FLUSH;
    CREATE TABLE totals (k INT PRIMARY KEY, n INT) ${to}; UPDATE totals SET n = n + 1; FLUSH`);
  expect(await my.query('SELECT * FROM shop.totals')).toEqual([[2, 4]]);

  await my.query('DROP TABLE shop.millrace_batches');
  expect((await failure(`CREATE SINK again FROM s ${to}`)).hint).toMatch(
    /CREATE TABLE.*millrace_batches.*GRANT/,
  );
});
