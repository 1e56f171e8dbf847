/**
 * Top-N and deduplication.
 *
 * Rule, on append-only input: rank the batch together with the kept rows of its partitions, and
 * give the difference. Only the columns that rank are sorted. State: the output itself, since a row
 * that has lost its place cannot win it back. Under retraction it can, so the general operator keeps
 * all rows.
 */
import { columnsIn, isColumn } from '../../sql/expressions.js';
import { columnName, display, print, printOrder } from '../../sql/print.js';
import { isTimestamp } from '../../sql/schema.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import type { TopN } from '../plan.js';
import { inArrivalOrder, NEW, withTiesBroken } from './arrival-order.js';
import { contenders } from './contenders.js';
import { inPlace, list, names, stage, unionAll, type Operator, type Staged } from './operator.js';
import { partitioned, recompute, type Keyed } from './recompute.js';
import { Expiry, shapeOf, shown, type Allocate } from './state.js';

function ranking({ partition, call, limit, rank }: TopN): Keyed {
  const order = call.over?.order ?? [];
  // Keeping the latest row of a key means the one that came last, when two have the same time.
  const latest =
    limit === 1 &&
    order.length === 1 &&
    order.every(({ expr, descending }) => descending && isColumn(expr) && isTimestamp(expr.type));
  const ranked = print(withTiesBroken(partitioned(call, partition), latest));
  const name = rank ? columnName(rank) : '_rank';
  const detail = [
    `${call.name} <= ${limit}`,
    partition.length > 0 && `by ${shown(partition)}`,
    order.length > 0 && `order ${printOrder(order, { column: display })}`,
  ];
  return {
    name: 'TopN',
    detail: detail.filter(Boolean).join(' '),
    keys: partition,
    query: (from) => `FROM (SELECT *, ${ranked} AS ${name} FROM ${from}) WHERE ${name} <= ${limit}`,
  };
}

export function topN(plan: TopN, allocate: Allocate): Operator {
  const keyed = ranking(plan);
  if (!factsOf(plan.input).appendOnly) return recompute(plan, keyed, allocate, contenders(plan));
  const { partition, rank, call, limit } = plan;
  const inputs = columnsOf(plan.input);
  const sorted = list(names(columnsIn([...partition, call])), '_id');
  const place = rank ? columnName(rank) : '_rank';

  function difference(old: string, changes: Staged): string {
    const rows = (own: string, weight: number, rest: string, placed = 'w'): string =>
      `SELECT ${list(names(inputs, own), rank ? `${placed}.${place}` : [], `${weight} AS _w`)} ${rest}`;
    const id = changes.landed === undefined ? 'rowid' : '_at';
    const candidates = `(
      SELECT ${sorted}, ${rank ? place : '_id'} AS _at FROM old
      UNION ALL SELECT ${sorted}, _id FROM (SELECT *, ${NEW} + ${id} AS _id FROM ${changes.from}))`;
    const stays = `w._id = old._id${rank ? ` AND w.${place} = old.${place}` : ''}`;
    const moves = `w._id = old._id AND w.${place} <> old.${place}`;
    return `
      WITH old AS MATERIALIZED (SELECT *, _at AS _id FROM ${old}),
        w AS MATERIALIZED (SELECT _id, ${place} FROM (${keyed.query(candidates)}))
      ${unionAll([
        rows('old', -1, `FROM old ANTI JOIN w ON ${stays}`, 'old'),
        rank && rows('old', 1, `FROM old JOIN w ON ${moves}`),
        rows('d', 1, `FROM ${changes.from} AS d JOIN w ON w._id = ${NEW} + d.${id}`),
      ])}`;
  }

  const kept = allocate('kept', shapeOf(plan));
  const expiry = new Expiry(plan.input, partition);
  const ties = call.name === 'row_number' ? '' : ' and ties';
  const each = partition.length > 0 ? ' a partition' : '';
  return {
    ...keyed,
    bound: expiry.bound(`${limit} ${limit === 1 ? 'row' : 'rows'}${ties}${each}`, !each && !ties),
    follows: expiry.follows,
    async step(batch, [input]) {
      const changes =
        inPlace(input) ?? input?.within ?? (await stage(batch, inArrivalOrder(input)));
      const staged =
        changes &&
        (await batch.stage(difference(await kept.touchedBy(batch, changes, partition), changes)));
      // Where rows are equal, one may take the place of another.
      const output = staged && { ...staged, net: factsOf(plan).appendOnly };
      await kept.apply(batch, output);
      await expiry.evict(batch, kept);
      return output;
    },
  };
}
