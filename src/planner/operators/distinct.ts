/**
 * `DISTINCT` on append-only input.
 *
 * Rule: give the batch's values that have not been seen. State: a row a value, with no count,
 * since none is ever taken back. The output only grows too.
 */
import type { Aggregate } from '../plan.js';
import { agreeing, list, names, type Operator } from './operator.js';
import { Expiry, shown, type Allocate } from './state.js';

export function firstSeen({ input, keys }: Aggregate, allocate: Allocate): Operator {
  const seen = allocate('values', { columns: keys, appendOnly: true });
  const expiry = new Expiry(input, keys);
  const all = list(names(keys));
  return {
    name: 'Distinct',
    detail: shown(keys),
    bound: expiry.bound('a row a value'),
    follows: expiry.follows,
    async step(batch, [changes]) {
      const values = changes && (await batch.stage(`SELECT DISTINCT ${all} FROM ${changes.from}`));
      const fresh =
        values &&
        (await batch.stage(`
          SELECT *, 1 AS _w FROM ${values.from} AS d
          ANTI JOIN ${await seen.touchedBy(batch, values, keys)} AS s ON ${agreeing(keys)}`));
      await seen.apply(batch, fresh);
      await expiry.evict(batch, seen);
      return fresh && { ...fresh, net: true };
    },
  };
}
