import type { Shape } from '../shape.js';
import { AGGREGATES } from './aggregates.js';
import { ASOF } from './asof.js';
import { JOINS } from './joins.js';
import { OVER } from './over.js';
import { SESSIONS } from './sessions.js';
import { TABLES } from './tables.js';

export const SHAPES: readonly Shape[] = [
  ...AGGREGATES,
  ...OVER,
  ...ASOF,
  ...SESSIONS,
  ...JOINS,
  ...TABLES,
];
