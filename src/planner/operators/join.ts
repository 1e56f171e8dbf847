/**
 * A join of two changing inputs. Most `ASOF` joins, and a comparison with a single row, have
 * operators of their own.
 *
 * Rule: matching pairs change by A_old x dB + dA x B_new. Whatever a left row gets from the right
 * side as a whole (no match, a mark, the nearest row) changes by J(T + dA, B_new) - J(T, B_old),
 * where T holds the old left rows that dB touches. State: both sides. With a time range, a row
 * goes once nothing that can still arrive could match it or any row that it matches.
 */
import type { Column } from '../../sql/ast.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import { across, equalColumns, isEquality, isSingle, nearestOf } from '../join-facts.js';
import type { Join, TimeRange } from '../plan.js';
import { plusMicros, type TimeFact } from '../time.js';
import { inArrivalOrder } from './arrival-order.js';
import { asof } from './asof/index.js';
import type { StateTable } from './state-table.js';
import { changesOf, type Side } from './join-changes.js';
import { describeJoin } from './join-sql.js';
import { Membership } from './membership.js';
import { inPlace, settle, stageNet, unionAll } from './operator.js';
import type { Batch, Input, Operator } from './operator.js';
import { isScalarFilter, scalarFilter } from './scalar-filter.js';
import { hasMoved, shapeOf, type Allocate } from './state.js';

export function join(plan: Join, allocate: Allocate): Operator {
  const nearest = nearestOf(plan);
  if (nearest) return asof(plan, nearest, allocate);
  return isScalarFilter(plan) ? scalarFilter(plan, allocate) : generalJoin(plan, allocate);
}

function generalJoin(plan: Join, allocate: Allocate): Operator {
  const rowsOn = (side: 'left' | 'right'): StateTable =>
    allocate(side, {
      ...shapeOf(plan[side]),
      sought: equalColumns(plan).map((pair) => pair[side]),
    });
  const [leftRows, rightRows] = [rowsOn('left'), rowsOn('right')];
  const membership = Membership.of(plan, allocate);
  const columns = columnsOf(plan);
  const ranges = plan.ranges ?? [];
  const follows = ranges.flatMap((range) => factsFor(plan, range));
  const keyed =
    plan.test?.op === '=' || plan.on.some((one) => isEquality(across(plan, one)?.op ?? ''));
  const single = [plan.left, plan.right].some((side) => isSingle(factsOf(side)));
  return {
    name: 'Join',
    detail: describeJoin(plan),
    bound: {
      keeps: 'the rows of both sides',
      until: ranges.length > 0 ? 'the watermark passes their time range' : undefined,
      unbounded: ranges.length === 0 && !factsOf(plan).finite,
      global: !keyed && !single && ranges.length === 0,
    },
    reruns: ranges.length > 0 ? undefined : rerunsOf(plan, keyed),
    follows,
    ...(plan.asof && { version: 2, migrate: (batch) => storeLeastFirst(batch, rightRows) }),
    ...(membership && {
      version: 2,
      migrate: (batch) => membership.count(batch, `(SELECT *, 1 AS _w FROM ${rightRows.as('s')})`),
    }),
    async step(batch, [fromLeft, fromRight]) {
      const side = async (stateTable: StateTable, input: Input): Promise<Side> => ({
        stateTable,
        changes: inPlace(input) ?? (await settle(batch, stateTable.columns, input)),
      });
      const onRight = plan.asof ? inArrivalOrder(fromRight) : fromRight;
      const [left, right] = [await side(leftRows, fromLeft), await side(rightRows, onRight)];
      const query = unionAll(await changesOf(batch, plan, left, right, membership));
      const output = !query
        ? undefined
        : factsOf(plan).appendOnly && plan.type === 'inner'
          ? await batch.stage(query)
          : await stageNet(batch, columns, query);
      if (plan.type !== 'full') await leftRows.apply(batch, left.changes);
      if (hasMoved(batch, follows)) await evict(batch, plan, leftRows, rightRows);
      return output && { ...output, net: true };
    },
  };
}

function rerunsOf(plan: Join, keyed: boolean): string | undefined {
  if (plan.asof) return keyed ? 'the rows of its key on both sides' : 'all rows of both sides';
  const [left, right] = [plan.left, plan.right].map((side) => isSingle(factsOf(side)));
  if (keyed || (left && right)) return undefined;
  return left || right ? 'all rows, if the single row changes' : 'all rows of the other side';
}

/**
 * Of right rows that tie in an ASOF join, version 1 took the least, and version 2 takes the first.
 * With the least stored first, the join takes back exactly the rows that it gave before.
 */
async function storeLeastFirst(batch: Batch, rows: StateTable): Promise<void> {
  const sorted = await batch.stage(`FROM ${rows.as('s')} ORDER BY ALL`);
  await rows.evict(batch, 'true');
  if (sorted) await rows.insert(batch, sorted.from);
}

function factsFor(plan: Join, { left, right }: TimeRange): [TimeFact, TimeFact] {
  const fact = (side: Join['left'], { id }: Column): TimeFact =>
    factsOf(side).times.get(id) as TimeFact;
  return [fact(plan.left, left), fact(plan.right, right)];
}

async function evict(batch: Batch, plan: Join, left: StateTable, right: StateTable): Promise<void> {
  const dead = { left: [] as string[], right: [] as string[] };
  const nullsMatch = plan.on.some((one) => across(plan, one)?.op === 'IS NOT DISTINCT FROM');
  for (const range of plan.ranges ?? []) {
    const [ofLeft, ofRight] = factsFor(plan, range).map((fact) => fact.frontier(batch.after));
    const width = range.high - range.low;
    const test = (time: string, limits: readonly (string | false)[]): string => {
      const passed = limits.filter(Boolean).map((limit) => `${time} < ${limit}`);
      return `(${passed.join(' AND ')})${nullsMatch ? '' : ` OR ${time} IS NULL`}`;
    };
    dead.left.push(
      test(left.stored(range.left), [
        plusMicros(ofRight as string, range.low),
        plan.type === 'full' && plusMicros(ofLeft as string, -width),
      ]),
    );
    dead.right.push(
      test(right.stored(range.right), [
        plusMicros(ofLeft as string, -range.high),
        plan.type !== 'inner' && plusMicros(ofRight as string, -width),
      ]),
    );
  }
  await left.evict(batch, dead.left.join(' OR '));
  await right.evict(batch, dead.right.join(' OR '));
}
