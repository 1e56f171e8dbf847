import type { Over } from '../../plan.js';
import { display } from '../../../sql/print.js';
import { list, type Operator } from '../operator.js';
import { computed, recompute, type Keyed } from '../recompute.js';
import { shown, type Allocate } from '../state.js';

/** Chooses the operator for `OVER`. */

function anyOver({ partition, calls }: Over): Keyed {
  const by = partition.length > 0 ? ` by ${shown(partition)}` : '';
  return {
    name: 'Over',
    detail: list(calls.map(({ expr }) => display(expr))) + by,
    keys: partition,
    query: (from) => `SELECT *, ${list(computed(calls, partition))} FROM ${from}`,
  };
}

export function over(plan: Over, allocate: Allocate): Operator {
  return recompute(plan, anyOver(plan), allocate);
}
