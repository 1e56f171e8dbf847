/**
 * `OVER` at a cost that follows the change.
 *
 * Rule: the changes go through a pass for each column that some calls are ordered by first, and each
 * pass adds its calls' results. Rows keep their number of arrival, so all passes break ties alike.
 *
 *   lag(v) OVER (ORDER BY ts), sum(v) OVER (ORDER BY id)      +(ts, id, v)
 *     a pass along ts                                         +(ts, id, v, lag)
 *     a pass along id                                         +(ts, id, v, lag, sum)
 *
 * State: that of the passes, and the number of each key's last arrival if there are several.
 */
import { columnName } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import type { Over } from '../../plan.js';
import { inArrivalOrder } from '../arrival-order.js';
import {
  list,
  names,
  settle,
  weighted,
  type Batch,
  type Bound,
  type Operator,
  type Staged,
} from '../operator.js';
import { Expiry, shown, type Allocate } from '../state.js';
import { Pass, type Passed } from './pass.js';
import { ARRIVAL, reachOf, type Reach } from './reach.js';

/** Some calls of a node, as a node of their own that reads the part before. */
interface Part {
  readonly plan: Over;
  readonly reach: Reach;
}

/** Undefined if some call can feel a change at any distance. */
function partsOf(whole: Over): Part[] | undefined {
  const { appendOnly } = factsOf(whole.input);
  const parts: Part[] = [];
  const partOf = (calls: Over['calls']): Part | undefined => {
    const plan = { ...whole, calls };
    const reach = reachOf(plan, appendOnly);
    return reach && { plan, reach };
  };
  for (const call of whole.calls) {
    const options = [...parts.map(({ plan }) => plan.calls), []].map((calls) =>
      partOf([...calls, call]),
    );
    const at = options.findIndex(Boolean);
    if (at < 0) return undefined;
    parts[at] = options[at] as Part;
  }
  // Calls in the order of arrival need rows that are never removed.
  const isFirst = ({ reach }: Part): number => Number(reach.axis.column === ARRIVAL);
  let { input } = whole;
  return parts
    .toSorted((a, b) => isFirst(b) - isFirst(a))
    .map(({ plan, reach }) => ({ plan: (input = { ...plan, input }), reach }));
}

function boundOf({ partition }: Over, passes: readonly Pass[], expiry: Expiry): Bound {
  if (passes.some(({ history, seal }) => history.past && !seal))
    return expiry.bound('its input rows');
  const last = expiry.bound('the last rows of each key', partition.length === 0);
  if (!passes.some(({ seal }) => seal)) return last;
  const until = 'the watermark leaves them out of reach';
  if (passes.every(({ seal, reach }) => seal && reach.rows === 0))
    return { keeps: 'its input rows', until, unbounded: false };
  return last.unbounded
    ? { keeps: 'the last rows of each key and those within the lateness', unbounded: true }
    : { keeps: 'its input rows but the last', until, unbounded: false };
}

export function tails(plan: Over, detail: string, allocate: Allocate): Operator | undefined {
  const parts = partsOf(plan);
  if (!parts) return undefined;
  const inputs = columnsOf(plan.input);
  const { partition } = plan;
  const arrivals =
    parts.length > 1 ? allocate('arrivals', { columns: [ARRIVAL, ...partition] }) : undefined;
  const lastArrival = arrivals && `(SELECT coalesce(max(c0), 0) FROM ${arrivals.table})`;
  const passes = parts.map(
    (part, at) =>
      new Pass(part.plan, part.reach, { numbered: at > 0, lastArrival }, (label, shape) =>
        allocate(at > 0 ? `${label}${at + 1}` : label, shape),
      ),
  );
  const expiry = new Expiry(plan.input, plan.partition);
  const falling = passes.flatMap(({ reach: { axis } }) => (axis.descending ? [axis.column] : []));

  async function throughAll(
    batch: Batch,
    changes: Staged,
    through: (pass: Pass, changes: Staged) => Promise<Passed | undefined>,
  ): Promise<Passed | undefined> {
    let passed: Passed | undefined;
    for (const pass of passes) {
      passed = await through(pass, passed ? { ...passed, net: true } : changes);
      if (!passed) break;
    }
    if (!arrivals) return passed;
    const last = `${lastArrival} + (SELECT count(*) FROM ${changes.from}) AS ${columnName(ARRIVAL)}`;
    await arrivals.insert(
      batch,
      `(SELECT DISTINCT ${list(last, names(partition))} FROM ${changes.from})`,
    );
    const same = partition.map(
      (key) => ` AND s.${arrivals.stored(key)} IS NOT DISTINCT FROM d.${columnName(key)}`,
    );
    await batch.run(
      `DELETE FROM ${arrivals.table} AS s USING ${changes.from} AS d WHERE s.c0 < ${lastArrival}${same.join('')}`,
    );
    return passed;
  }

  return {
    name: 'Over',
    detail,
    bound: boundOf(plan, passes, expiry),
    reruns: falling.length > 0 ? `the rows of its key with a smaller ${shown(falling)}` : undefined,
    follows: [...expiry.follows, ...passes.flatMap(({ seal }) => seal ?? [])],
    version: 2,
    async migrate(batch, earlier) {
      const stored = `${earlier.table('input', inputs).as('s')} ORDER BY s.rowid`;
      const given = earlier.table('output', columnsOf(plan)).as('s');
      const rows = await batch.stage(weighted(inputs, 1, stored));
      if (rows) await throughAll(batch, rows, (pass, { from }) => pass.adopt(batch, from, given));
    },
    async step(batch, [input]) {
      const changes = await settle(batch, inputs, inArrivalOrder(input));
      const passed =
        changes && (await throughAll(batch, changes, (pass, rows) => pass.apply(batch, rows)));
      for (const pass of passes) {
        await expiry.evict(batch, ...pass.history.tables);
        await pass.free(batch);
      }
      if (arrivals) await expiry.evict(batch, arrivals);
      if (!passed) return undefined;
      // Equal input rows can trade their results.
      const onlyAdds = !passed.retracts;
      const net = onlyAdds || factsOf(plan.input).keys.length > 0;
      return {
        from: `(${weighted(columnsOf(plan), '_w', passed.from)})`,
        net,
        onlyAdds,
      };
    },
  };
}
