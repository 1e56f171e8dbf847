import type { Offsets } from '../connector.js';
import type { Json } from '../db/values.js';

/**
 * The offsets as they will be after `advance`. A file source has one for every file ever read, so
 * they are copied only for a caller that asks for all of them.
 */
export function advanced(offsets: Offsets, advance: Offsets): Offsets {
  let copy: Offsets | undefined;
  const whole = (): Offsets => (copy ??= new Map([...offsets, ...advance]));
  return {
    get: (part): Json | undefined => (advance.has(part) ? advance : offsets).get(part),
    has: (part) => advance.has(part) || offsets.has(part),
    get size() {
      return whole().size;
    },
    forEach: (visit) => whole().forEach(visit),
    entries: () => whole().entries(),
    keys: () => whole().keys(),
    values: () => whole().values(),
    [Symbol.iterator]: () => whole().entries(),
  };
}
