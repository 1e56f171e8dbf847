/** Keyed tables, and rows that are found by key. */
import type { Shape } from '../shape.js';

export const TABLES: readonly Shape[] = [
  {
    name: 'text_key',
    inputs: ['named'],
    query: 'SELECT k, count(*), sum(v) FROM named GROUP BY k',
  },
  { name: 'copy', inputs: ['t'], query: 'SELECT k, ts, v FROM t' },
  {
    name: 'text_lookup',
    inputs: ['fixed', 's'],
    query: `SELECT s.k, count(*), sum(f.v) FROM s
      LEFT JOIN fixed f ON f.name = 'user-' || (hash(s.id // 2 + s.k * 1000) >> 16) AND f.v > 1000 GROUP BY s.k`,
  },
];
