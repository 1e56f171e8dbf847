import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dataFolder, failureOf, rig } from '../rig.js';

const SUM = 'CREATE MATERIALIZED VIEW m AS SELECT sum(v::INT) AS total FROM s';

test('a row on which a view fails is set aside for that view alone', async () => {
  const { sql, rows, warnings } = await rig();
  await sql(`CREATE STREAM s (id INT, v VARCHAR); ${SUM};
    CREATE MATERIALIZED VIEW n AS SELECT count(*) AS n FROM s;
    INSERT INTO s VALUES (1, '1'), (2, 'it''s'), (3, '3')`);
  expect(await rows('FROM m, n')).toEqual([[4, 3]]);
  expect(await rows('SELECT source, position, raw, reason FROM sys.rejected_rows')).toEqual([
    ['s', 'm, batch 1', `{"id":2,"v":"it's"}`, `Could not convert string 'it's' to INT32`],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/^s: 1 row rejected/)]);
});

test("a table's bad row can be corrected or deleted", async () => {
  const { sql, rows } = await rig();
  await sql(`CREATE TABLE s (id INT PRIMARY KEY, v VARCHAR); ${SUM};
    INSERT INTO s VALUES (1, '1'), (2, 'x'), (3, 'y'); FLUSH;
    UPDATE s SET v = '2' WHERE id = 2; DELETE FROM s WHERE id = 3`);
  expect(await rows('FROM m')).toEqual([[3]]);
  expect(await rows('SELECT count(*) FROM sys.rejected_rows')).toEqual([[2]]);
});

test('sys.rejected_rows keeps 10,000 rows, and sys.batches counts all', async () => {
  const { sql, rows } = await rig();
  await sql(`CREATE STREAM s (v VARCHAR); ${SUM}; INSERT INTO s VALUES ('first'); FLUSH;
    INSERT INTO s SELECT 'x' || range FROM range(12000)`);
  expect(await rows('SELECT count(*), min(batch) FROM sys.rejected_rows')).toEqual([[10_000, 2]]);
  expect(await rows('SELECT sum(rejected_rows) FROM sys.batches')).toEqual([[12_001]]);
});

test('a listener that throws does not undo the batch', async () => {
  const onWarning = (): never => {
    throw new Error('from the test');
  };
  const { sql, rows } = await rig({ onWarning });
  await sql(`CREATE STREAM s (v VARCHAR); ${SUM}; INSERT INTO s VALUES ('x'), ('1'); FLUSH;
    INSERT INTO s VALUES ('2'); FLUSH`);
  expect(await rows('FROM m')).toEqual([[3]]);
});

test("with on_error = 'fail' an upload is refused whole", async () => {
  const { engine, sql, rows } = await rig();
  await sql(`CREATE STREAM s (a INT) WITH (on_error = 'fail')`);
  expect((await failureOf(engine.insert('s', [[1], ['x']]))).code).toBe('invalid_input');
  expect(await rows('FROM s')).toEqual([]);
});

test("with on_error = 'fail' a file stops its stream until it is corrected", async () => {
  const baseDir = await dataFolder();
  const { engine, sql, rows, failure } = await rig({ baseDir });
  await writeFile(join(baseDir, 'a.csv'), 'v\n1\nx\n');
  await sql(`CREATE STREAM s (v INT) WITH (connector = 'file', path = 'a.csv', on_error = 'fail');
    ${SUM}`);
  expect((await failure('FLUSH')).message).toMatch(/^stream "s" has stopped.*a\.csv:3/);
  expect(await rows('SELECT status FROM sys.sources')).toEqual([['failed']]);
  await writeFile(join(baseDir, 'a.csv'), 'v\n1\n20\n');
  expect(await rows('FLUSH; FROM m')).toEqual([[21]]);
  expect(engine.failure).toBeUndefined();
});

test('a view that stops is named, loses nothing, and can be dropped', async () => {
  const it = await rig({ durable: true });
  await it.sql(`CREATE STREAM s (v VARCHAR); CREATE MATERIALIZED VIEW n AS SELECT count(*) FROM s;
    ${SUM} WITH (on_error = 'fail'); INSERT INTO s VALUES ('1'), ('x')`);
  const error = await it.failure('FLUSH');
  expect(error.code).toBe('job_failed');
  expect(error.message).toMatch(/^materialized view "m" has stopped.*'x'/);
  expect(it.engine.failure?.message).toBe(error.message);
  await it.restart();
  const calm = await it.sql(`INSERT INTO s VALUES ('2'); FROM n AS t(n)`);
  expect([calm.rows, calm.notices]).toEqual([[{ n: 3 }], []]);
  const stale = await it.sql('FROM m');
  expect(stale.notices).toEqual([expect.stringMatching(/as of batch 0.*"m" has stopped/)]);
  expect(await it.rows('DROP VIEW m; FLUSH; FROM n')).toEqual([[3]]);
  expect(it.engine.failure).toBeUndefined();
});

test('a view that fails on no single row is named too', async () => {
  const { sql, rows, failure } = await rig();
  await sql(`CREATE TABLE t (a HUGEINT); CREATE MATERIALIZED VIEW big AS SELECT sum(a) FROM t;
    INSERT INTO t SELECT 170141183460469231731687303715884105727 - range FROM range(2)`);
  expect((await failure('FLUSH')).message).toMatch(/^materialized view "big" has stopped/);
  expect(await rows('DELETE FROM t; INSERT INTO t VALUES (1); FLUSH; FROM big')).toEqual([[1]]);
});

test('replacing the bad row lets automatic batches go on', async () => {
  let stop = (): void => undefined;
  const stopped = new Promise<void>((resolve) => (stop = resolve));
  const { engine, sql } = await rig({ autoStart: true, onFailure: () => stop() });
  await sql(`CREATE TABLE s (id INT PRIMARY KEY, v VARCHAR) WITH (on_error = 'fail'); ${SUM}`);
  const events = engine.subscribe('m')[Symbol.asyncIterator]();
  await events.next();
  await sql(`INSERT INTO s VALUES (1, 'x')`);
  await stopped;
  await sql(`INSERT INTO s VALUES (1, '5')`);
  expect((await events.next()).value.changes.at(-1)).toEqual({ diff: 1, row: { total: 5 } });
});
