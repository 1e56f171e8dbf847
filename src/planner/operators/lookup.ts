/**
 * A stream-table join.
 *
 * Rule: d(A x T) = dA x T, with T as it is in this batch. State: none, so a later change to the
 * table revises nothing.
 */
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Join } from '../plan.js';
import { describeJoin, JoinSql } from './join-sql.js';
import { derived, list, noRows, riders, type Operator } from './operator.js';

/** Its right input gives the table's contents. So does its left, in a join that is itself looked up. */
export function lookup(join: Join): Operator {
  return {
    name: 'Lookup',
    detail: describeJoin(join),
    async step(batch, [changes, table]) {
      const left =
        changes ??
        (join.type === 'full' ? { from: noRows(columnsOf(join.left)), net: true } : undefined);
      if (!left) return undefined;
      const sql = new JoinSql(join, batch.careful);
      const right = table?.from ?? noRows(columnsOf(join.right));
      await sql.rejectFailures(batch, `(FROM ${left.from} WHERE _w > 0)`, right);
      const extra =
        join.type === 'full' ? '1 AS _w' : list(riders(left).map((name) => `l.${name}`));
      const joined = derived(left, sql.result(left.from, right, extra), factsOf(join).appendOnly);
      return { ...joined, ordered: false };
    },
  };
}
