/** Writes to a mirrored table change in MySQL only what they name. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';
import { rig } from '../rig.js';
import { mysqlServer } from './server.js';

const { database } = mysqlServer();

const USERS = `CREATE TABLE users (id int PRIMARY KEY, email varchar(9) UNIQUE, name varchar(9), notes text NOT NULL);
  CREATE TABLE posts (author int, FOREIGN KEY (author) REFERENCES users (id) ON DELETE CASCADE ON UPDATE CASCADE);
  INSERT INTO users VALUES (1, 'a', 'ann', 'one'), (2, 'b', 'bob', 'two'); INSERT INTO posts VALUES (1), (2)`;
const ALL = 'SELECT * FROM users ORDER BY id';

async function mirrored({ key = 'PRIMARY KEY', more = '', ...options } = {}, setup = {}) {
  const [my, self] = [await database(), await rig({ ...options, ...setup })];
  await my.query(USERS);
  await self.sql(
    `CREATE TABLE users (id INT ${key}, email VARCHAR, name VARCHAR) ${my.to('users', more)}`,
  );
  return Object.assign(self, { my });
}

/** Keeps writes in the outbox, by taking the table away until the result is called. */
async function withheld({ query }: Awaited<ReturnType<typeof database>>) {
  await query('RENAME TABLE users TO away');
  return () => query('RENAME TABLE away TO users');
}

describe.each(['PRIMARY KEY', ''])("an UPDATE of a table with the key '%s'", (key) => {
  test('keeps other columns, edits made in MySQL and children', async () => {
    const { my, sql, rows } = await mirrored({ key });
    await my.query("UPDATE users SET email = 'edited' WHERE id = 1");
    await sql("UPDATE users SET name = 'Ann' WHERE id = 1; FLUSH");
    expect(await my.query(ALL)).toEqual([
      [1, 'edited', 'Ann', 'one'],
      [2, 'b', 'bob', 'two'],
    ]);
    expect(await my.query('SELECT count(*) FROM posts')).toEqual([[2]]);
    expect(await rows('FROM users WHERE id = 1')).toEqual([[1, 'edited', 'Ann']]);
  });

  test('brings back no deleted row', async () => {
    const { my, rows, warnings } = await mirrored({ key });
    await my.query('DELETE FROM users WHERE id = 1');
    expect(await rows('UPDATE users SET name = upper(name); FLUSH; FROM users')).toEqual([
      [2, 'b', 'BOB'],
    ]);
    expect(await my.query(ALL)).toEqual([[2, 'b', 'BOB', 'two']]);
    expect(warnings).toEqual([expect.stringContaining('1 row that MySQL no longer has')]);
  });

  test.each([
    ['id + 10', [11, 12]],
    ['id + 1', [2, 3]],
    ['3 - id', [2, 1]],
  ])('moves a row and its children to the key %s', async (id, [first, second]) => {
    const { my, sql } = await mirrored({ key });
    await my.query('DELETE FROM posts WHERE author = 2');
    await sql(`UPDATE users SET id = ${id}; FLUSH`);
    expect(await my.query('SELECT id, notes FROM users ORDER BY name')).toEqual([
      [first, 'one'],
      [second, 'two'],
    ]);
    expect(await my.query('SELECT * FROM posts')).toEqual([[first]]);
  });
});

test('equal rows of a table without any key are updated and deleted one for one', async () => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query(
    'CREATE TABLE t (own serial, n int); INSERT INTO t (n) VALUES (1), (1), (2), (NULL)',
  );
  await sql(`CREATE TABLE t (n INT) ${my.to('t')}; UPDATE t SET n = coalesce(n + 1, 9); FLUSH`);
  expect((await my.query('SELECT n FROM t ORDER BY own')).flat()).toEqual([2, 2, 3, 9]);
  await my.query('INSERT INTO t (n) VALUES (2)');
  await sql('DELETE FROM t WHERE n = 2; FLUSH');
  expect((await my.query('SELECT n FROM t ORDER BY n')).flat()).toEqual([2, 3, 9]);
});

test('updates that wait across a restart keep their order and their columns', async () => {
  const self = await mirrored({}, { durable: true });
  const { my, sql } = self;
  const release = await withheld(my);
  await sql(`UPDATE users SET name = 'x'; UPDATE users SET id = 5 WHERE id = 1;
    UPDATE users SET name = name || 'y'`);
  await self.restart();
  await my.query("UPDATE away SET email = 'edited' WHERE id = 1; DELETE FROM away WHERE id = 2");
  await release();
  await self.restart();
  await sql('FLUSH');
  expect(await my.query(ALL)).toEqual([[5, 'edited', 'xy', 'one']]);
});

test('an outbox of plain removals and additions, as older data folders hold, is delivered', async () => {
  const self = await mirrored({}, { durable: true });
  const release = await withheld(self.my);
  await self.sql("UPDATE users SET name = 'Ann' WHERE id = 1; DELETE FROM users WHERE id = 2");
  await self.engine.close();
  const store = await Database.open(join(self.dataDir!, 'store.duckdb'));
  await store.using(async (db) => {
    const outbox = await db.value<string>(
      "SELECT table_name FROM duckdb_tables() WHERE table_name LIKE '%outbox%'",
    );
    expect(await db.run(`UPDATE "${outbox}" SET _w = sign(_w)`)).toBe(3);
  });
  store.close();
  await release();
  await self.restart();
  await self.sql('FLUSH');
  expect(await self.my.query(ALL)).toEqual([[1, 'a', 'Ann', 'one']]);
  expect(await self.my.query('SELECT * FROM posts')).toEqual([[1]]);
});

test.each(["(id, name) VALUES (2, 'Bob')", "BY NAME SELECT 'Bob' AS name, 2 AS id"])(
  'an INSERT %s with a key that exists sets the columns that it names',
  async (partial) => {
    const { my, sql } = await mirrored();
    await my.query(
      "UPDATE users SET email = upper(email); INSERT INTO users VALUES (3, 'c', 'cy', 'three')",
    );
    await sql(`INSERT INTO users VALUES (1, 'a', 'ann'), (3, 'd', 'di');
    INSERT INTO users ${partial}; FLUSH`);
    expect(await my.query(ALL)).toEqual([
      [1, 'a', 'ann', 'one'],
      [2, 'B', 'Bob', 'two'],
      [3, 'd', 'di', 'three'],
    ]);
    expect(await my.query('SELECT count(*) FROM posts')).toEqual([[2]]);
  },
);

test('feedback leaves the columns that its query does not fill', async () => {
  const { my, sql } = await mirrored();
  await sql(`CREATE STREAM s (id INT, name VARCHAR);
    CREATE SINK names INTO users AS SELECT id, max(name) AS name FROM s GROUP BY id;
    INSERT INTO s VALUES (1, 'x'); FLUSH; INSERT INTO s VALUES (1, 'y'); FLUSH`);
  expect(await my.query(ALL)).toEqual([
    [1, 'a', 'y', 'one'],
    [2, 'b', 'bob', 'two'],
  ]);
});

test('rows that MySQL refuses are set aside, and their neighbours and later writes count', async () => {
  const { my, sql, rows, warnings } = await mirrored();
  await sql(`INSERT INTO users VALUES (3, 'c', 'no notes'), (1, 'a', 'Ann');
    UPDATE users SET name = if(id = 1, 'far too long', 'Bob') WHERE id < 3; FLUSH`);
  const expected = [
    [1, 'a', 'Ann'],
    [2, 'b', 'Bob'],
  ];
  expect(await my.query('SELECT id, email, name FROM users ORDER BY id')).toEqual(expected);
  expect(await rows('FROM users ORDER BY id')).toEqual(expected);
  expect(await rows('SELECT position, raw, reason FROM sys.rejected_rows')).toEqual([
    ['users, insert', "id = 3, email = 'c', name = 'no notes'", expect.stringContaining("'notes'")],
    [
      'users, update',
      "id = 1, email = 'a', name = 'far too long'",
      expect.stringContaining("column 'name'"),
    ],
  ]);
  expect(warnings).toContainEqual(expect.stringContaining('MySQL refused the write'));
});

test('a write that cannot be delivered waits in sys.sinks, and refreshes go on', async () => {
  const { my, sql, rows, failure, clock } = await mirrored(
    { more: "on_error = 'fail'" },
    { autoStart: true },
  );
  expect(await rows('FROM sys.sinks')).toEqual([]);
  expect((await failure("INSERT INTO users VALUES (3, 'c', 'cy'); FLUSH")).message).toContain(
    "'notes'",
  );
  expect(await rows('SELECT name, status, pending_rows FROM sys.sinks')).toEqual([
    ['users', 'retrying', 1],
  ]);
  await my.query('DELETE FROM users WHERE id = 1');
  await clock.advance(10_000);
  expect(await rows('SELECT id FROM users')).toEqual([[2]]);
  await my.query('ALTER TABLE users MODIFY notes text');
  await sql('FLUSH; FLUSH');
  expect(await rows('SELECT id FROM users ORDER BY id')).toEqual([[2], [3]]);
  expect(await rows('FROM sys.sinks')).toEqual([]);
});

test('read_only refuses every kind of write, and the table is still refreshed', async () => {
  const self = await mirrored({ more: 'read_only = true' }, { durable: true });
  await self.restart();
  for (const write of [
    "INSERT INTO users VALUES (3, 'c', 'cy')",
    "UPDATE users SET name = 'x'",
    'DELETE FROM users',
    'TRUNCATE users',
    'CREATE SINK again INTO users AS FROM users',
  ])
    expect((await self.failure(write)).message).toContain('"users" is read-only');
  await expect(self.engine.insert('users', [{ id: 3 }])).rejects.toThrow('read-only');
  await self.my.query('DELETE FROM users WHERE id = 1');
  expect(await self.rows('FLUSH; FROM users')).toEqual([[2, 'b', 'bob']]);
});
