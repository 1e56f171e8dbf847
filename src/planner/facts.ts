/** What is known of a node's rows. It chooses the operator, the sink mode and what is evicted. */
import type { Column } from '../sql/ast.js';
import { isColumn, usesClock } from '../sql/expressions.js';
import { columnsOf, has, perNode, sessionOf } from './graph.js';
import { joinFacts } from './join-facts.js';
import { overFacts } from './over-facts.js';
import type { Item, Plan, Session, TopN, Union, Window } from './plan.js';
import { earliest, expiring, shifted, timeOf, type TimeFact, type Times } from './time.js';
import { longestMicros } from './windows/spec.js';
import { firstOpenStart } from './windows/sql.js';

/** `stream` and `table` rows have passed no stateful step; a `stream` row may look up a `table`. */
export type Origin = 'stream' | 'table' | 'constant' | 'derived';

export interface Facts {
  readonly appendOnly: boolean;
  readonly origin: Origin;
  /** Whether the number of rows stays bounded as streams go on. */
  readonly finite: boolean;
  /** Sets of column ids in which no two rows agree, nulls counting as equal. */
  readonly keys: readonly (readonly number[])[];
  readonly times: Times;
}

/** The facts of a stream, table or view, with positions for column ids. */
export type RelationFacts = Facts;

export function isTableLike({ origin }: Facts): boolean {
  return origin === 'table' || origin === 'constant';
}

/** The facts under new ids: `pairs` holds each old id with a new one. */
export function renamed(facts: Facts, pairs: readonly (readonly [number, number])[]): Facts {
  const ids = new Map(pairs.toReversed());
  const times = pairs.flatMap(([from, to]) => {
    const fact = facts.times.get(from);
    return fact ? [[to, fact] as const] : [];
  });
  const keys = facts.keys.filter((key) => key.every((id) => ids.has(id)));
  return {
    ...facts,
    keys: keys.map((key) => key.map((id) => ids.get(id) as number)),
    times: new Map(times),
  };
}

/** The times after a step that revises rows: only those sealed among its `keys` stay sealed. */
export function revised(times: Times, keys: readonly Column[]): Map<number, TimeFact> {
  const holds = (id: number, fact: TimeFact): boolean =>
    fact.strength === 'sealed' && keys.some((key) => key.id === id);
  return new Map(
    [...times].map(([id, fact]) => [id, holds(id, fact) ? fact : { ...fact, strength: 'weak' }]),
  );
}

/** The smallest key, as columns of the plan. */
export function keyOf(plan: Plan): Column[] | undefined {
  const [key] = factsOf(plan).keys.toSorted((a, b) => a.length - b.length);
  return key && columnsOf(plan).filter(({ id }) => key.includes(id));
}

/** The time that closes a node's windows, if any does. */
export function closerOf(plan: Window | Session): TimeFact | undefined {
  const { times, appendOnly } = factsOf(plan.input);
  const fact = times.get(plan.time.id);
  // Removing a row could split a session, and a part of it could be closed already.
  if (plan.kind === 'session' && !appendOnly) return undefined;
  return fact?.strength === 'weak' && !plan.mustClose ? undefined : fact;
}

export const idsOf = (columns: readonly Column[]): number[] => columns.map(({ id }) => id);

export const factsOf: (plan: Plan) => Facts = perNode((plan): Facts => {
  switch (plan.kind) {
    case 'scan':
      return renamed(
        plan.relation.facts,
        plan.fields.map(({ column, position }) => [position, column.id]),
      );
    case 'values': {
      const keys = plan.rows.length === 1 ? [[]] : [];
      return { appendOnly: true, origin: 'constant', finite: true, keys, times: new Map() };
    }
    case 'filter': {
      const input = factsOf(plan.input);
      // Until it becomes a temporal filter. A lookup reads a table's at the batch's time.
      if (!plan.conditions.some(usesClock)) return input;
      return {
        ...input,
        appendOnly: false,
        origin: input.origin === 'table' ? 'table' : 'derived',
      };
    }
    case 'project':
      return projected(factsOf(plan.input), plan.items);
    case 'unnest':
    case 'lateral':
      return { ...factsOf(plan.input), keys: [] };
    case 'union':
      return united(plan);
    case 'temporal': {
      const input = factsOf(plan.input);
      const finite = input.finite || plan.conditions.some(expiring);
      const times = revised(input.times, []);
      return { ...input, appendOnly: false, origin: 'derived', finite, times };
    }
    case 'aggregate': {
      const input = factsOf(plan.input);
      const appendOnly = input.appendOnly && plan.calls.length === 0;
      const times = appendOnly ? input.times : revised(input.times, plan.keys);
      const pairs = plan.keys.map(({ id }) => [id, id] as const);
      return {
        ...renamed({ ...input, times }, pairs),
        appendOnly,
        origin: 'derived',
        finite: input.finite || plan.keys.length === 0,
        keys: plan.repeats ? [] : [idsOf(plan.keys)],
      };
    }
    case 'over':
      return overFacts(plan, factsOf(plan.input));
    case 'top':
      return ranked(plan);
    case 'join':
      return joinFacts(plan, factsOf(plan.left), factsOf(plan.right));
    case 'window':
    case 'session':
      return windowed(plan);
    case 'session-aggregate': {
      const { groups: keys, calls } = plan;
      return factsOf({ kind: 'aggregate', input: sessionOf(plan), keys, calls });
    }
    case 'seal': {
      const input = factsOf(plan.input);
      return { ...input, times: new Map([...input.times, [plan.time.id, plan.fact]]) };
    }
    case 'gate': {
      const input = factsOf(plan.input);
      // A row leaves as it closes, which is in time for a sealed frontier, and late for any other.
      const times = new Map([...input.times].filter(([, { strength }]) => strength === 'sealed'));
      return { ...input, appendOnly: true, origin: 'derived', times };
    }
  }
});

function projected(input: Facts, items: readonly Item[]): Facts {
  const pairs = items.flatMap(({ column, expr }) =>
    isColumn(expr) ? [[expr.id, column.id] as const] : [],
  );
  const times = items.flatMap(({ column, expr }) => {
    const fact = timeOf(expr, column.type, input.times);
    return fact ? [[column.id, fact] as const] : [];
  });
  return { ...renamed(input, pairs), times: new Map(times) };
}

function united({ inputs, columns, sources }: Union): Facts {
  const all = inputs.map(factsOf);
  const origins = new Set(all.map(({ origin }) => origin).filter((one) => one !== 'constant'));
  const times = columns.flatMap(({ id }, position) => {
    const facts = all.map((input, index) => input.times.get(sources[index]?.[position]?.id ?? -1));
    return facts.every((fact) => fact !== undefined) ? [[id, earliest(facts)] as const] : [];
  });
  return {
    appendOnly: all.every(({ appendOnly }) => appendOnly),
    origin: origins.size > 1 ? 'derived' : ([...origins][0] ?? 'constant'),
    finite: all.every(({ finite }) => finite),
    keys: [],
    times: new Map(times),
  };
}

function ranked({ input: from, partition, call, limit, rank, repeats }: TopN): Facts {
  const input = factsOf(from);
  const numbered = call.name === 'row_number';
  const keys = [...input.keys];
  if (numbered && limit <= 1) keys.push(idsOf(partition));
  else if (numbered && rank) keys.push(idsOf([...partition, rank]));
  // With nothing to order by, the rows that came first stay.
  const unordered = call.over?.order.every(({ expr }) => isColumn(expr) && has(partition, expr));
  const appendOnly = input.appendOnly && unordered === true;
  // A row that may still come ranks behind all rows with a closed time, so those keep their places.
  const earliestFirst = (call.over?.order.slice(0, 1) ?? []).flatMap(
    ({ expr, descending, nullsFirst }) =>
      isColumn(expr) &&
      !descending &&
      !nullsFirst &&
      input.appendOnly &&
      input.times.get(expr.id)?.byLateness
        ? [expr]
        : [],
  );
  return {
    appendOnly,
    origin: 'derived',
    finite: input.finite || (numbered && partition.length === 0),
    keys: repeats ? [] : keys,
    times: appendOnly ? input.times : revised(input.times, [...partition, ...earliestFirst]),
  };
}

function windowed(plan: Window | Session): Facts {
  const input = factsOf(plan.input);
  const closer = closerOf(plan);
  const times = plan.kind === 'window' ? new Map(input.times) : revised(input.times, []);
  if (closer) {
    const length = plan.kind === 'window' ? plan.spec.size : plan.gap;
    const reach = closer.reach + longestMicros(length);
    const sealed: TimeFact = { ...closer, strength: 'sealed', reach };
    // A row at a session's end still joins it, while a row at a window's end is in the next one.
    times.set(plan.end.id, plan.kind === 'session' ? sealed : shifted(sealed, 1));
    if (plan.kind === 'window') {
      const frontier: TimeFact['frontier'] = (marks) =>
        firstOpenStart(plan.spec, closer.frontier(marks));
      times.set(plan.start.id, { ...sealed, frontier });
    }
  }
  if (plan.kind === 'session') return { ...input, appendOnly: false, origin: 'derived', times };
  const added = plan.spec.kind === 'tumble' ? [] : [plan.start.id, plan.end.id];
  return { ...input, keys: input.keys.map((key) => [...key, ...added]), times };
}
