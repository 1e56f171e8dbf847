/** `OVER` on tails: rows in order, out of order, tied and removed, against DuckDB. */
import { expect, test } from 'vitest';
import { differences } from './oracle.js';
import { Random } from './random.js';

/** Rows that tie in this order are equal, so DuckDB's answer does not depend on how it breaks ties. */
const TOTAL = 'PARTITION BY a ORDER BY t, b, c';
const TIME = 'PARTITION BY a ORDER BY t';
const seconds = (count: number) => `INTERVAL ${count} SECOND`;

const CALLS = [
  `sum(b) OVER (${TIME}), avg(b / 7) OVER (${TIME}), min(c) OVER (${TIME}), rank() OVER (${TIME}),
   dense_rank() OVER (${TIME}, b), count(*) FILTER (b > 1) OVER (${TOTAL} ROWS UNBOUNDED PRECEDING),
   row_number() OVER (${TOTAL})`,
  `lag(b) OVER (${TOTAL}), lead(c, 1 + 1, 'none') OVER (${TOTAL}), lag(b, -1) OVER (${TOTAL}),
   first_value(b) OVER (${TOTAL}), last_value(c IGNORE NULLS) OVER (${TOTAL}), last_value(b) OVER (${TOTAL}),
   median(b) OVER (${TOTAL} ROWS BETWEEN 2 PRECEDING AND 1 FOLLOWING),
   sum(b) OVER (${TIME} RANGE ${seconds(5)} PRECEDING)`,
  `count(DISTINCT b) OVER (ORDER BY t RANGE BETWEEN ${seconds(4)} PRECEDING AND ${seconds(2)} FOLLOWING),
   max(b) OVER (ORDER BY t RANGE BETWEEN ${seconds(6)} PRECEDING AND ${seconds(3)} PRECEDING),
   sum(b) OVER (ORDER BY t RANGE BETWEEN UNBOUNDED PRECEDING AND ${seconds(3)} FOLLOWING EXCLUDE GROUP),
   sum(b) OVER (ORDER BY t, a, b, c ROWS BETWEEN UNBOUNDED PRECEDING AND 3 PRECEDING)`,
  `lag(b, 2) OVER (PARTITION BY c ORDER BY t DESC, a, b),
   sum(b) OVER (PARTITION BY c ORDER BY t DESC RANGE ${seconds(3)} PRECEDING)`,
  `sum(a) OVER (PARTITION BY c ORDER BY b DESC NULLS FIRST), rank() OVER (PARTITION BY c ORDER BY b DESC NULLS FIRST),
   count(*) OVER (PARTITION BY c ORDER BY b DESC NULLS FIRST RANGE BETWEEN 1 FOLLOWING AND 2 FOLLOWING)`,
  `lead(b) OVER (${TOTAL}), sum(b) OVER (PARTITION BY a ORDER BY c), rank() OVER (PARTITION BY a ORDER BY b DESC)`,
];

const casesOn = (source: string) =>
  CALLS.map((calls) => ({ query: `SELECT *, ${calls} FROM ${source}` }));

test('calls on a stream follow random writes', async () => {
  expect((await differences(1, casesOn('s'), 7)).join('\n\n')).toBe('');
});

test('calls on a table follow changes anywhere in a long history', async () => {
  const random = new Random(2);
  let end = 0;
  const insert = (from: number, count: number) =>
    `INSERT INTO u SELECT nullif(hash(i, 1) % 3, 2), nullif(hash(i, 2) % 9, 8), ['x', 'y'][1 + (hash(i, 3) % 3)::INT],
       if(i % 23 = 5, NULL, TIMESTAMP '2026-01-01' + to_seconds(i * 2 // 3)) FROM range(${from}, ${from + count}) r(i)`;
  const near = () => {
    const start = `TIMESTAMP '2026-01-01' + ${seconds(Math.floor((random.below(end) * 2) / 3))}`;
    return `t BETWEEN ${start} AND ${start} + ${seconds(random.below(4))}`;
  };
  const append = (count: number) => insert((end += count) - count, count);
  const changes = [
    () => insert(random.below(end), 2),
    () => `DELETE FROM u WHERE ${near()}`,
    () => `UPDATE u SET b = 3, a = 1 WHERE ${near()}`,
    () => `DELETE FROM u WHERE t > (SELECT max(t) FROM u) - ${seconds(9)} OR t IS NULL`,
    () => append(3),
  ];
  let batch = 0;
  const writes = { start: () => [append(80)], batch: () => [changes[batch++ % changes.length]!()] };
  expect((await differences(2, casesOn('u'), 8, writes)).join('\n\n')).toBe('');
});

test('ties go by arrival in every order of one query, also after revisions', async () => {
  const calls = (tie: string) => `lead(b) OVER (PARTITION BY c ORDER BY t ${tie}) AS next,
    row_number() OVER (PARTITION BY c ORDER BY a ${tie}) AS place,
    sum(b) OVER (PARTITION BY c ORDER BY a ${tie} ROWS UNBOUNDED PRECEDING) AS total`;
  // Column b counts the arrivals.
  const cases = [
    {
      query: `SELECT *, ${calls('')}, lag(b) OVER (PARTITION BY c) AS last FROM s`,
      plain: `SELECT *, ${calls(', b')}, lag(b) OVER (PARTITION BY c ORDER BY b) AS last FROM s`,
    },
    { query: `SELECT *, ${calls('')} FROM u`, plain: `SELECT *, ${calls(', b')} FROM u` },
  ];
  let count = 0;
  const batch = () => {
    const rows = `SELECT hash(i, 1) % 4, i, i % 2, TIMESTAMP '2026-01-01' + to_seconds(hash(i, 2) % 4)
      FROM range(${count}, ${(count += 9)}) r(i)`;
    return [
      `INSERT INTO s ${rows}`,
      `DELETE FROM u WHERE b % 7 = ${count % 7}`,
      `INSERT INTO u ${rows}`,
    ];
  };
  expect((await differences(3, cases, 5, { start: () => [], batch })).join('\n\n')).toBe('');
});

test('the tails of many keys follow a few changes', async () => {
  const left = [
    "INSERT INTO u VALUES (7, 1, 'x', '2026-01-02'), (NULL, 2, 'x', '2026-01-02')",
    "INSERT INTO u VALUES (8, 1, 'x', '2025-01-01'); DELETE FROM u WHERE b IN (9, 33010)",
    'UPDATE u SET a = 7 WHERE a = 11',
  ];
  const writes = {
    start: () => [
      "INSERT INTO u SELECT nullif(i % 11000, 0), i, 'x', TIMESTAMP '2026-01-01' + to_seconds(i) FROM range(44000) r(i)",
    ],
    batch: () => [left.shift()!],
  };
  const query = `SELECT count(*), sum(hash(b, total, next)) FROM (
    SELECT b, sum(b) OVER (${TIME}) AS total, lead(b) OVER (${TIME}) AS next FROM u)`;
  expect((await differences(4, [{ query }], 3, writes)).join('\n\n')).toBe('');
});
