import type { Over } from './plan.js';
import { idsOf, revised, type Facts } from './facts.js';

/** The facts of the rows of `OVER`. */

export function overFacts(plan: Over, input: Facts): Facts {
  const numbers = plan.calls.filter(({ expr }) => expr.name === 'row_number');
  const keys = numbers.map(({ column }) => idsOf([...plan.partition, column]));
  const times = revised(input.times, plan.partition);
  return {
    ...input,
    appendOnly: false,
    origin: 'derived',
    keys: [...input.keys, ...keys],
    times,
  };
}
