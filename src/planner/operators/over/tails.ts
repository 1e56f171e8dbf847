/**
 * `OVER` whose calls look a bounded way from their row, or carry a running value.
 *
 * Rule: run DuckDB's own calls on the tail of each changed key and its new rows, go on from the
 * running values of the first row read, and give the results that differ from those stored. A change
 * before the tail first takes back the rows from its place on, and the few before that it needs.
 *
 *   stored (ts, v, sum)              in             out
 *   past: (1, 5, 5) (2, 1, 6)        +(5, 1)        +(5, 1, 13)                reads the tail
 *   tail: (3, 2, 8) (4, 4, 12)       -(3, 2)        -(3, 2, 8) -(4, 4, 12)     reads from ts = 2
 *                                                   +(4, 4, 10)
 *
 * State: each row with the results that were given for it and the running values before it. If
 * lateness seals the axis, only the rows that a later change can need.
 */
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import { sealOf } from '../../over-facts.js';
import type { Over } from '../../plan.js';
import { inArrivalOrder } from '../arrival-order.js';
import { agreeing, list, names, settle, weighted } from '../operator.js';
import type { Batch, Bound, Changes, EarlierState, Operator, Staged } from '../operator.js';
import { Expiry, hasMoved, type Allocate } from '../state.js';
import { Derivation } from './derived.js';
import { History, type Counts } from './history.js';
import { ARRIVAL, type Reach } from './reach.js';
import { rerun, was, type Layout } from './rerun.js';

function layoutOf({ input, partition: keys }: Over, reach: Reach): Layout {
  const derivation = new Derivation(reach, keys);
  const inputs = columnsOf(input);
  const derived = [...derivation.outputs, ...derivation.hidden].map(({ column }) => column);
  const { appendOnly } = factsOf(input);
  return { reach, derivation, keys, inputs, stored: [...inputs, ARRIVAL, ...derived], appendOnly };
}

async function countsOf(batch: Batch, { from }: Staged): Promise<Counts> {
  const [counts] = await batch.ask<Counts>(`
    SELECT count(*) FILTER (_stored OR NOT _retired) AS tail, count(*) FILTER (_retired) AS retired,
      count(*) FILTER (_stored AND _revised) AS retracted FROM ${from}`);
  return counts as Counts;
}

/** The rows of `rerun`, with the results that the general operator gave, since ties and floats may differ. */
function withGiven(plan: Over, rows: Staged, earlier: EarlierState, { axis }: Reach): string {
  const inputs = columnsOf(plan.input);
  const results = plan.calls.map(({ column }) => column);
  const numbered = (from: string): string => `(SELECT *, row_number() OVER (
    PARTITION BY ${list(names(inputs))} ORDER BY ${list(names(results))}) AS _nth FROM ${from})`;
  const given = earlier.table('output', columnsOf(plan)).as('s');
  return `SELECT s.* REPLACE (${list(names(results).map((name) => `d.${name} AS ${name}`))})
    FROM ${numbered(rows.from)} AS s JOIN ${numbered(given)} AS d ON ${agreeing(inputs)} AND s._nth = d._nth
    ORDER BY s.${axis.name}`;
}

export function tails(plan: Over, reach: Reach, detail: string, allocate: Allocate): Operator {
  const layout = layoutOf(plan, reach);
  const { axis, rows, spans } = reach;
  const history = new History(layout, allocate);
  const expiry = new Expiry(plan.input, plan.partition);
  const input = factsOf(plan.input);
  const seal = sealOf(reach, input);

  function bound(): Bound {
    const lasting = expiry.bound(history.past ? 'its input rows' : 'the last rows of each key');
    if (!history.past && plan.partition.length === 0) return expiry.bound('its last rows', true);
    if (!seal) return lasting;
    const until = 'the watermark leaves them out of reach';
    if (rows === 0) return { keeps: 'its input rows', until, unbounded: false };
    const keeps = 'the last rows of each key for good, and its other rows';
    return { keeps, until, unbounded: lasting.unbounded && plan.partition.length > 0 };
  }

  async function apply(batch: Batch, changes: Staged): Promise<Changes | undefined> {
    const freed =
      seal && rows === 0 ? axis.furthestBack(seal.frontier(batch.before), spans) : undefined;
    const kept = await history.tailsFor(batch, changes, freed);
    const work = await batch.stage(rerun(layout, changes.from, kept));
    if (!work) return undefined;
    const counts = await countsOf(batch, work);
    await history.store(batch, work, counts);
    const added = weighted(columnsOf(plan), 1, `${work.from} WHERE _revised AND NOT _gone`);
    if (counts.retracted === 0) return { from: `(${added})`, net: true };
    const old = list(
      names(layout.inputs),
      plan.calls.map(({ column }) => was(column)),
    );
    const from = `(${added} UNION ALL SELECT ${old}, -1 FROM ${work.from} WHERE _revised AND _stored)`;
    // Equal input rows can trade their results.
    return { from, net: input.keys.length > 0 };
  }

  return {
    name: 'Over',
    detail,
    bound: bound(),
    reruns: axis.descending ? `the rows of its key with a smaller ${axis.column.name}` : undefined,
    follows: [...expiry.follows, ...(seal ? [seal] : [])],
    version: 2,
    async migrate(batch, earlier) {
      const stored = `${earlier.table('input', layout.inputs).as('s')} ORDER BY s.rowid`;
      const changes = `(${weighted(layout.inputs, 1, stored)})`;
      const fresh = await batch.stage(rerun(layout, changes, history.tail.as('s')));
      const work = fresh && (await batch.stage(withGiven(plan, fresh, earlier, reach)));
      if (work) await history.store(batch, work, await countsOf(batch, work));
    },
    async step(batch, [incoming]) {
      const changes = await settle(batch, layout.inputs, inArrivalOrder(incoming));
      const output = changes && (await apply(batch, changes));
      await expiry.evict(batch, ...history.tables);
      if (seal && hasMoved(batch, [seal]))
        await history.free(batch, seal.frontier(batch.before), seal.frontier(batch.after));
      return output;
    },
  };
}
