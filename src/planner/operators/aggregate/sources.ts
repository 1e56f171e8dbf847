/** What the calls of an aggregate read: its input rows, or a tally of one column's values. */
import type { Call, Column } from '../../../sql/ast.js';
import * as e from '../../../sql/expressions.js';
import { columnName, print } from '../../../sql/print.js';
import { factsOf } from '../../facts.js';
import { columnsOf, has } from '../../graph.js';
import type { Aggregate, Item } from '../../plan.js';
import { numbered } from '../arrival-order.js';
import { noRows, type Batch, type Input, type Operator, type Staged } from '../operator.js';
import type { StateTable } from '../state-table.js';
import { Expiry, shapeOf, type Allocate } from '../state.js';
import { accumulate } from './accumulate.js';
import { isResultOnly, type CallState } from './call-state.js';
import { overRows, overTally, talliedColumn } from './choose.js';
import { rowLog, rowTable, type KeptRows } from './kept-rows.js';

export interface Chosen extends CallState {
  readonly item: Item<Call>;
}

export interface Source {
  readonly calls: readonly Chosen[];
  /** Its state, if it has any, and that state in words. */
  readonly kept?: Pick<KeptRows, 'table' | 'of'> & { readonly keeps: string };
  /** Takes in the input's changes, and gives a `FROM` item for its own. */
  step(batch: Batch, input: Input): Promise<string>;
}

export function chooseOverRows({ input, calls }: Aggregate): Chosen[] {
  const { appendOnly } = factsOf(input);
  return calls
    .filter((item) => !talliedColumn(item))
    .map((item) => ({ ...overRows(item, columnsOf(input), appendOnly), item }));
}

function keptFor(
  { input, keys }: Aggregate,
  readers: readonly Chosen[],
  allocate: Allocate,
  newColumn: (type: string) => Column,
): KeptRows {
  const shape = shapeOf(input);
  const read = e.columnsIn([...keys, ...readers.map(({ item }) => item.expr)]);
  // Where the order of arrival shows, a removal must tell its row from others with the same values.
  const whole = read.length === 0 || (!shape.appendOnly && readers.some((one) => one.ordering));
  const columns = shape.columns.filter((column) => whole || has(read, column));
  if (!shape.appendOnly && !readers.some(isResultOnly))
    return rowLog(allocate, columns, newColumn('TINYINT'), keys);
  const key = shape.key?.every((column) => has(columns, column)) ? shape.key : undefined;
  return rowTable(allocate, { ...shape, columns, key }, keys);
}

/** If it keeps rows, the changes that it takes in must be net and staged. */
export function rowSource(
  plan: Aggregate,
  allocate: Allocate,
  newColumn: (type: string) => Column,
): Source {
  const calls = chooseOverRows(plan);
  const readers = calls.filter(({ stale }) => stale);
  const kept = readers.length > 0 ? keptFor(plan, readers, allocate, newColumn) : undefined;
  const needsNumbers = calls.some(({ ordering }) => ordering === 'rows');
  return {
    calls,
    kept: kept && { ...kept, keeps: 'its input rows' },
    async step(batch, input) {
      if (!input) return noRows(columnsOf(plan.input));
      await kept?.apply(batch, input as Staged);
      return needsNumbers ? numbered(input) : input.from;
    },
  };
}

function tally(
  plan: Aggregate,
  items: readonly Item<Call>[],
  allocate: Allocate,
  count: Column,
): Source {
  const [first] = items as [Item<Call>];
  const value = talliedColumn(first) as Column;
  const keys = e.columnsIn([...plan.keys, value]);
  const calls = [{ column: count, expr: { ...e.call('count'), filter: first.expr.filter } }];
  let table!: StateTable;
  const counter = accumulate(
    { ...plan, keys, calls },
    (label, shape) => (table = allocate(label, shape)),
    // The aggregate frees these rows itself, once it has read them.
    new Expiry(plan.input, []),
  ) as Operator;
  const stored = columnName(table.columns.at(-1) as Column);
  const { appendOnly } = factsOf(plan.input);
  return {
    calls: items.map((item) => ({ ...overTally(item, value, count, appendOnly), item })),
    kept: {
      table,
      keeps: 'a row a distinct value',
      of: async (batch, groups) =>
        `(SELECT * EXCLUDE (${stored}), ${stored} AS ${columnName(count)}
          FROM ${await table.touchedBy(batch, groups, plan.keys)})`,
    },
    async step(batch, input) {
      const changes = input && (await counter.step(batch, [input]));
      return changes?.from ?? noRows([...keys, count]);
    },
  };
}

/** One for each column and filter whose distinct values some call reads. */
export function tallySources(
  plan: Aggregate,
  allocate: Allocate,
  newColumn: (type: string) => Column,
): Source[] {
  const byValue = new Map<string, Item<Call>[]>();
  for (const item of plan.calls) {
    const value = talliedColumn(item);
    const name = value && print({ ...e.call('count', value), filter: item.expr.filter });
    if (name) byValue.set(name, [...(byValue.get(name) ?? []), item]);
  }
  return [...byValue.values()].map((items, at) =>
    tally(plan, items, (_, shape) => allocate(`tally${at + 1}`, shape), newColumn('BIGINT')),
  );
}

/** The calls that read their group's values again in the ordinary course of things, in words. */
export function describeReruns(
  ofRows: readonly Chosen[],
  ofTallies: readonly Chosen[],
): string | undefined {
  const phrases = [
    { what: 'values', calls: ofRows },
    { what: 'distinct values', calls: ofTallies },
  ].flatMap(({ what, calls }) => {
    const shown = calls.filter(({ reruns }) => reruns).map(({ item }) => item.column.name);
    return shown.length > 0 ? `${shown.join(', ')} over its group's ${what}` : [];
  });
  return phrases.join(', and ') || undefined;
}
