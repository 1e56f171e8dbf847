import type { Observations } from './connector.js';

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
