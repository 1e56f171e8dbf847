/** Chooses the operator for an aggregate. */
import { factsOf } from '../../facts.js';
import type { Aggregate } from '../../plan.js';
import { firstSeen } from '../distinct.js';
import { list, names, type Operator } from '../operator.js';
import { computed, recompute, type Keyed } from '../recompute.js';
import type { Allocate } from '../state.js';
import { accumulate, describeAggregate } from './accumulate.js';
import { isResultOnly } from './call-state.js';
import { perCall } from './per-call.js';
import { chooseOverRows, describeReruns } from './sources.js';

function anyAggregate(plan: Aggregate): Keyed {
  const { keys, calls } = plan;
  const by = keys.length > 0 ? `GROUP BY ${list(names(keys))}` : '';
  return {
    name: 'Aggregate',
    detail: describeAggregate(plan),
    keys,
    query: (from) => `SELECT ${list(names(keys), computed(calls, []))} FROM ${from} ${by}`,
  };
}

export function aggregate(plan: Aggregate, allocate: Allocate): Operator {
  if (factsOf(plan).appendOnly) return firstSeen(plan, allocate);
  const accumulated = accumulate(plan, allocate);
  if (accumulated) return accumulated;
  const whole = chooseOverRows(plan).filter(isResultOnly);
  if (whole.length < plan.calls.length) return perCall(plan, allocate);
  // No call has anything to keep but its values.
  return { ...recompute(plan, anyAggregate(plan), allocate), reruns: describeReruns(whole, []) };
}
