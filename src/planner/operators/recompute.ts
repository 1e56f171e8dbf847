/**
 * The general operator, for any step that treats each key alone.
 *
 * Rule: run DuckDB's own operator on the stored rows of the touched keys, and give the difference
 * from what was given before. State: the input and the output, by key. Keeping the output makes a
 * retraction exact even where a rerun would not be, as with ties and sums of floats.
 */
import type { Call, Column } from '../../sql/ast.js';
import { columnName, print } from '../../sql/print.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { Item, Plan } from '../plan.js';
import { inArrivalOrder, withTiesBroken } from './arrival-order.js';
import type { StateTable } from './state-table.js';
import { settle, stageNet, unionAll, weighted } from './operator.js';
import type { Batch, Operator, Staged } from './operator.js';
import { Expiry, shapeOf, type Allocate } from './state.js';

export interface Keyed {
  readonly name: string;
  readonly detail: string;
  readonly keys: readonly Column[];
  /** What a change makes it read again, for `EXPLAIN`. Absent where that stays small. */
  readonly reruns?: string;
  /** The node's rows for the input rows in `from`, which have `_at` for their order of arrival. */
  query(from: string): string;
}

/**
 * Gives a `FROM` item for fewer input rows than those of the touched keys, with the same result, if
 * it can. `rows` is the input after the changes, and `old` the touched keys' output before them.
 */
export type Narrowing = (
  batch: Batch,
  changes: Staged,
  rows: StateTable,
  old: string,
) => Promise<string | undefined>;

export function recompute(
  plan: Plan & { input: Plan },
  keyed: Keyed,
  allocate: Allocate,
  narrow?: Narrowing,
): Operator {
  const { keys } = keyed;
  const columns = columnsOf(plan);
  const rows = allocate('input', shapeOf(plan.input));
  const given = allocate('output', shapeOf(plan));
  const expiry = new Expiry(plan.input, keys);
  const global = keys.length === 0 && !factsOf(plan.input).keys.some((key) => key.length === 0);

  async function difference(batch: Batch, changes: Staged): Promise<string> {
    const old = await given.touchedBy(batch, changes, keys);
    const narrowed = changes.rows > 0 ? await narrow?.(batch, changes, rows, old) : undefined;
    const from = narrowed ?? (await rows.touchedBy(batch, changes, keys));
    return unionAll([weighted(columns, 1, `(${keyed.query(from)})`), weighted(columns, -1, old)]);
  }

  return {
    name: keyed.name,
    detail: keyed.detail,
    bound: { ...expiry.bound('its input rows'), global },
    reruns: keyed.reruns,
    follows: expiry.follows,
    async step(batch, [input]) {
      const changes = await settle(batch, rows.columns, inArrivalOrder(input));
      await rows.apply(batch, changes);
      // An aggregate without groups has a row before any input.
      const touched = changes ?? (batch.initial && keys.length === 0 ? NOTHING : undefined);
      const output = touched && (await stageNet(batch, columns, await difference(batch, touched)));
      await given.apply(batch, output);
      await expiry.evict(batch, rows, given);
      return output;
    },
  };
}

const NOTHING = { from: '', net: true, rows: 0 };

export function partitioned(call: Call, partition: readonly Column[]): Call {
  return call.over ? { ...call, over: { ...call.over, partition } } : call;
}

export function computed(calls: readonly Item<Call>[], partition: readonly Column[]): string[] {
  return calls.map(
    ({ column, expr }) =>
      `CAST(${print(withTiesBroken(partitioned(expr, partition)))} AS ${column.type}) AS ${columnName(column)}`,
  );
}
