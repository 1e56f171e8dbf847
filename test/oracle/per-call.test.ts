/** Aggregates whose calls each have their own state. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { differences } from './oracle.js';

const X = '(epoch(t) % 60 + b / 8)';
const CALLS = [
  `sum(b), min(b), max(c), max(t) FILTER (b > 1), min([b, a]), count(DISTINCT c), sum(DISTINCT b / 4)`,
  `sum(b / 8), avg(${X}), var_samp(${X}), stddev_pop(b) FILTER (c <> 'x'), regr_sxx(b, ${X}), regr_count(b, a)`,
  `first(c ORDER BY t DESC, c), last(b ORDER BY c NULLS FIRST, b), any_value(c ORDER BY c), arg_max(b, b), avg(t), avg(to_months(b) + (t - '2025-12-20'::TIMESTAMP))`,
  `median(b), sum(b), max(b), list(c ORDER BY c) FILTER (b > 2), histogram(c), entropy(b), product(b + 2), bit_or(b)`,
];

test.each([
  ['a stream', 's GROUP BY a'],
  ['a table', 'u GROUP BY a'],
  ['a keyed table, without groups', 'k'],
])('calls of several kinds on %s agree with DuckDB', async (_, from) => {
  const keys = from.includes('GROUP') ? 'a, ' : '';
  const cases = CALLS.map((calls) => ({ query: `SELECT ${keys}${calls} FROM ${from}` }));
  expect((await differences(1, cases, 5)).join('\n\n')).toBe('');
});

/** A view of `calls` over the table `t`. It gives a function that writes and reads the view's row. */
async function viewOf(calls: string) {
  const { sql, rows } = await rig();
  await sql(`CREATE TABLE t (id INT PRIMARY KEY, x DOUBLE, at_ INT);
    CREATE MATERIALIZED VIEW v AS SELECT ${calls} FROM t`);
  return async (writes: string) =>
    (await rows(`${writes}; FLUSH; SELECT COLUMNS(*)::VARCHAR FROM v`))[0];
}

test('a float of any size leaves no trace in a sum or a variance', async () => {
  const after = await viewOf('sum(x), avg(x), var_pop(x)');
  const plain = ['0.2', '0.1', '0.0'];
  expect(await after('INSERT INTO t VALUES (1, 0.1, 0), (2, 0.1, 0)')).toEqual(plain);
  for (const other of ['1e17', '-1e300', '0.3', '5e-324', '-3e-20']) {
    await after(`INSERT INTO t VALUES (3, ${other}, 0)`);
    expect(await after('DELETE FROM t WHERE id = 3'), other).toEqual(plain);
  }
  expect(await after(`INSERT INTO t VALUES (3, 'inf', 0)`)).toEqual(['inf', 'inf', 'nan']);
  expect(await after(`INSERT INTO t VALUES (4, '-inf', 0)`)).toEqual(['nan', 'nan', 'nan']);
  expect(await after('DELETE FROM t WHERE id = 3')).toEqual(['-inf', '-inf', 'nan']);
  expect(await after(`UPDATE t SET x = 'nan' WHERE id = 4`)).toEqual(['nan', 'nan', 'nan']);
  expect(await after('DELETE FROM t WHERE id = 4')).toEqual(plain);
  expect(await after('UPDATE t SET x = -1e-200')).toEqual(['-2e-200', '-1e-200', '0.0']);
});

test('equal values on a stream have no variance', async () => {
  const { rows } = await rig();
  const write = (count: number) => `INSERT INTO s SELECT 0.1 FROM range(${count}); FLUSH`;
  expect(
    await rows(`CREATE STREAM s (x DOUBLE);
      CREATE MATERIALIZED VIEW a AS SELECT var_pop(x) AS alone FROM s;
      CREATE MATERIALIZED VIEW b AS SELECT var_pop(x), covar_pop(x, x) FROM s;
      ${write(7)}; ${write(3)}; FROM a, b`),
  ).toEqual([[0, 0, 0]]);
});

test('of tied rows, the order of arrival decides, also after removals that are only logged', async () => {
  const after = await viewOf('first(x ORDER BY at_), last(x ORDER BY at_), arg_max(x, at_)');
  await after('INSERT INTO t SELECT range + 10, 0, 1 FROM range(200)');
  await after('INSERT INTO t VALUES (1, 1, 2), (2, 2, 2), (3, 3, 2), (4, 4, 0), (5, 5, 0)');
  await after('DELETE FROM t WHERE id = 2');
  expect(await after('INSERT INTO t VALUES (2, 2, 2)')).toEqual(['4.0', '2.0', '1.0']);
  expect(await after('DELETE FROM t WHERE id IN (1, 4)')).toEqual(['5.0', '2.0', '3.0']);
  expect(await after('DELETE FROM t WHERE id = 2')).toEqual(['5.0', '3.0', '3.0']);
});

test('removed rows do not pile up, and EXPLAIN names the calls that are rerun', async () => {
  const { sql, rows } = await rig();
  await sql(`CREATE TABLE t (x INT); CREATE MATERIALIZED VIEW v AS SELECT max(x) FROM t;
    INSERT INTO t FROM range(1000); FLUSH; DELETE FROM t WHERE x >= 10; FLUSH`);
  expect(await rows('SELECT sum(row_count)::INT FROM sys.state')).toEqual([[11]]);
  const plan = await rows('EXPLAIN SELECT sum(x), max(x), median(x), histogram(x) FROM t');
  expect(plan.join()).toContain(
    "[a change reruns median(x) over its group's values, and histogram(x) over its group's distinct values]",
  );
});

test('a window that closes in the batch of its rows has their distinct values', async () => {
  const { rows } = await rig();
  expect(
    await rows(`CREATE STREAM s (ts TIMESTAMP, x INT, WATERMARK FOR ts AS ts);
      CREATE MATERIALIZED VIEW v AS SELECT approx_count_distinct(x), median(x)
        FROM tumble(s, ts, INTERVAL 1 DAY) GROUP BY window_end EMIT ON WINDOW CLOSE;
      INSERT INTO s VALUES ('2026-01-01', 1), ('2026-01-01', 3), ('2026-01-03', 5); FLUSH; FROM v`),
  ).toEqual([[2, 2]]);
});
