/**
 * An aggregate in which each call has the state that suits it.
 *
 * Rule: combine the batch with each touched group's slots. Fill again the slots that this leaves
 * stale, from the group's kept values, and give the group's old and new row.
 *
 *   sum(v), max(v) of 1, 5, 9     -5   =>   10, 9   from the slots alone
 *                                 -9   =>    1, 1   the sum from its slots, the maximum read again
 *
 * State: a row a group, with its slots and the results that it last gave; the input columns of the
 * calls that can go stale; and a tally for each column whose distinct values a call reads.
 */
import { columnName } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf } from '../../graph.js';
import type { Aggregate } from '../../plan.js';
import { rowCount } from '../accumulators.js';
import { inArrivalOrder } from '../arrival-order.js';
import { agreeing, list, names, settle, stage, weighted } from '../operator.js';
import type { Batch, Input, Operator, Staged } from '../operator.js';
import { Expiry, type Allocate } from '../state.js';
import { describeAggregate } from './accumulate.js';
import { columnMaker, grouped, ofPartials, ofRows, placer } from './call-state.js';
import type { CallState, Placed, SlotValue } from './call-state.js';
import { describeReruns, rowSource, tallySources } from './sources.js';

type Part = CallState & Placed;

const ofGroup: SlotValue = (slot) => (slot.transient ? 'NULL' : (slot.whole ?? slot.partial));
const slotsOf = (parts: readonly Part[]): Part['own'] => parts.flatMap(({ own }) => own);

export function perCall(plan: Aggregate, allocate: Allocate): Operator {
  const { keys } = plan;
  const by = names(keys);
  const newColumn = columnMaker(plan);
  const place = placer(newColumn);
  const counter = rowCount(factsOf(plan.input).appendOnly);
  const size: Part = { ...counter, ...place(counter) };
  const rows = rowSource(plan, allocate, newColumn);
  const tallies = tallySources(plan, allocate, newColumn);
  const sources = [rows, ...tallies].map((source) => {
    const calls = source.calls.map((call) => ({ ...call, ...place(call) }));
    const parts = [...(source === rows ? [size] : []), ...calls];
    return { ...source, calls, parts: parts.filter(({ own }): boolean => own.length > 0) };
  });
  const calls = sources.flatMap((source) => source.calls);
  const slots = slotsOf(sources.flatMap(({ parts }) => parts));
  const lasting = slots.filter(({ transient }) => !transient).map(({ column }) => column);
  const results = calls.map(({ item }) => item.column);
  const columns = [...keys, ...lasting, ...results];
  const state = allocate('groups', { columns, key: keys });
  const expiry = new Expiry(plan.input, keys);

  // Calls that seldom go stale are read apart from those that often do.
  const passes = sources.flatMap(({ kept, parts }) =>
    [false, true].flatMap((often) => {
      const read = parts.filter((part: Part) => part.stale && Boolean(part.reruns) === often);
      return kept && read.length > 0 ? [{ kept, parts: read }] : [];
    }),
  );

  function aggregated(parts: readonly Part[], value: SlotValue, from: string): string {
    const over = keys.length > 0 ? `PARTITION BY ${list(by)}` : '';
    const windows = parts
      .flatMap((part) => Object.entries(part.windows ?? {}))
      .map(([name, call]) => `${call} OVER (${over}) AS ${name}`);
    return grouped(slotsOf(parts), value, `(SELECT ${list('*', windows)} FROM ${from})`, by);
  }

  /** Each source has a row for each group that it was given rows of, so none is lost in the join. */
  function partials(value: SlotValue, froms: readonly string[]): string {
    const each = sources.map(({ parts }, at) => aggregated(parts, value, froms[at] as string));
    return each.reduce(
      (all, one) => `SELECT s.*, d.* ${keys.length > 0 ? `EXCLUDE (${list(by)})` : ''}
        FROM (${all}) AS s JOIN (${one}) AS d ON ${agreeing(keys)}`,
    );
  }

  /** A query for the old rows of the groups in `query`, and for their new slots without results. */
  async function combined(batch: Batch, query: string): Promise<string | undefined> {
    const fused = await state.isSmall(batch);
    const partial = fused ? { from: 'fresh', net: false, rows: 0 } : await batch.stage(query);
    if (!partial) return undefined;
    const both = `(SELECT ${list(by, names(lasting))}, false AS _new FROM old
      UNION ALL BY NAME SELECT *, true AS _new FROM fresh)`;
    const alive = keys.length > 0 ? `WHERE ${size.names[0]} > 0` : '';
    return `
      WITH fresh AS ${fused ? `MATERIALIZED (${query})` : `(FROM ${partial.from})`},
        old AS MATERIALIZED (FROM ${await state.touchedBy(batch, partial, keys)})
      ${weighted(columns, -1, 'old')}
      UNION ALL BY NAME SELECT *, 1 AS _w FROM (${grouped(slots, ofPartials, both, by)}) ${alive}`;
  }

  /** Fills the stale slots in a table of combined groups. */
  async function refill(batch: Batch, { from }: Staged): Promise<void> {
    for (const { kept, parts } of passes) {
      const stale = parts.map((part: Part) => `(${part.stale?.(part.names)})`).join(' OR ');
      const groups = await batch.stage(`${weighted(keys, 1, from)} WHERE _w > 0 AND (${stale})`);
      if (!groups) continue;
      const values = `(SELECT *, 1 AS _w FROM ${await kept.of(batch, groups)})`;
      const filled = names(slotsOf(parts).flatMap((slot) => (slot.transient ? [] : slot.column)));
      await batch.run(`
        UPDATE ${from} AS s SET ${list(filled.map((name) => `${name} = d.${name}`))}
        FROM (${aggregated(parts, ofGroup, values)}) AS d WHERE s._w > 0 AND ${agreeing(keys)}`);
    }
  }

  /** Stages the old and the new state of the groups that the changes touch. */
  async function change(batch: Batch, changes: Input): Promise<Staged | undefined> {
    const froms: string[] = [];
    for (const source of sources) froms.push(await source.step(batch, changes));
    const query = await combined(batch, partials(ofRows, froms));
    const staged = query && passes.length > 0 ? await batch.stage(query) : undefined;
    if (!query || (passes.length > 0 && !staged)) return undefined;
    if (staged) await refill(batch, staged);
    const finished = calls.map(
      ({ item: { column }, finish, names }) =>
        `CAST(${finish(names)} AS ${column.type}) AS ${columnName(column)}`,
    );
    return batch.stage(`
      WITH combined AS MATERIALIZED (${staged ? `FROM ${staged.from}` : query})
      SELECT ${list(names(columns))}, _w FROM combined WHERE _w < 0
      UNION ALL SELECT ${list(by, names(lasting), finished)}, _w FROM combined WHERE _w > 0`);
  }

  async function prepared(batch: Batch, input: Input): Promise<Input> {
    if (rows.kept) return settle(batch, columnsOf(plan.input), inArrivalOrder(input));
    return tallies.length > 0 && input?.landed === undefined ? stage(batch, input) : input;
  }

  const keeps = [...new Set(sources.flatMap(({ kept }) => kept?.keeps ?? []))].join(' and ');
  const isFixed = keeps === '' && keys.length === 0;
  return {
    name: 'Aggregate',
    detail: describeAggregate(plan),
    bound: {
      ...expiry.bound(keeps || (isFixed ? 'one row' : 'a row a group'), isFixed),
      global: keys.length === 0 && calls.some(({ reruns }) => reruns),
    },
    reruns: describeReruns(
      rows.calls,
      tallies.flatMap((tally) => tally.calls),
    ),
    follows: expiry.follows,
    version: 2,
    // Format 1 kept the input rows and the output rows.
    async migrate(batch, earlier) {
      const input = earlier.table('input', columnsOf(plan.input));
      const given = earlier.table('output', columnsOf(plan));
      const from = `(SELECT *, 1 AS _w, rowid AS _at FROM ${input.as('s')})`;
      const all = { from, net: true, rows: Infinity };
      if (rows.kept?.table.table !== input.table && rows.kept) await rows.step(batch, all);
      const froms = [from];
      for (const source of tallies) froms.push(await source.step(batch, all));
      await state.insert(
        batch,
        `(SELECT s.*, ${list(names(results, 'd'))} FROM (${partials(ofGroup, froms)}) AS s
          JOIN ${given.as('d')} ON ${agreeing(keys)})`,
      );
    },
    async step(batch, [input]) {
      const changes = await prepared(batch, input);
      // An aggregate without groups has a row before any input.
      const isDue = changes || (batch.initial && keys.length === 0);
      const output = isDue ? await change(batch, changes) : undefined;
      await state.apply(batch, output);
      await expiry.evict(batch, state, ...sources.flatMap(({ kept }) => kept?.table ?? []));
      return output && { from: `(${weighted(columnsOf(plan), '_w', output.from)})`, net: false };
    },
  };
}
