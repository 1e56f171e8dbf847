/** `EMIT ON WINDOW CLOSE`: puts a gate on the last step that knows when a row is final. */
import { MillraceError } from '../../sql/errors.js';
import { factsOf } from '../facts.js';
import { columnsOf, inputsOf, withInputs } from '../graph.js';
import type { Plan } from '../plan.js';
import { sealedAmong } from '../time.js';
import { limitsLateness } from './lateness.js';

/** Undefined if no step knows when its rows are final. */
export function emitOnClose(plan: Plan): Plan | undefined {
  const looksUp = plan.kind === 'join' && plan.mode === 'lookup';
  const passes =
    looksUp || ['project', 'filter', 'temporal', 'unnest', 'lateral', 'union'].includes(plan.kind);
  const closes = sealedAmong(columnsOf(plan), factsOf(plan).times).length > 0;
  // A stream's row must see a table as it is in the row's own batch, so it cannot wait before that.
  if (looksUp && factsOf(plan).origin === 'stream' && limitsLateness(plan))
    return closes ? { kind: 'gate', input: plan } : plan;
  // The select list may leave the window's bounds out, so the gate goes under it.
  const [first, ...others] = passes ? inputsOf(plan) : [];
  const inputs =
    plan.kind === 'union' ? plan.inputs.map(emitOnClose) : [first && emitOnClose(first), ...others];
  if (inputs.every((input) => input !== undefined)) return withInputs(plan, inputs);
  return closes ? { kind: 'gate', input: plan } : undefined;
}

export function neverCloses(): MillraceError {
  return new MillraceError('invalid_query', 'EMIT ON WINDOW CLOSE needs windows that close', {
    hint: 'declare a WATERMARK on the stream, and group, partition or order by that time, by a rounding of it such as ts::DATE, or by the bounds of a window on it',
  });
}
