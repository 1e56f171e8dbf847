/** `ASOF` joins. */
import type { Shape } from '../shape.js';

export const ASOF: readonly Shape[] = [
  {
    name: 'asof',
    inputs: ['s', 'z'],
    query: 'SELECT s.id, s.v, z.v AS w FROM s ASOF JOIN z ON s.k = z.k AND s.ts >= z.ts',
  },
  {
    name: 'asof_next',
    inputs: ['s', 'z'],
    query: 'SELECT s.id, z.v FROM s ASOF LEFT JOIN z ON s.k = z.k AND s.ts < z.ts',
  },
  {
    name: 'asof_changing',
    inputs: ['s', 't'],
    query: 'SELECT s.id, t.v FROM s ASOF LEFT JOIN t ON s.ts > t.ts',
  },
];
