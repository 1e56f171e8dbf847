/** Aggregates, on streams and on rows that change. */
import type { Shape } from '../shape.js';

export const AGGREGATES: readonly Shape[] = [
  { name: 'sum', inputs: ['s'], query: 'SELECT k, count(*), sum(v) FROM s GROUP BY k' },
  {
    name: 'extremes',
    inputs: ['t'],
    query: 'SELECT k, sum(v), min(v), max(v), arg_max(id, v * 10000000 + id) FROM t GROUP BY k',
  },
  {
    name: 'float-sums',
    inputs: ['t'],
    query:
      'SELECT k, round(sum(x)), round(avg(x), 3), round(stddev(x), 3), round(corr(x, v), 6) FROM t GROUP BY k',
  },
  {
    name: 'moments',
    inputs: ['s'],
    query: `SELECT k, sum(v), round(corr(x, v), 6), round(skewness(x), 6), last(x ORDER BY ts)
      FROM s GROUP BY k`,
  },
  {
    name: 'first-last',
    inputs: ['t'],
    query: `SELECT k, first(x ORDER BY ts), last(x ORDER BY ts), count(DISTINCT v % 100)
      FROM t GROUP BY k`,
  },
];
