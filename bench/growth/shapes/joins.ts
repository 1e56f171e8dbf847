/** Joins and subqueries. */
import type { Shape } from '../shape.js';

export const JOINS: readonly Shape[] = [];
