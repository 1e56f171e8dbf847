/** Joins and subqueries. */
import type { Shape } from '../shape.js';

export const JOINS: readonly Shape[] = [
  {
    name: 'near_max',
    inputs: ['s'],
    query: 'SELECT id, v FROM s WHERE id > (SELECT max(id) - 50 FROM s)',
  },
  {
    name: 'above_average',
    inputs: ['s'],
    query: 'SELECT count(*), sum(id) FROM s WHERE v > (SELECT avg(v) FROM s)',
  },
  {
    name: 'left_join',
    inputs: ['s', 'z'],
    query: 'SELECT s.id, z.v FROM s LEFT JOIN z ON s.id = z.id',
  },
  {
    name: 'not_in',
    inputs: ['s', 'z'],
    query: 'SELECT id FROM s WHERE id NOT IN (SELECT id FROM z WHERE v % 2 = 0)',
  },
  {
    name: 'lookup',
    inputs: ['s', 't'],
    query: 'SELECT s.id, t.k FROM s JOIN t ON s.id = t.id WHERE s.id % 100 < 80',
  },
];
