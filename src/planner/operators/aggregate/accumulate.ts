/**
 * An aggregate whose calls all have accumulators.
 *
 * Rule: aggregate the batch, combine that with the stored groups, and give each touched group's
 * old and new row. State: a row a group, with its number of input rows. A group whose count
 * reaches zero goes, unless it is the only group of a query without `GROUP BY`.
 */
import { columnName, display } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf, has, readsAny } from '../../graph.js';
import type { Aggregate } from '../../plan.js';
import { accumulatorOf, rowCount } from '../accumulators.js';
import { numbered } from '../arrival-order.js';
import { list, names, noRows, unionAll, weighted } from '../operator.js';
import type { Batch, Changes, Operator, Staged } from '../operator.js';
import { Expiry, shown, type Allocate } from '../state.js';
import { columnMaker, grouped, ofPartials, ofRows, placer, type SlotValue } from './call-state.js';

export function describeAggregate({ keys, calls }: Aggregate): string {
  const parts = [
    list(calls.map(({ column }) => column.name)),
    keys.length > 0 && `by ${shown(keys)}`,
  ];
  return parts.filter(Boolean).join(' ');
}

export function accumulate(
  plan: Aggregate,
  allocate: Allocate,
  expiry = new Expiry(plan.input, plan.keys),
): Operator | undefined {
  const { keys, calls } = plan;
  const { appendOnly } = factsOf(plan.input);
  const found = calls.map((item) => accumulatorOf(item, appendOnly));
  if (!found.every((one) => one !== undefined)) return undefined;

  const place = placer(columnMaker(plan));
  const parts = [rowCount(appendOnly), ...found].map((one) => ({ ...one, ...place(one) }));
  const slots = parts.flatMap(({ own }) => own);
  const columns = [...keys, ...slots.map(({ column }) => column)];
  const state = allocate('groups', { columns, key: keys });

  const groups = (value: SlotValue, from: string, by = names(keys)): string =>
    grouped(slots, value, from, by);
  // Panes lose the order of arrival, and a global aggregate of none would have null counts.
  const needsRows = keys.length === 0 || found.some(({ ordering }) => ordering);
  const needsNumbers = found.some(({ ordering }) => ordering === 'rows');

  /** Where windows overlap, each row is aggregated once, into its pane, and the panes repeat. */
  function partials(changes: Pick<Changes, 'from' | 'panes' | 'trace'>): string {
    const { from, panes } = changes;
    if (needsNumbers) return groups(ofRows, numbered(changes));
    if (!panes || needsRows || calls.some(({ expr }) => readsAny(expr, panes.bounds)))
      return groups(ofRows, from);
    const by = [...names(keys.filter((key) => !has(panes.bounds, key))), '_pane'];
    return groups(ofPartials, panes.spread(`(${groups(ofRows, panes.from, by)})`));
  }

  const alive = keys.length > 0 ? `WHERE ${parts[0]?.names[0]} > 0` : '';
  const results = calls.map(({ column }, index) => {
    const part = parts[index + 1] as (typeof parts)[number];
    return `CAST(${part.finish(part.names)} AS ${column.type}) AS ${columnName(column)}`;
  });

  // Each row that comes raises such a count, so a group's old and new row always differ.
  const counts = parts.slice(1).some((part) => part.names === parts[0]?.names);
  const net = appendOnly && keys.length > 0 && counts;

  /** Stages the old and the new state of the groups in `query`. */
  async function combine(batch: Batch, query: string): Promise<Staged | undefined> {
    const fused = await state.isSmall(batch);
    const partial = fused ? { from: 'fresh', net: false, rows: 0 } : await batch.stage(query);
    if (!partial) return undefined;
    const all = list(names(columns));
    const both = `(SELECT ${all}, false AS _new FROM old UNION ALL SELECT ${all}, true FROM fresh)`;
    const combined = `(${groups(ofPartials, both)}) ${alive}`;
    return batch.stage(`
      WITH fresh AS ${fused ? `MATERIALIZED (${query})` : `(FROM ${partial.from})`},
        old AS MATERIALIZED (FROM ${await state.touchedBy(batch, partial, keys)})
      ${unionAll([weighted(columns, -1, 'old'), weighted(columns, 1, combined)])}`);
  }

  return {
    name: calls.length > 0 ? 'Aggregate' : 'Distinct',
    detail: calls.length > 0 ? describeAggregate(plan) : list(keys.map(display)),
    bound: expiry.bound(keys.length > 0 ? 'a row a group' : 'one row', keys.length === 0),
    follows: expiry.follows,
    async step(batch, [input]) {
      const starts = batch.initial && keys.length === 0;
      const rows = input ?? (starts ? { from: noRows(columnsOf(plan.input)) } : undefined);
      const changes = rows && (await combine(batch, partials(rows)));
      if (changes) await state.apply(batch, changes);
      await expiry.evict(batch, state);
      if (!changes) return undefined;
      return {
        from: `(SELECT ${list(names(keys), results)}, _w FROM ${changes.from})`,
        net,
      };
    },
  };
}
