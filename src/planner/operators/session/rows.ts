/**
 * Session windows, row by row, for a reader that needs more than accumulators.
 *
 * Rule: find the sessions again among the changes and the rows of the sessions that they touch, and
 * give the rows whose bounds changed. With a gap of 10:
 *
 *   stored  0 in [0, 10]     in  +5     out  -0 in [0, 10], +0 in [0, 15], +5 in [0, 15]
 *
 * State: the rows of open sessions, with their bounds, in the order of their ends. A new row is late
 * if the session that it ends up in had closed before its batch. A session closes once the watermark
 * is past its end.
 */
import { columnName } from '../../../sql/print.js';
import { closerOf, factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import type { Session } from '../../plan.js';
import { computable } from '../guard.js';
import { list, names, netQuery, settle, unionAll, weighted } from '../operator.js';
import type { Batch, Input, Operator, Staged } from '../operator.js';
import { Expiry, type Allocate } from '../state.js';
import { reachOf } from '../window.js';
import { describeSession, merged, spansOf, touchedBy, withBounds } from './spans.js';

export function sessionRows(plan: Session, allocate: Allocate): Operator {
  const { time, gap } = plan;
  const end = columnName(plan.end);
  const [inputs, columns] = [columnsOf(plan.input), columnsOf(plan)];
  const open = allocate('rows', { columns });
  const expiry = new Expiry(plan, [plan.end]);
  const closer = closerOf(plan);

  async function refold(batch: Batch, changes: Staged): Promise<Input> {
    const old = (await touchedBy(batch, plan, open, changes)).from;
    const select = `SELECT ${list(names(inputs))}`;
    const at = changes.trace ? '_at' : 'NULL';
    const remaining = factsOf(plan.input).appendOnly
      ? old
      : `(${select} FROM ${old} EXCEPT ALL ${select} FROM ${changes.from} WHERE _w < 0)`;
    const folded = await batch.stage(`
      WITH present AS MATERIALIZED (${select}, NULL AS _at FROM ${remaining}
        UNION ALL ${select}, ${at} FROM ${changes.from} WHERE _w > 0)
      SELECT *, 1 AS _w FROM ${withBounds(plan, 'present', merged(plan, spansOf(plan, 'present')))}`);
    const frontier = closer?.frontier(batch.before);
    const closed = frontier ? `${end} < ${frontier}` : 'false';
    const late = folded && frontier && (await batch.stage(`FROM ${folded.from} WHERE ${closed}`));
    if (late) await batch.late({ ...changes, ...late }, inputs, time, frontier);
    const difference = unionAll([
      folded && weighted(columns, 1, `${folded.from} WHERE (${closed}) IS NOT TRUE`),
      weighted(columns, -1, old),
    ]);
    const staged = await batch.stage(
      `${netQuery(columns, difference)} ORDER BY ${end}, ${columnName(time)}`,
    );
    const output = staged && { ...staged, net: true, ordered: true };
    await open.apply(batch, output);
    return output;
  }

  return {
    name: 'Session',
    detail: describeSession(plan),
    bound: expiry.bound('its input rows'),
    reruns: 'the rows of its session',
    follows: expiry.follows,
    async step(batch, [input]) {
      const changes = await settle(
        batch,
        inputs,
        await computable(batch, input, inputs, reachOf(time, gap)),
      );
      const output = changes && (await refold(batch, changes));
      await expiry.evict(batch, open);
      return output;
    },
  };
}
