/**
 * Work is first tried the fast way. If a row makes it fail, the transaction rolls back and the
 * work runs again with more care, so that clean input pays nothing for the handling of bad input.
 */
import { isRowError } from '../db/errors.js';

/** `fast` runs each expression unguarded. `careful` first tries it on each row. */
export type ErrorMode = 'fast' | 'careful';

/** A record is needed whole, to be reported or logged, and only some of its columns were decoded. */
export class PartialRecord extends Error {}

/** Whether the error is no one's failure yet, since the work will run again with more care. */
export function callsForCare(error: unknown, mode: ErrorMode): boolean {
  return error instanceof PartialRecord || (mode === 'fast' && isRowError(error));
}

export async function withErrorMode<T>(
  start: ErrorMode,
  attempt: (mode: ErrorMode) => Promise<T>,
): Promise<T> {
  try {
    return await attempt(start);
  } catch (error) {
    if (start === 'fast' && isRowError(error)) return attempt('careful');
    throw error;
  }
}
