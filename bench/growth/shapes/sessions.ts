/** Session windows. */
import type { Shape } from '../shape.js';

export const SESSIONS: readonly Shape[] = [];
