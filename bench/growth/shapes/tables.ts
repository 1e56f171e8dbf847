/** Keyed tables, and rows that are found by key. */
import type { Shape } from '../shape.js';

export const TABLES: readonly Shape[] = [
  {
    name: 'text_key',
    inputs: ['named'],
    query: 'SELECT k, count(*), sum(v) FROM named GROUP BY k',
  },
];
