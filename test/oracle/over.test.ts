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
];

const casesOn = (source: string) =>
  CALLS.map((calls) => ({ query: `SELECT *, ${calls} FROM ${source}` }));

test('calls on a stream follow random writes', async () => {
  expect((await differences(1, casesOn('s'), 10)).join('\n\n')).toBe('');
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
  expect((await differences(2, casesOn('u'), 12, writes)).join('\n\n')).toBe('');
});
