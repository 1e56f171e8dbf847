/**
 * `ASOF JOIN`.
 *
 * Rule: each right row has a span of time in which it is the nearest of its key. A left row is
 * looked up in the spans around its time. A right row divides or merges spans, and only the left
 * rows in those are joined again. For `l.t >= r.t`, with left rows at 12 and 18:
 *
 *   + a at 10     =>     + (12, a), + (18, a)
 *   + b at 15     =>     - (18, a), + (18, b)
 *
 * State: the left rows and the spans. Where both times are sealed, a left row goes once its match
 * is final, and a span once it has ended.
 */
import { columnName } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import { settledTime, type Nearest } from '../../join-facts.js';
import type { Join } from '../../plan.js';
import { inArrivalOrder } from '../arrival-order.js';
import { asofJoin, describeJoin } from '../join-sql.js';
import { inPlace, list, names, onlyAddsIn, settle, stageNet, unionAll } from '../operator.js';
import type { Batch, Input, Operator } from '../operator.js';
import { hasMoved, shapeOf, type Allocate } from '../state.js';
import { Spans, type Respanned } from './spans.js';
import { ALL_TIME, stretchesOf, within } from './stretches.js';

/** DuckDB takes a table of this transaction for tiny, and would then compare every pair of rows. */
async function withSortedJoins<T>(batch: Batch, work: () => Promise<T>): Promise<T> {
  await batch.run('SET asof_loop_join_threshold = 0');
  const result = await work();
  await batch.run('RESET asof_loop_join_threshold');
  return result;
}

export function asof(plan: Join, nearest: Nearest, allocate: Allocate): Operator {
  const { keys, time, backward } = nearest;
  const left = allocate('left', { ...shapeOf(plan.left), sought: keys.map((key) => key.left) });
  const spans = new Spans(plan.right, nearest, allocate);
  const columns = columnsOf(plan);
  const settled = settledTime(time, factsOf(plan.left), factsOf(plan.right));
  const follows = settled ? [settled] : [];

  const compared = (pairs: Nearest['keys'], name = columnName): string =>
    pairs.map((one) => `l.${name(one.left)} ${one.op} r.${columnName(one.right)}`).join(' AND ');
  const joined = (rows: string, right: string, weight: string): string =>
    asofJoin(plan, rows, right, compared([...keys, time]), `${weight} AS _w`);

  /** Queries that take back and give again the matches of the stored left rows in these spans. */
  async function rejoined(batch: Batch, respanned: Respanned): Promise<string[]> {
    const { touched, reach, before, after } = respanned;
    const small = await left.isSmall(batch);
    const stretches = small ? ALL_TIME : await stretchesOf(batch, touched, time.right.type);
    const pairs = keys.map((key) => ({ own: key.left, other: key.right }));
    const stored = within(await left.near(batch, touched, pairs), time.left, stretches);
    const at = `l.${columnName(time.left)}`;
    const rows = await batch.stage(`
      SELECT ${list(names(left.columns, 'l'))} FROM ${stored} AS l JOIN ${reach} AS r ON ${compared(keys) || 'true'}
      WHERE (r._bottomless OR ${at} >= r._low) AND (r._topless OR ${at} <= r._high)`);
    return rows ? [joined(rows.from, before, '-1'), joined(rows.from, after, '1')] : [];
  }

  async function changesOf(batch: Batch, [fromLeft, fromRight]: readonly Input[]): Promise<Input> {
    const ofLeft = inPlace(fromLeft) ?? (await settle(batch, left.columns, fromLeft));
    const onRight = inArrivalOrder(fromRight);
    const ofRight = inPlace(onRight) ?? (await settle(batch, columnsOf(plan.right), onRight));
    const respanned = ofRight && (await spans.apply(batch, ofRight));
    const revised = respanned ? await rejoined(batch, respanned) : [];
    const fresh = ofLeft && joined(ofLeft.from, await spans.matchedBy(batch, ofLeft), 'l._w');
    const output =
      revised.length > 0
        ? await stageNet(batch, columns, unionAll([...revised, fresh]))
        : fresh && (await batch.stage(fresh));
    await left.apply(batch, ofLeft);
    return output ? { ...output, net: true, onlyAdds: await onlyAddsIn(batch, output) } : undefined;
  }

  async function evict(batch: Batch, frontier: string): Promise<void> {
    const at = left.stored(time.left);
    const matched = compared([...keys, time], left.stored);
    const final = backward
      ? `${at} < ${frontier}`
      : `rowid IN (SELECT l.rowid FROM ${left.table} AS l
          SEMI JOIN (${spans.endedBefore(frontier)}) AS r ON ${matched})`;
    const unmatchable = [time, ...keys].map((pair) => `${left.stored(pair.left)} IS NULL`);
    await left.evict(batch, [final, ...unmatchable].join(' OR '));
    await spans.evict(batch, frontier);
  }

  const passes = backward ? 'the watermark passes them' : 'the watermark passes their match';
  return {
    name: 'Join',
    detail: describeJoin(plan),
    bound: {
      keeps: 'the rows of both sides',
      until: settled && `${passes}, but for each key's latest right row`,
      unbounded: !settled && !factsOf(plan).finite,
    },
    follows,
    // Of right rows that tie, version 1 took the least, and version 2 takes the first.
    version: 2,
    async migrate(batch, earlier) {
      const rows = earlier.table('right', columnsOf(plan.right));
      await withSortedJoins(batch, () => spans.fillLeastFirst(batch, rows));
    },
    async step(batch, inputs) {
      const output = inputs.some(Boolean)
        ? await withSortedJoins(batch, () => changesOf(batch, inputs))
        : undefined;
      if (settled && hasMoved(batch, follows)) await evict(batch, settled.frontier(batch.after));
      return output;
    },
  };
}
