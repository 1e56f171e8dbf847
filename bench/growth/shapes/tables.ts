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
    name: 'lookup',
    inputs: ['named', 's'],
    query: 'SELECT s.k, count(n.id) FROM s LEFT JOIN named n USING (name) GROUP BY s.k',
  },
];
