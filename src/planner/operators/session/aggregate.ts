/**
 * An aggregate over session windows whose calls all have accumulators.
 *
 * Rule: merge the batch's spans with the stored sessions that they touch, aggregate the batch's rows
 * by the new bounds, and combine that with the sessions that were merged. With a gap of 10:
 *
 *   stored  [0, 10] n=1, [20, 30] n=4     in  +10     out  -[0, 10] n=1, -[20, 30] n=4, +[0, 30] n=6
 *
 * State: a row for each group of each open session, in the order of their ends. A row that fails
 * `WHERE` or an expression still extends its session, and a session of only such rows has null slots.
 * A new row is late if the session that it ends up in had closed before its batch.
 */
import { and, columnsIn } from '../../../sql/expressions.js';
import { columnName, display } from '../../../sql/print.js';
import { closerOf } from '../../facts.js';
import { columnsOf, groupsOf, sessionOf } from '../../graph.js';
import type { SessionAggregate } from '../../plan.js';
import { closedSql } from '../../time.js';
import { intervalSql } from '../../windows/spec.js';
import { numbered } from '../arrival-order.js';
import { computable, decidable, sqlOf } from '../guard.js';
import { agreeing, derived, inPlace, list, names, stage, unionAll } from '../operator.js';
import type { Batch, Input, Operator, Staged } from '../operator.js';
import { Expiry, shown, type Allocate } from '../state.js';
import { reachOf } from '../window.js';
import { describeSession, merged, spansOf, touchedBy, withBounds } from './spans.js';
import { totalsOf, type Totals } from './totals.js';

export function sessionAggregate(plan: SessionAggregate, allocate: Allocate): Operator {
  const session = sessionOf(plan);
  const { time, gap, conditions } = plan;
  const totals = totalsOf(plan) as Totals;
  const inputs = columnsOf(plan.input);
  const [start, end] = names([plan.start, plan.end]) as [string, string];
  const identity = columnsIn([...plan.keys, plan.start, plan.end]);
  const groups = list(names(groupsOf(plan)));
  const state = allocate('sessions', { columns: [...groupsOf(plan), ...totals.slots] });
  const expiry = new Expiry(session, [plan.end]);
  const closer = closerOf(session);
  const skipsRows = (batch: Batch): boolean => conditions.length > 0 || batch.careful;

  /** Sets aside the rows whose sessions are closed, and gives the others that have a time. */
  async function timely(batch: Batch, rows: Staged, spans: Staged): Promise<Input> {
    const timed = derived(rows, `FROM ${rows.from} WHERE ${columnName(time)} IS NOT NULL`);
    if (!closer) return timed;
    const frontier = closer.frontier(batch.before);
    const behind = `(FROM ${rows.from} WHERE ${columnName(time)} < ${frontier})`;
    const closed = `(FROM ${spans.from} WHERE ${end} < ${frontier})`;
    const late = await batch.stage(`FROM ${withBounds(session, behind, closed)}`);
    if (!late) return timed;
    await batch.late({ ...rows, ...late }, inputs, time, frontier);
    const bounded = withBounds(session, numbered(rows), spans.from);
    return derived(
      rows,
      `SELECT * EXCLUDE (${start}, ${end}) FROM ${bounded} WHERE ${end} >= ${frontier} ORDER BY _at`,
    );
  }

  /** A query for the slots of the rows that count, by the groups of their new sessions. */
  async function partials(batch: Batch, input: Input, spans: Staged): Promise<string | undefined> {
    const [decided, where] =
      conditions.length > 0
        ? await decidable(batch, input, inputs, and(conditions))
        : [input, 'true'];
    const passing = decided && derived(decided, `FROM ${decided.from} WHERE ${where}`);
    const exprs = totals.computed.map(({ expr }) => expr);
    const rows = await computable(batch, passing, inputs, exprs);
    if (!rows) return undefined;
    const added = totals.computed.map(
      ({ column, expr }) => `${sqlOf(batch, expr)} AS ${columnName(column)}`,
    );
    const from = `(SELECT ${list('*', added)} FROM ${totals.needsArrival ? numbered(rows) : rows.from})`;
    return `SELECT ${list(groups, totals.ofRows)} FROM ${withBounds(session, from, spans.from)} GROUP BY ${groups}`;
  }

  /** Stages the old and the new state of the sessions that have a span of the batch. */
  function combine(batch: Batch, spans: Staged, fresh?: string): Promise<Staged | undefined> {
    const open = closer ? `(${end} < ${closer.frontier(batch.before)}) IS NOT TRUE` : 'true';
    const slots = list(names(totals.slots));
    // `_new` orders the parts of a group: the stored sessions by their time, and then the batch.
    const parts = unionAll([
      `SELECT ${groups}, ${slots}, _first AS _new FROM old WHERE ${totals.count} > 0`,
      fresh && `SELECT *, 'infinity' FROM (${fresh})`,
    ]);
    const empty = `SELECT DISTINCT ${list(names(identity, 's'))}, 1 AS _w
      FROM reached AS s ANTI JOIN combined AS d ON ${agreeing(identity)}`;
    return batch.stage(`
      WITH reached AS (FROM ${spans.from} WHERE _row IS NULL AND ${open}),
        old AS MATERIALIZED (SELECT s.* FROM ${spans.from} AS s
          SEMI JOIN reached AS d ON ${agreeing(identity)} WHERE s._row IS NOT NULL),
        combined AS (SELECT ${list(groups, totals.ofSlots)} FROM (${parts}) GROUP BY ${groups})
      FROM (
        SELECT * REPLACE (_first AS ${start}, _last + ${intervalSql(gap)} AS ${end}), -1 AS _w FROM old
        UNION ALL BY NAME SELECT *, 1 AS _w FROM combined
        ${skipsRows(batch) ? `UNION ALL BY NAME ${empty}` : ''})
      SELECT ${groups}, ${slots}, _w, _row ORDER BY ${end}`);
  }

  async function merge(batch: Batch, rows: Staged): Promise<Staged | undefined> {
    const touched = await touchedBy(batch, session, state, rows);
    const stored = `SELECT * EXCLUDE (${start}, ${end}), ${start} AS _first,
      ${end} - ${intervalSql(gap)} AS _last FROM ${touched.from}`;
    const spans = await batch.stage(
      `FROM ${merged(session, `${stored} UNION ALL BY NAME ${spansOf(session, rows.from)}`)}`,
    );
    if (!spans) return undefined;
    const fresh = await partials(batch, await timely(batch, rows, spans), spans);
    const changes = await combine(batch, spans, fresh);
    if (!changes) return undefined;
    await state.evict(batch, `${touched.range} AND rowid IN (SELECT _row FROM ${changes.from})`);
    const stays = closer ? `${closedSql(expiry.closings, batch.after)} IS NOT TRUE` : 'true';
    await state.insert(batch, `${changes.from} WHERE _w > 0 AND ${stays}`);
    return changes;
  }

  const further = groupsOf(plan).slice(identity.length);
  const detail = [
    shown(plan.calls.map(({ column }) => column)),
    further.length > 0 && `by ${shown(further)}`,
    conditions.length > 0 && `where ${display(and(conditions))}`,
    `in sessions of ${describeSession(session)}`,
  ];

  return {
    name: 'SessionAggregate',
    detail: detail.filter(Boolean).join(' '),
    bound: expiry.bound(further.length > 0 ? 'a row a group' : 'a row a session'),
    follows: expiry.follows,
    async step(batch, [changes]) {
      const input = await computable(batch, changes, inputs, reachOf(time, gap));
      const rows = inPlace(input) ?? (await stage(batch, input));
      const output = rows && (await merge(batch, rows));
      await expiry.evict(batch, state);
      if (!output) return undefined;
      return {
        from: `(SELECT ${list(groups, totals.results)}, _w FROM ${output.from} WHERE ${totals.count} > 0)`,
        // Each row that comes raises the count, so a session's old and new row always differ.
        net: totals.showsCount && further.length === 0 && !skipsRows(batch),
        ordered: true,
      };
    },
  };
}
