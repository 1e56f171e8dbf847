import type { Over } from '../../plan.js';
import { display } from '../../../sql/print.js';
import { list, type Operator } from '../operator.js';
import { computed, recompute, type Keyed } from '../recompute.js';
import { shown, type Allocate } from '../state.js';
import { tails } from './tails.js';

/** Chooses the operator for `OVER`. */

function describe({ partition, calls }: Over): string {
  const by = partition.length > 0 ? ` by ${shown(partition)}` : '';
  return list(calls.map(({ expr }) => display(expr))) + by;
}

function anyOver(plan: Over): Keyed {
  const { partition, calls } = plan;
  return {
    name: 'Over',
    detail: describe(plan),
    keys: partition,
    reruns: partition.length > 0 ? 'its whole partition' : 'all rows',
    query: (from) => `SELECT *, ${list(computed(calls, partition))} FROM ${from}`,
  };
}

export function over(plan: Over, allocate: Allocate): Operator {
  return tails(plan, describe(plan), allocate) ?? recompute(plan, anyOver(plan), allocate);
}
