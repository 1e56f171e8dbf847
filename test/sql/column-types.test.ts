import { expect, test } from 'vitest';
import { rig } from '../rig.js';

test('types in angle brackets are read, at any depth and after a restart', async () => {
  const { sql, rows, restart } = await rig({ durable: true });
  await sql(`CREATE TABLE t (a INT, s STRUCT<b INT, a INT> NOT NULL, m MAP<STRING, ARRAY<DECIMAL(5, 2)>>,
    r ROW<"x y": STRUCT<z: INT[]>>); CREATE STREAM e (a INT); ALTER STREAM e ADD COLUMN b ARRAY<INT>`);
  await restart();
  expect((await sql('FROM t, e')).columns.map(({ type }) => type)).toEqual([
    ...['INTEGER', 'STRUCT("b" INTEGER, "a" INTEGER)', 'MAP(VARCHAR, DECIMAL(5,2)[])'],
    ...['STRUCT("x y" STRUCT("z" INTEGER[]))', 'INTEGER', 'INTEGER[]'],
  ]);
  expect(await rows('INSERT INTO t (s) VALUES ({b: 1, a: 2}); SELECT s.a FROM t')).toEqual([[2]]);
});

test.each([
  ['s »MULTISET<INT>'],
  ['s STRUCT<b INT, a INT»)'],
  ['s MAP<INT»>'],
  ['s ARRAY<INT »NOT NULL>'],
  ['s ARRAY<»INTT>'],
])('the error points into %s', async (column) => {
  const { failure } = await rig();
  const text = `CREATE TABLE t (a INT, ${column})`;
  expect((await failure(text.replace('»', ''))).column).toBe(text.indexOf('»') + 1);
});
