/** Aggregates, on streams and on rows that change. */
import type { Shape } from '../shape.js';

export const AGGREGATES: readonly Shape[] = [
  { name: 'sum', inputs: ['s'], query: 'SELECT k, count(*), sum(v) FROM s GROUP BY k' },
];
