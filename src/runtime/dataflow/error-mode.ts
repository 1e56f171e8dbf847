/**
 * Work is first tried the fast way. If a row makes it fail, the transaction rolls back and the
 * work runs again with more care, so that clean input pays nothing for the handling of bad input.
 */
import { isRowError } from '../db/errors.js';

/** `whole`: all of a record's columns are decoded. `careful`: expressions are tried first, too. */
export type Caution = 'none' | 'whole' | 'careful';

/** A record must be reported, and only some of its columns were decoded. */
export class PartialRecord extends Error {}

export async function cautiously<T>(
  start: Caution,
  attempt: (caution: Caution) => Promise<T>,
): Promise<T> {
  try {
    return await attempt(start);
  } catch (error) {
    if (error instanceof PartialRecord && start === 'none') return cautiously('whole', attempt);
    if (isRowError(error) && start !== 'careful') return cautiously('careful', attempt);
    throw error;
  }
}
