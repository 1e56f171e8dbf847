/**
 * `EMIT ON WINDOW CLOSE`.
 *
 * Rule: apply the changes to the held rows, and give those that have closed. State: the rows of
 * open windows. A closed row never changes, so the output only grows.
 */
import { columnName } from '../../sql/print.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Gate } from '../plan.js';
import { closedSql } from '../time.js';
import { list, names, settle, weighted, type Batch, type Operator } from './operator.js';
import { Expiry, hasMoved, shapeOf, shown, type Allocate } from './state.js';

export function gate({ input }: Gate, allocate: Allocate): Operator {
  const columns = columnsOf(input);
  const held = allocate('held', shapeOf(input));
  const expiry = new Expiry(input, columns);
  const closing = expiry.closings.map(({ column }) => column);
  const byLateness = expiry.follows.every((fact) => fact.byLateness);
  // No watermark passes a row without a time, and where rows never change it need not wait for one.
  const untimed = byLateness && factsOf(input).appendOnly ? closing : [];
  const isFinal = (batch: Batch, name: typeof columnName): string =>
    closedSql(expiry.closings, batch.after, name) +
    untimed.map((column) => ` OR ${name(column)} IS NULL`).join('');
  return {
    name: 'EmitOnClose',
    detail: shown(closing),
    bound: expiry.bound(byLateness ? 'the rows not yet given' : 'the rows of open windows'),
    follows: expiry.follows,
    async step(batch, [changes]) {
      await held.apply(batch, await settle(batch, columns, changes));
      if (!hasMoved(batch, expiry.follows)) return undefined;
      const closed = `${held.as('s')} WHERE ${isFinal(batch, columnName)}`;
      const output = await batch.stage(
        `${weighted(columns, 1, closed)} ORDER BY ${list(names(closing))}`,
      );
      if (output) await held.evict(batch, isFinal(batch, held.stored));
      return output && { ...output, net: true };
    },
  };
}
