import { TIMESTAMPTZ } from '../sql/schema.js';
import { idsOf, revised, type Facts } from './facts.js';
import { distanceMicros } from './operators/over/distances.js';
import { reachOf, type Reach } from './operators/over/reach.js';
import type { Over } from './plan.js';
import type { TimeFact } from './time.js';
import { DAY } from './windows/spec.js';

/** The facts of the rows of `OVER`. */

/** The frontier before which lateness lets no change come on the axis, if there is one. */
export function sealOf({ axis }: Reach, input: Facts): TimeFact | undefined {
  const fact = input.times.get(axis.column.id);
  // A row without a time is never late, so it must come after the others.
  const rises = !axis.descending && !axis.nullsFirst;
  return rises && fact?.strength === 'sealed' && fact.byLateness ? fact : undefined;
}

/** The frontier before which results are final. A call that waits for a number of rows has none. */
function finalOf(reach: Reach, input: Facts): TimeFact | undefined {
  const seal = sealOf(reach, input);
  const { axis, calls } = reach;
  if (!seal || calls.some(({ ahead }) => ahead.rows > 0)) return undefined;
  const spans = calls.map(({ ahead }) => ahead.range).filter((range) => range.length > 0);
  if (spans.length === 0) return seal;
  const { type } = axis.column;
  const frontier: TimeFact['frontier'] = (marks) => {
    const time = axis.furthestBack(seal.frontier(marks), spans);
    return type === 'DATE' ? `CAST(${time} AS DATE)` : time;
  };
  const spare = type === TIMESTAMPTZ || type === 'DATE' ? DAY : 0;
  const longest = Math.max(...spans.flat().map(distanceMicros));
  return { ...seal, frontier, reach: seal.reach + longest + (longest >= DAY ? spare : 0) };
}

export function overFacts(plan: Over, input: Facts): Facts {
  const numbers = plan.calls.filter(({ expr }) => expr.name === 'row_number');
  const keys = numbers.map(({ column }) => idsOf([...plan.partition, column]));
  const times = revised(input.times, plan.partition);
  const reach = reachOf(plan, input.appendOnly);
  const final = reach && finalOf(reach, input);
  if (final) times.set(reach.axis.column.id, final);
  return {
    ...input,
    appendOnly: false,
    origin: 'derived',
    keys: [...input.keys, ...keys],
    times,
  };
}
