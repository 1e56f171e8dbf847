/** `OVER`. */
import type { Shape } from '../shape.js';

export const OVER: readonly Shape[] = [];
