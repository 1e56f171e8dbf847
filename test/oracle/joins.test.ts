/** The joins that have an operator of their own, on small random inputs and on long histories. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { differences } from './oracle.js';

const SEED = Number(process.env.ORACLE_SEED ?? 1);

async function expectSame(queries: string[], batches: number, script?: string[]) {
  const [first = '', ...rest] = script ?? [];
  const writes = script && { start: () => [first], batch: () => [rest.shift() ?? 'SELECT 1'] };
  const cases = queries.map((query) => ({ query }));
  expect((await differences(SEED, cases, batches, writes)).join('\n\n')).toBe('');
}

/** DuckDB's `ASOF LEFT JOIN` is unreliable for left rows without a time. */
const timed = (name: string) => `(FROM ${name} WHERE b IS NOT NULL AND t IS NOT NULL)`;

/** DuckDB takes any of the right rows that tie, so only the columns that they share are shown. */
test('ASOF joins follow random writes', () =>
  expectSame(
    [
      'SELECT l.*, r.a, r.t FROM s l ASOF JOIN z r ON l.a = r.a AND l.t >= r.t',
      `SELECT l.*, r.b FROM ${timed('s')} l ASOF LEFT JOIN z r ON l.c IS NOT DISTINCT FROM r.c AND l.b < r.b`,
      `SELECT l.*, r.t FROM ${timed('u')} l ASOF LEFT JOIN u r ON l.a = r.a AND l.t > r.t`,
      'SELECT l.*, r.b FROM k l ASOF JOIN u r ON l.b <= r.b',
      `SELECT l.*, r.* FROM ${timed('u')} l ASOF LEFT JOIN k r ON l.c = r.c AND l.b >= r.a`,
      'SELECT l.*, r.* FROM s l ASOF JOIN k r ON r.a > l.b + 0.5',
      "SELECT l.*, r.c FROM z l ASOF LEFT JOIN u r ON l.a = r.a AND l.c >= r.c AND r.c <> 'y'",
      'SELECT l.*, r.a FROM u l ASOF LEFT JOIN k r ON l.a >= r.a AND l.b <> r.b',
    ],
    8,
  ));

const rows = (numbers: string, second = 'i * 10', key = 'i % 3') =>
  `SELECT i, ${key}, 'x', TIMESTAMP '2026-01-01' + to_seconds(${second}) FROM ${numbers} r(i)`;

test('ASOF joins on a long history follow rows at its start, in its middle and at its end', () =>
  expectSame(
    ['>=', '<'].flatMap((op) =>
      ['z', 'k'].map(
        (right) => `SELECT count(*), count(r.a), sum(hash(l.a, r.a) >> 9)
          FROM u l ASOF LEFT JOIN ${right} r ON l.b = r.b AND l.t ${op} r.t`,
      ),
    ),
    5,
    [
      [rows('range(21000)', 'i * 10 + 5'), rows('range(21000)'), rows('range(21000)')],
      [rows('range(21000, 21010)'), rows('range(21000, 21020)'), rows('range(21000, 21020)')],
      [0, 1, 2].map((at) => rows('(VALUES (-9), (30000), (30001))', `i % 7 * 40000 + ${at + 1}`)),
      [0, 1, 2].map(() => rows('(VALUES (40000), (40001))', 'i % 2 * 9999 + 7', '7')),
    ]
      .map((all) => ['u', 'z', 'k'].map((name, at) => `INSERT INTO ${name} ${all[at]}`).join(';'))
      .concat(
        'DELETE FROM k WHERE a IN (-9, 0, 1, 9000, 9003, 21019) OR b = 7; DELETE FROM u WHERE a % 9000 = 4',
        'UPDATE k SET t = NULL WHERE a % 7 = 0',
      ),
  ));

test('comparisons with a single row follow random writes', () =>
  expectSame(
    [
      'SELECT a, c FROM s WHERE b > (SELECT max(b) - 3 FROM u)',
      'SELECT * FROM u WHERE a + b <= (SELECT avg(b) FROM u) * 2',
      'SELECT a FROM k WHERE b = (SELECT min(b) FROM u) OR c IS NULL',
      'SELECT a FROM u WHERE b IS NOT DISTINCT FROM (SELECT b FROM k WHERE a = 1)',
      'SELECT a FROM u GROUP BY a HAVING count(*) >= (SELECT count(*) FROM k HAVING count(*) < 4)',
      'SELECT a, b FROM (SELECT min(b) AS l, max(a) AS h FROM k), (FROM u) WHERE b BETWEEN l AND h',
    ],
    8,
  ));

test('comparisons with a single row follow small and large moves on a long history', () =>
  expectSame(
    [
      'SELECT count(*), sum(a) FROM k WHERE b > (SELECT max(b) FROM u)',
      'SELECT count(*), sum(a) FROM k WHERE b / 2 <= (SELECT avg(b) / 2 FROM u)',
      'SELECT a FROM k WHERE b = (SELECT b FROM u)',
    ],
    9,
    [
      "INSERT INTO k SELECT i, i * 7919 % 15000, 'x', NULL FROM range(30000) r(i); INSERT INTO u (b) VALUES (7000)",
      'FROM u',
      'UPDATE u SET b = 7010',
      'UPDATE u SET b = 7005; UPDATE k SET b = b + 9 WHERE a % 3 = 0; DELETE FROM k WHERE b = 7001',
      "UPDATE u SET b = 6990; INSERT INTO k SELECT i, 6000 + i % 2000, 'x', NULL FROM range(30000, 50000) r(i)",
      'UPDATE u SET b = 7003',
      'UPDATE u SET b = 7250',
      'UPDATE u SET b = 14990',
      'UPDATE u SET b = 14995',
      'UPDATE u SET b = NULL',
    ],
  ));

test('outer and mark joins on a long history follow a few rows, and nulls that come and go', () =>
  expectSame(
    [
      'SELECT count(*), count(m), sum(a) FILTER (m) FROM (SELECT a, b IN (SELECT b FROM k) AS m FROM u)',
      'SELECT count(*), sum(a) FROM u WHERE b NOT IN (SELECT b FROM k WHERE k.a = u.a)',
      'SELECT count(*), sum(u.a), sum(k.a) FROM u FULL JOIN k ON u.b = k.b',
    ],
    7,
    [
      'INSERT INTO u (a, b) SELECT i, i FROM range(21000) r(i); INSERT INTO k (a, b) SELECT i, i * 2 FROM range(21000) r(i)',
      'INSERT INTO u (a, b) VALUES (7, NULL), (-1, 30000)',
      'UPDATE k SET b = 3 WHERE a = 3; DELETE FROM u WHERE a = 8',
      'UPDATE k SET b = NULL WHERE a IN (10, 11)',
      'DELETE FROM k WHERE a IN (10, 20); INSERT INTO u (a, b) VALUES (-2, -2)',
      'UPDATE k SET b = 11 WHERE a = 11',
      'DELETE FROM k WHERE a > 0',
      'DELETE FROM k',
    ],
  ));

test('a left row without a time has no ASOF match', async () => {
  const { rows } = await rig();
  const matched = await rows(`CREATE TABLE l (t INT); CREATE TABLE r (t INT);
    CREATE MATERIALIZED VIEW v AS SELECT count(*), count(r.t) AS n FROM l ASOF LEFT JOIN r ON l.t >= r.t;
    INSERT INTO l SELECT nullif(range % 2, 0) FROM range(200); INSERT INTO r FROM range(200); FROM v`);
  expect(matched).toEqual([[200, 100]]);
});

test.each([
  [
    '>=',
    [
      [1, 0],
      [3, 2],
      [5, 4],
    ],
    [
      [1, 0],
      [3, 2],
      [5, 4],
      [7, 6],
      [9, 6],
    ],
    3,
  ],
  [
    '<',
    [
      [1, 2],
      [3, 4],
    ],
    [
      [1, 2],
      [3, 4],
      [5, 6],
    ],
    5,
  ],
])(
  'an ASOF join on %s gives each row once it is final, and frees it',
  async (op, first, all, kept) => {
    const { sql, rows, restart } = await rig({ durable: true });
    const insert = (name: string, key: number, ...seconds: number[]) =>
      `INSERT INTO ${name} SELECT ${key}, make_timestamp(unnest([${seconds.join()}]) * 1000000);`;
    const columns = '(k INT, t TIMESTAMP, WATERMARK FOR t AS t)';
    await sql(`CREATE STREAM l ${columns}; CREATE STREAM r ${columns};
    CREATE MATERIALIZED VIEW v AS SELECT second(l.t) AS a, second(r.t) AS b
    FROM l ASOF JOIN r ON l.k = r.k AND l.t ${op} r.t EMIT ON WINDOW CLOSE`);
    expect((await rows('EXPLAIN v'))[0]).toEqual(['Result append-only']);
    await sql(insert('l', 1, 1, 3, 5, 7) + insert('r', 1, 0, 2, 4) + insert('r', 2, 6));
    expect(await rows('FROM v ORDER BY a')).toEqual(first);
    await restart();
    await sql(insert('l', 1, 9) + insert('r', 1, 6) + insert('r', 2, 20));
    await sql("FLUSH; ALTER STREAM l ADVANCE WATERMARK TO '1970-01-01 00:00:20'; FLUSH");
    expect(await rows('FROM v ORDER BY a')).toEqual(all);
    const state = await rows("SELECT row_count FROM sys.state WHERE operator LIKE 'Join%'");
    expect(state).toEqual([[kept]]);
  },
);
