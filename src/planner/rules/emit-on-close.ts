/** `EMIT ON WINDOW CLOSE`: puts a gate on the last step that knows when a row is final. */
import { MillraceError } from '../../sql/errors.js';
import { factsOf } from '../facts.js';
import { columnsOf, inputsOf, withInputs } from '../graph.js';
import type { Plan } from '../plan.js';
import { sealedAmong } from '../time.js';

function gated(plan: Plan): Plan | undefined {
  const passes =
    ['project', 'filter', 'temporal', 'unnest', 'lateral', 'union'].includes(plan.kind) ||
    (plan.kind === 'join' && plan.mode === 'lookup');
  // The select list may leave the window's bounds out, so the gate goes under it.
  const [first, ...others] = passes ? inputsOf(plan) : [];
  const inputs =
    plan.kind === 'union' ? plan.inputs.map(gated) : [first && gated(first), ...others];
  if (inputs.every((input) => input !== undefined)) return withInputs(plan, inputs);
  const closes = sealedAmong(columnsOf(plan), factsOf(plan).times).length > 0;
  return closes ? { kind: 'gate', input: plan } : undefined;
}

/** Undefined if no step knows when its rows are final. */
export function emitOnClose(plan: Plan): Plan | undefined {
  return gated(plan);
}

export function neverCloses(): MillraceError {
  return new MillraceError('invalid_query', 'EMIT ON WINDOW CLOSE needs windows that close', {
    hint: 'declare a WATERMARK on the stream, window on that column, and group or partition by window_start or window_end',
  });
}
