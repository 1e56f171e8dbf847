/** A sink changes the rows that it was asked to change, where they are, and nothing else. */
import { describe, expect, test } from 'vitest';
import { rig } from '../rig.js';
import { connect, mysqlServer } from './server.js';

const { database } = mysqlServer();

const USERS = `CREATE TABLE users (own int AUTO_INCREMENT UNIQUE, id int PRIMARY KEY,
    email varchar(20) UNIQUE, name text, notes text);
  CREATE TABLE posts (author int, FOREIGN KEY (author) REFERENCES users (id) ON DELETE CASCADE);
  CREATE TABLE audit (place serial, what text);
  CREATE TRIGGER adding BEFORE INSERT ON users FOR EACH ROW INSERT INTO audit (what) VALUES (concat('+', NEW.id));
  CREATE TRIGGER removing BEFORE DELETE ON users FOR EACH ROW INSERT INTO audit (what) VALUES (concat('-', OLD.id));
  CREATE TRIGGER changing AFTER UPDATE ON users FOR EACH ROW INSERT INTO audit (what) VALUES (concat(NEW.id, NEW.email))`;

describe.each([
  ['update mode', 'PRIMARY KEY', ''],
  ['complete mode', 'PRIMARY KEY', "mode = 'complete'"],
  ['a query without a key', '', ''],
])('%s', (_, key, mode) => {
  async function started() {
    const [my, self] = [await database(), await rig()];
    await my.query(USERS);
    await self.sql(`CREATE TABLE s (id INT ${key}, email VARCHAR, name VARCHAR);
      CREATE SINK users FROM s ${my.to('users', mode)};
      INSERT INTO s VALUES (1, 'a', 'ann'), (2, 'b', 'bob'), (3, 'c', 'cy'); FLUSH`);
    await my.query(
      "UPDATE users SET notes = 'kept'; INSERT INTO posts VALUES (1), (2), (3); DELETE FROM audit",
    );
    const audit = async () => (await my.query('SELECT what FROM audit ORDER BY place')).flat();
    return { my, audit, ...self };
  }

  test("keeps a row's other columns and children, and runs only the right triggers", async () => {
    const { my, sql, audit } = await started();
    await sql(`UPDATE s SET name = 'Ann' WHERE id = 1; DELETE FROM s WHERE id = 3;
      INSERT INTO s VALUES (4, 'c', 'di'); FLUSH`);
    expect(await my.query('SELECT id, name, notes FROM users ORDER BY id')).toEqual([
      [1, 'Ann', 'kept'],
      [2, 'bob', 'kept'],
      [4, 'di', null],
    ]);
    expect(await my.query('SELECT * FROM posts ORDER BY 1')).toEqual([[1], [2]]);
    expect(await audit()).toEqual(['-3', '1a', '+4']);
  });

  test('passes a unique value on, and swaps two', async () => {
    const { my, sql, audit } = await started();
    await sql('UPDATE s SET email = chr(ascii(email) + 1); FLUSH');
    expect((await audit()).sort()).toEqual(['1b', '2c', '3d']);
    await sql("UPDATE s SET email = if(id = 1, 'c', 'b') WHERE id < 3; FLUSH");
    expect(await my.query('SELECT own, email, notes FROM users ORDER BY id')).toEqual([
      [1, 'c', 'kept'],
      [2, 'b', 'kept'],
      [3, 'd', 'kept'],
    ]);
    expect(await my.query('SELECT count(*) FROM posts')).toEqual([[3]]);
  });

  test("does not take another row's unique value", async () => {
    const { my, failure } = await started();
    const before = await my.query('SELECT * FROM users ORDER BY id');
    const error = await failure("INSERT INTO s VALUES (4, 'a', 'di'); FLUSH");
    expect(error.message).toContain("Duplicate entry 'a'");
    expect(await my.query('SELECT * FROM users ORDER BY id')).toEqual(before);
  });
});

test.each([
  ['', 'count(*) AS n FROM s GROUP BY k'],
  ["mode = 'complete'", 'count(*) AS n FROM s GROUP BY k'],
  ["key = 'k'", '1 AS n FROM s'],
])('updates spend no AUTO_INCREMENT ids (%s)', async (options, query) => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query('CREATE TABLE t (id tinyint AUTO_INCREMENT PRIMARY KEY, k int UNIQUE, n int)');
  await sql(`CREATE STREAM s (k INT); CREATE SINK t ${my.to('t', options)} AS SELECT k, ${query}`);
  for (let keys = 60; keys < 64; keys++) await sql(`INSERT INTO s FROM range(${keys}); FLUSH`);
  expect(await my.query('SELECT count(*), max(id) FROM t')).toEqual([[63, 63]]);
});

test('when the ids have run out, a new key stops the sink and overwrites no row', async () => {
  const [my, { sql, rows, failure }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (id tinyint AUTO_INCREMENT PRIMARY KEY, k int UNIQUE, n int);
    INSERT INTO t VALUES (127, 1, 0)`);
  await sql(`CREATE STREAM s (k INT); CREATE SINK t ${my.to('t')} AS SELECT k, count(*) AS n FROM s GROUP BY k;
    INSERT INTO s VALUES (1); FLUSH`);
  const { message, hint } = await failure('INSERT INTO s VALUES (2), (2); FLUSH');
  expect(`${message}; ${hint}`).toMatch(/AUTO_INCREMENT|Out of range value for column 'id'/);
  expect(await rows('SELECT status FROM sys.sinks')).toEqual([['retrying']]);
  expect(await my.query('SELECT * FROM t')).toEqual([[127, 1, 1]]);
  await my.query('ALTER TABLE t MODIFY id int AUTO_INCREMENT');
  await sql('FLUSH');
  expect(await my.query('SELECT k, n FROM t ORDER BY k')).toEqual([
    [1, 1],
    [2, 2],
  ]);
});

test.each([
  ['int NOT NULL', 'place'],
  ['varchar(9) NOT NULL', "'p' || place"],
  ['date NOT NULL', "DATE '2026-01-01' + place"],
  ['datetime NOT NULL', "TIMESTAMP '2026-01-01' + to_seconds(place)"],
  ['int CHECK (v < 300)', 'place'],
])('300 rows rotate through a unique %s', async (type, value) => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (own serial, id int PRIMARY KEY, v ${type}, UNIQUE (v))`);
  await sql(`CREATE TABLE s (id INT PRIMARY KEY, place INT);
    CREATE SINK t ${my.to('t')} AS SELECT id, ${value} AS v FROM s;
    INSERT INTO s SELECT i, i FROM range(300) r(i); FLUSH`);
  const before = (await my.query('SELECT v FROM t ORDER BY id')).flat();
  await sql('UPDATE s SET place = (place + 1) % 300; FLUSH');
  expect(await my.query('SELECT own, v FROM t ORDER BY id')).toEqual(
    before.map((_, at) => [at + 1, before[(at + 1) % 300]]),
  );
});

test.each([
  ['a primary key', ', PRIMARY KEY (day, word, n)'],
  ['a unique key with nulls', ', UNIQUE (day, word, n)'],
  ['an index on a part of the key', ', KEY (day)'],
  ['no index', ''],
])('20,000 composite keys are changed without a scan for each, with %s', async (_, index) => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (day date, word varchar(40), n int, v int${index})`);
  await sql(`CREATE TABLE s (day DATE, word VARCHAR, n INT, v INT, PRIMARY KEY (day, word, n));
    CREATE SINK t FROM s ${my.to('t')};
    INSERT INTO s SELECT DATE '2026-01-01' + (i % 3)::INT, 'w' || i % 1000, i, 0 FROM range(30000) r(i); FLUSH`);
  const reads = async () =>
    (await my.query("SHOW GLOBAL STATUS LIKE 'Handler_read%'")).reduce(
      (sum, [, n]) => sum + Number(n),
      0,
    );
  const before = await reads();
  // A scan would wait for this row, where an index leads past it.
  const holder = await connect(my.url);
  if (index.includes('word'))
    await holder.query("BEGIN; INSERT INTO t VALUES ('2020-01-01', 'a', 0, 0)");
  await sql('DELETE FROM s WHERE n < 20000; UPDATE s SET v = 1; FLUSH');
  await holder.query('ROLLBACK');
  expect((await reads()) - before).toBeLessThan(1_000_000);
  expect(await my.query('SELECT count(*), min(n), min(v) FROM t')).toEqual([[10000, 20000, 1]]);
});

test('keys and values of every type are found and updated exactly', async () => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (own serial, a bigint unsigned, b decimal(38,10), c float, d double,
    e datetime(6), f time(3), g binary(3), h varchar(5) CHARSET latin1, i enum('x', 'y'), j bit(4), k json, v longtext)`);
  const key = "key = 'a, b, c, d, e, f, g, h, i, j, k'";
  await sql(`CREATE TABLE s (a UBIGINT, b DECIMAL(38,10), c FLOAT, d DOUBLE, e TIMESTAMP, f TIME, g BLOB,
      h VARCHAR, i VARCHAR, j INT, k INT[], v VARCHAR);
    CREATE SINK t FROM s ${my.to('t', key)};
    INSERT INTO s VALUES (1, 0, 0.1, 1e300, '2026-01-01', '01:02:03.5', 'a', 'é', 'x', 1, [1, 2], ''),
      (18446744073709551615, '1234567890123456789012345678.0123456789', 16777215, 0.1::DOUBLE + 0.2::DOUBLE,
        '2026-01-01 00:00:00.000001', '00:00:00', '\\xFF\\x00\\x27', 'É', 'y', 15, [], '');
    INSERT INTO s (v) VALUES (''); FLUSH;
    UPDATE s SET v = repeat('😀', coalesce(j, 0) * 2000) || ' '; FLUSH`);
  expect(await my.query('SELECT j + 0, char_length(v), own <= 3 FROM t ORDER BY 1')).toEqual([
    [null, 1, 1],
    [1, 2001, 1],
    [15, 30001, 1],
  ]);
  await sql(
    `DROP SINK t; DELETE FROM s WHERE j = 1; CREATE SINK t FROM s ${my.to('t', `${key}, mode = 'complete'`)}; FLUSH`,
  );
  expect(await my.query('SELECT j + 0, own <= 3 FROM t ORDER BY 1')).toEqual([
    [null, 1],
    [15, 1],
  ]);
});

describe.each(['PRIMARY KEY', ''])("an update of a table with the key '%s'", (key) => {
  test('never cuts or alters a value that does not fit', async () => {
    const [my, { sql, failure }] = [await database(), await rig()];
    await my.query(`CREATE TABLE t (id int ${key}, a varchar(3), b tinytext, c varchar(9) CHARSET latin1,
      d tinyint, e int unsigned NOT NULL, f decimal(3,1), g enum('x'), h varbinary(2), i timestamp NULL, j float, k json, l tinyblob)`);
    await sql(`CREATE TABLE s (id INT PRIMARY KEY, a VARCHAR, b VARCHAR, c VARCHAR, d INT, e INT,
      f DECIMAL(9,1), g VARCHAR, h BLOB, i TIMESTAMP, j DOUBLE, k VARCHAR, l BLOB); CREATE SINK t FROM s ${my.to('t')}`);
    const reset = 'INSERT INTO s (id, e) VALUES (1, 0), (2, 0); FLUSH';
    await sql(reset);
    const taken: string[] = [];
    for (const change of [
      ...["a = 'four'", "b = repeat('x', 300)", "b = repeat('x', 70000)", "c = '广'", 'd = 128'],
      ...['e = -1', 'e = NULL', 'f = 100', "g = 'y'", "h = 'abc'", "i = '1900-01-01'", 'j = 1e300'],
      ...["k = '{'", "l = repeat('x', 300)::BLOB", "a = repeat('x', 70000)"],
    ]) {
      await failure(`UPDATE s SET ${change}; FLUSH`).catch(() => taken.push(change));
      await sql(`${reset}`).catch(() => sql('FLUSH'));
    }
    expect(taken).toEqual([]);
  });
});

test('two sinks fill different columns of the same new rows', async () => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query('CREATE TABLE t (k int PRIMARY KEY, a bigint, b bigint)');
  const sink = (name: string) =>
    `CREATE SINK ${name} ${my.to('t')} AS SELECT k, count(*) AS ${name} FROM s GROUP BY k`;
  await sql(`CREATE STREAM s (k INT); ${sink('a')}; ${sink('b')}`);
  for (let round = 1; round <= 5; round++)
    await sql(`INSERT INTO s FROM range(${round * 200}); FLUSH`);
  expect(await my.query('SELECT count(*), sum(a), sum(b) FROM t')).toEqual([
    [1000, '3000', '3000'],
  ]);
});
