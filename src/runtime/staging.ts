/** What every decoder needs to fill a staging table. */
import type { Observations, Staging } from './connector.js';

/** Observations that are kept in `noticed`, and whose warnings go to `warn`. */
export function observations(
  warn: (message: string) => void,
  noticed = new Set<string>(),
): Observations {
  return {
    noticed,
    warnOnce(key, message) {
      if (noticed.has(key)) return;
      noticed.add(key);
      warn(message);
    },
  };
}

/** The start of the statement that fills the staging table with the rows of a query. */
export function createStaging({ table, shared }: Staging): string {
  return `CREATE OR REPLACE ${shared ? '' : 'TEMP '}TABLE ${table} AS`;
}
