/** `OVER`. */
import type { Shape } from '../shape.js';

const BY_KEY = 'WINDOW w AS (PARTITION BY k ORDER BY ts)';

export const OVER: readonly Shape[] = [
  {
    name: 'running_sum',
    inputs: ['s'],
    query: `SELECT id, sum(v) OVER w AS total FROM s ${BY_KEY}`,
  },
  {
    name: 'lag_lead',
    inputs: ['s'],
    query: `SELECT id, lag(v) OVER w AS before, lead(v, 2) OVER w AS after, rank() OVER w AS place FROM s ${BY_KEY}`,
  },
  {
    name: 'rows_frame',
    inputs: ['s'],
    query:
      'SELECT id, max(v) OVER (ORDER BY ts ROWS BETWEEN 10 PRECEDING AND 2 FOLLOWING) AS top FROM s',
  },
  {
    name: 'range_frame',
    inputs: ['s'],
    query: `SELECT id, sum(v) OVER (w RANGE INTERVAL '1 hour' PRECEDING) AS total FROM s ${BY_KEY}`,
  },
  {
    name: 'over_changing',
    inputs: ['t'],
    query: `SELECT id, sum(v) OVER w AS total, lag(v, 3) OVER w AS before FROM t ${BY_KEY}`,
  },
  {
    name: 'over_earlier',
    inputs: ['t'],
    query:
      'SELECT id, sum(v) OVER (ORDER BY id RANGE 5 PRECEDING) AS near, count(*) OVER (ORDER BY id) AS n FROM t',
  },
];
