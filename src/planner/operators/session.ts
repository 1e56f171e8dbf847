/**
 * Session windows.
 *
 * Rule: find the sessions of the touched keys again, and give the rows whose bounds changed.
 * State: the rows of open sessions, with their bounds. A new row is late if the session that it
 * ends up in had closed before its batch. A session closes once the watermark is past its end.
 */
import { columnName } from '../../sql/print.js';
import { closerOf, factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Session } from '../plan.js';
import { showInterval } from '../windows/spec.js';
import { assignSessions, sessionsByStretch, wrap } from '../windows/sql.js';
import { computable } from './guard.js';
import { list, names, settle, stageNet, unionAll, weighted } from './operator.js';
import type { Batch, Input, Operator, Staged } from './operator.js';
import { Expiry, shown, type Allocate } from './state.js';
import { reachOf } from './window.js';

export function session(plan: Session, allocate: Allocate): Operator {
  const { keys, time, gap } = plan;
  const [start, end] = names([plan.start, plan.end]) as [string, string];
  const spec = [gap, columnName(time), names(keys), { start, end }] as const;
  const assign = (rows: string): string =>
    gap.months === 0 && gap.days === 0
      ? sessionsByStretch(...spec, rows)
      : wrap(assignSessions(...spec), rows);
  const [inputs, columns] = [columnsOf(plan.input), columnsOf(plan)];
  const open = allocate('rows', { columns });
  const expiry = new Expiry(plan, [plan.end]);
  const closer = closerOf(plan);

  async function refold(batch: Batch, changes: Staged): Promise<Input> {
    const old = await open.touchedBy(batch, changes, keys);
    const select = `SELECT ${list(names(inputs))}`;
    const at = changes.trace ? '_at' : 'NULL';
    const remaining = factsOf(plan.input).appendOnly
      ? old
      : `(${select} FROM ${old} EXCEPT ALL ${select} FROM ${changes.from} WHERE _w < 0)`;
    const rows = `(${select}, NULL AS _at FROM ${remaining}
      UNION ALL ${select}, ${at} FROM ${changes.from} WHERE _w > 0)`;
    const folded = await batch.stage(`SELECT *, 1 AS _w FROM ${assign(rows)}`);
    const frontier = closer?.frontier(batch.before);
    const closed = frontier ? `${end} < ${frontier}` : 'false';
    const late = folded && frontier && (await batch.stage(`FROM ${folded.from} WHERE ${closed}`));
    if (late) await batch.late({ ...changes, ...late }, inputs, time, frontier);
    const difference = unionAll([
      folded && weighted(columns, 1, `${folded.from} WHERE (${closed}) IS NOT TRUE`),
      weighted(columns, -1, old),
    ]);
    const output = await stageNet(batch, columns, difference);
    await open.apply(batch, output);
    return output;
  }

  return {
    name: 'Session',
    detail: `${time.name}, gap ${showInterval(gap)}${keys.length > 0 ? ` by ${shown(keys)}` : ''}`,
    bound: expiry.bound('its input rows'),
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
