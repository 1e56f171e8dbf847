/**
 * A semi join with a single row, as in `WHERE v > (SELECT avg(v) FROM s)`.
 *
 * Rule: a new row is compared with the bound. When the bound moves, the rows between the old and
 * the new one come or go. For `v > bound`, with rows 3, 5 and 8:
 *
 *   the bound moves from 4 to 6     =>     - 5
 *
 * State: both sides, and a copy of the left rows that are nearest to the bound.
 */
import { isColumn } from '../../sql/expressions.js';
import { factsOf } from '../facts.js';
import { across, isSingle } from '../join-facts.js';
import type { Join } from '../plan.js';
import { Band } from './band.js';
import { describeJoin, JoinSql } from './join-sql.js';
import { inPlace, settle, stageNet, unionAll, type Operator } from './operator.js';
import { shapeOf, type Allocate } from './state.js';

export function isScalarFilter({ type, left, right, on, ranges }: Join): boolean {
  const single = isSingle(factsOf(right)) && !isSingle(factsOf(left));
  return type === 'semi' && single && on.length > 0 && !ranges;
}

export function scalarFilter(plan: Join, allocate: Allocate): Operator {
  const left = allocate('left', shapeOf(plan.left));
  const right = allocate('right', shapeOf(plan.right));
  const [compared] = plan.on.length === 1 ? plan.on.map((one) => across(plan, one)) : [];
  const band =
    compared && isColumn(compared.left) && Band.suits(compared.left)
      ? new Band(left, shapeOf(plan.left), compared.left, compared.right, allocate)
      : undefined;
  return {
    name: 'Join',
    detail: describeJoin(plan),
    bound: { keeps: 'the rows of both sides', unbounded: !factsOf(plan).finite },
    reruns: band ? undefined : 'all rows, if the single row changes',
    // The band starts empty, and is filled when it is first needed.
    ...(band && { version: 2, migrate: () => Promise.resolve() }),
    async step(batch, [fromLeft, fromRight]) {
      const sql = new JoinSql(plan, batch.careful);
      const ofLeft = inPlace(fromLeft) ?? (await settle(batch, left.columns, fromLeft));
      const ofRight = await settle(batch, right.columns, fromRight);
      await right.apply(batch, ofRight);
      const [rows, single] = [`(FROM ${left.as('s')})`, `(FROM ${right.as('s')})`];
      if (ofRight) await sql.rejectFailures(batch, rows, `(FROM ${ofRight.from} WHERE _w > 0)`);
      if (ofLeft) await sql.rejectFailures(batch, `(FROM ${ofLeft.from} WHERE _w > 0)`, single);

      const crossed = ofRight && (band ? await band.crossedBy(batch, ofRight) : rows);
      const query = unionAll([
        ofRight && crossed && sql.pairs(crossed, ofRight.from, 'r._w'),
        ofLeft && sql.pairs(ofLeft.from, single, 'l._w'),
      ]);
      const output = query ? await stageNet(batch, left.columns, query) : undefined;
      await left.apply(batch, ofLeft);
      if (ofLeft) await band?.apply(batch, ofLeft);
      return output;
    },
  };
}
