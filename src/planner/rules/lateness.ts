import { factsOf } from '../facts.js';
import { columnsOf, transform } from '../graph.js';
import type { Plan } from '../plan.js';
import { plusMicros, type TimeFact } from '../time.js';

/**
 * `allowed_lateness`: seals each watermarked time as it is read. A row further behind the watermark
 * is late for the whole view, and in return every later step may free what such a row would touch.
 *
 *   scan s     =>     seal ts, 1 hour behind the watermark
 *                       scan s
 */

function sealedAfter(fact: TimeFact, micros: number): TimeFact {
  // The watermark itself is moved, since the column may be a function of the time, such as its date.
  const frontier: TimeFact['frontier'] = ({ watermark, now }) =>
    fact.frontier({ now, watermark: (stream) => plusMicros(watermark(stream), -micros) });
  return { ...fact, frontier, strength: 'sealed', reach: fact.reach + micros, byLateness: true };
}

export function sealInputs(root: Plan, micros: number): Promise<Plan> {
  return transform(root, (scan) => {
    if (scan.kind !== 'scan') return undefined;
    return columnsOf(scan).reduce((input: Plan, time): Plan => {
      const fact = factsOf(scan).times.get(time.id);
      return fact?.strength === 'watermark'
        ? { kind: 'seal', input, time, fact: sealedAfter(fact, micros) }
        : input;
    }, scan);
  });
}
