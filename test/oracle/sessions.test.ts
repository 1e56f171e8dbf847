/** Aggregates over session windows, as one operator and as two. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { differences } from './oracle.js';
import { Random } from './random.js';
import { plainSessions } from './windows.js';

/** Each has `$` for its sessions, which are by `a`. */
const FUSED = [
  'SELECT a, window_start, window_end, count(*) AS n FROM $ GROUP BY ALL',
  'SELECT window_end, a FROM $ GROUP BY ALL',
  `SELECT a, window_start, sum(b * 2) AS x, avg(b * 2) AS y, min(c) AS z, round(var_pop(b), 6) AS v,
     sum(b::HUGEINT) AS h, count(*) FILTER (b > 1) AS n FROM $ GROUP BY ALL`,
  'SELECT a, window_start, count(*) AS n, sum(b::HUGEINT) AS h FROM $ WHERE b > 2 GROUP BY ALL',
  `SELECT a, c, window_start, max(b) AS x FROM $ WHERE c <> 'y' GROUP BY ALL`,
  `SELECT a, window_start, first(b ORDER BY t, b DESC) AS x,
     last(c ORDER BY b + 1 NULLS FIRST, c) FILTER (b IS DISTINCT FROM 2) AS y FROM $ GROUP BY ALL`,
  'SELECT a, window_start, count(DISTINCT b) AS n FROM $ GROUP BY ALL',
  'SELECT a, window_start, arg_max(epoch(t) + 1, t) AS x FROM $ GROUP BY ALL HAVING count(*) > 1',
  'SELECT who, ends, sum(x + 1) AS x FROM (SELECT a AS who, window_end AS ends, b * b AS x FROM $) GROUP BY ALL',
];
const APART = [
  'FROM $',
  'SELECT a, window_start, median(b) AS x FROM $ GROUP BY ALL',
  'SELECT a, window_start, max(t - window_start) AS x FROM $ GROUP BY ALL',
  'SELECT a, window_start, count(*) AS n FROM $ WHERE t > window_start GROUP BY ALL',
  'SELECT window_start, window_end, count(*) AS n FROM $ GROUP BY ALL',
];

function over(query: string, rows: string, gap: number) {
  return {
    query: query.replace('$', `session((${rows}), t, INTERVAL '${gap} seconds', a)`),
    plain: query.replace('$', `(${plainSessions(rows, gap)})`),
  };
}

test('under a watermark, and on rows that change', async () => {
  const cases = [
    ...[...FUSED, ...APART].map((query, at) => over(query, 'FROM s', 2 + (at % 3) * 2)),
    over(FUSED[0]!, 'FROM u', 3),
    over(APART[0]!, 'FROM k', 5),
  ];
  expect((await differences(15, cases, 8)).join('\n\n')).toBe('');
});

test('rows in any order join the sessions on both sides of them', async () => {
  const random = new Random(3);
  const maybe = (value: number) => (random.chance(10) ? 'NULL' : value);
  const row = () => `(${maybe(random.below(2))}, ${maybe(random.below(120))}, 'x', NULL)`;
  const batch = () => [`INSERT INTO s VALUES ${Array.from({ length: 12 }, row).join(', ')}`];
  const rows = `SELECT a, b % 5 AS b, c, TIMESTAMP '1969-12-31 23:59:00' + to_seconds(s.b) AS t FROM s`;
  const cases = [...FUSED.slice(0, 6), APART[0]!].map((query) => over(query, rows, 6));
  expect((await differences(3, cases, 8, { start: batch, batch })).join('\n\n')).toBe('');
});

test('the same rows are late, whether a session keeps its rows or not', async () => {
  const random = new Random(8);
  const { sql, rows } = await rig();
  const view = (name: string, total: string) =>
    `CREATE MATERIALIZED VIEW ${name} AS SELECT k, window_start, window_end, ${total} AS total
     FROM session(s, ts, '5 seconds') GROUP BY ALL EMIT ON WINDOW CLOSE`;
  await sql(`CREATE STREAM s (k INT, v INT, ts TIMESTAMP, WATERMARK FOR ts AS ts - INTERVAL 8 SECOND);
    ${view('fused', 'sum(v)')}; ${view('apart', 'list_sum(list(v))')}`);
  for (let batch = 0; batch < 8; batch++) {
    const row = (_: unknown, at: number) =>
      `(${random.pick('NULL', '1', '2')}, ${at}, make_timestamp(${batch * 10 - random.below(35)} * 1000000))`;
    await sql(`INSERT INTO s VALUES ${Array.from({ length: 10 }, row).join(', ')}; FLUSH`);
  }
  await sql(`ALTER STREAM s ADVANCE WATERMARK TO '1971-01-01'`);
  const late = (name: string) =>
    rows(`SELECT batch, raw FROM sys.late_rows WHERE view_name = '${name}' ORDER BY ALL`);
  expect(await rows('FROM fused ORDER BY ALL')).toEqual(await rows('FROM apart ORDER BY ALL'));
  expect(await late('fused')).toEqual(await late('apart'));
  expect(await late('fused')).not.toEqual([]);
});

test('which queries keep a row a session', async () => {
  const { sql, rows } = await rig();
  await sql('CREATE STREAM s (a INT, b INT, c VARCHAR, t TIMESTAMP, z TIMESTAMPTZ)');
  const isFused = async (query: string) =>
    String(await rows(`EXPLAIN ${query}`)).includes('SessionAggregate');
  const counted = (args: string, key = 'a') =>
    isFused(`SELECT ${key}, window_start, count(*) FROM session(s, ${args}) GROUP BY ALL`);
  for (const query of [...FUSED, ...APART])
    expect(await isFused(over(query, 'FROM s', 1).query), query).toBe(FUSED.includes(query));
  expect(await counted(`t, '1 day'`, 'lower(c)')).toBe(true);
  expect(await counted(`z, '24 hours'`)).toBe(true);
  expect(await counted(`z, '1 day'`)).toBe(false);
  expect(await counted(`t, '1 month'`)).toBe(false);
});

test.each([
  ['TIMESTAMP', 'count(*)'],
  ['TIMESTAMPTZ', 'count(*)'],
  ['TIMESTAMPTZ', 'median(v)'],
])('a large state is searched by time: %s, %s', async (type, call) => {
  const { sql, rows } = await rig();
  const query = `SELECT k, window_start, window_end, ${call} FROM session(s, ts, '10 seconds') GROUP BY ALL`;
  const insert = (seconds: string) =>
    sql(`INSERT INTO s SELECT i // 40 % 2, '2026-01-01'::${type} + to_seconds(i), i
      FROM ${seconds} AS r(i); FLUSH`);
  await sql(`SET timezone = 'Asia/Shanghai'; CREATE STREAM s (k INT, ts ${type}, v INT);
    CREATE MATERIALIZED VIEW v AS ${query}`);
  await insert('range(0, 440000, 20)');
  await insert('(VALUES (10), (5010))');
  await insert('range(7, 440000, 1001)');
  await sql(`INSERT INTO s VALUES (0, 'infinity', 1), (0, '-infinity', 1); FLUSH`);
  await sql(`INSERT INTO s VALUES (0, 'infinity', 2), (0, '-infinity', 2), (0, NULL, 2)`);
  expect(await rows(`(FROM v EXCEPT ALL ${query}) UNION ALL (${query} EXCEPT ALL FROM v)`)).toEqual(
    [],
  );
});
