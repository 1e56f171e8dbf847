/** Where SQL leaves the order of rows open, the order of arrival decides, so that results hold still. */
import type { Call, Expr, Ordering } from '../../sql/ast.js';
import type { Changes, Input } from './operator.js';

const ORDERED_AGGREGATES =
  /^(first|last|any_value|arbitrary|list|array_agg|string_agg|listagg|group_concat)$/;

export function dependsOnOrder({ name, distinct }: Call): boolean {
  return ORDERED_AGGREGATES.test(name) && !distinct;
}

/** Above every row id, so that the batch's rows come after the kept ones. */
export const NEW = 2n ** 62n;

const ARRIVAL: Expr = { kind: 'name', parts: ['_at'] };

export function byArrival(descending = false): Ordering {
  return { expr: ARRIVAL, descending, nullsFirst: false };
}

/** The aggregate or window call with ties broken by `_at`, where that changes no defined result. */
export function withTiesBroken(call: Call, latestFirst = false): Call {
  const { over, name } = call;
  if (!over) {
    return dependsOnOrder(call) ? { ...call, order: [...(call.order ?? []), byArrival()] } : call;
  }
  const seesPeers =
    /^(rank|dense_rank|rank_dense|percent_rank|cume_dist|fill)$/.test(name) ||
    (!/^(row_number|ntile|lag|lead)$/.test(name) &&
      (over.unit !== 'ROWS' || over.exclude === 'GROUP' || over.exclude === 'TIES'));
  if (seesPeers) return call;
  return { ...call, over: { ...over, order: [...over.order, byArrival(latestFirst)] } };
}

/** The changes, sorted again if a lookup has shuffled them. */
export function inArrivalOrder(changes: Input): Input {
  if (!changes?.trace || changes.ordered) return changes;
  const { from, net, trace } = changes;
  return { from: `(FROM ${from} ORDER BY _at)`, net, trace, ordered: true };
}

/** A `FROM` item for the changes with `_at`, since threads aggregate a large batch in any order. */
export function numbered({ from, trace }: Pick<Changes, 'from' | 'trace'>): string {
  return trace
    ? from
    : `(SELECT COLUMNS(lambda name: name <> '_at'), row_number() OVER () AS _at FROM ${from})`;
}
