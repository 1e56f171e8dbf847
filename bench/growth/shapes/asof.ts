/** `ASOF` joins. */
import type { Shape } from '../shape.js';

export const ASOF: readonly Shape[] = [];
