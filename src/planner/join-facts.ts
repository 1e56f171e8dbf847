/** The facts of a join's rows. */
import type { Column, Expr } from '../sql/ast.js';
import { isColumn, isConstant, readings, type Compared } from '../sql/expressions.js';
import { isInteger } from '../sql/schema.js';
import type { Facts } from './facts.js';
import { columnsOf, readsOnly } from './graph.js';
import type { Join } from './plan.js';
import { earliest, shifted, type TimeFact } from './time.js';

/** The condition as a comparison of the left side with the right, if it is one. */
export function across(join: Join, condition: Expr): Compared | undefined {
  const from = (expr: Expr, columns: readonly Column[]): boolean =>
    !isConstant(expr) && readsOnly(expr, columns);
  return readings(condition).find(
    ({ left, right }) => from(left, columnsOf(join.left)) && from(right, columnsOf(join.right)),
  );
}

export function isEquality(op: string): boolean {
  return op === '=' || op === 'IS NOT DISTINCT FROM';
}

/** Whether there is at most one row. */
export function isSingle({ keys }: Facts): boolean {
  return keys.some((key) => key.length === 0);
}

/** A column of each side, and how the join compares them. */
export interface ColumnPair {
  readonly left: Column;
  readonly op: string;
  readonly right: Column;
}

/** Whether comparing these types neither merges the values of either nor changes their order. */
export function comparesExactly(one: string, other: string): boolean {
  const both = (test: (type: string) => boolean): boolean => test(one) && test(other);
  return one === other || both(isInteger) || both((type) => ['DATE', 'TIMESTAMP'].includes(type));
}

/** The conditions of an `ASOF` join that only compares columns. */
export interface Nearest {
  readonly keys: readonly ColumnPair[];
  readonly time: ColumnPair;
  /** A left row matches the right row before it, as with `l.t >= r.t`. */
  readonly backward: boolean;
}

/** Undefined unless the right rows alone decide at which times each of them is the nearest. */
export function nearestOf(join: Join): Nearest | undefined {
  const pairs = join.on.flatMap((condition) => {
    const { left, op = '', right } = across(join, condition) ?? {};
    const plain = left && right && isColumn(left) && isColumn(right);
    return plain && comparesExactly(left.type, right.type) ? [{ left, op, right }] : [];
  });
  // DuckDB's `ASOF` matches no null key, even under `IS NOT DISTINCT FROM`.
  const keys = pairs.flatMap((pair) => (isEquality(pair.op) ? [{ ...pair, op: '=' }] : []));
  const time = pairs.find(({ op }) => !isEquality(op));
  if (!join.asof || !time || keys.length + 1 < join.on.length) return undefined;
  if (keys.some(({ right }) => right.id === time.right.id)) return undefined;
  return { keys, time, backward: time.op.startsWith('>') };
}

/** The time before which neither side of an `ASOF` join changes, if `allowed_lateness` gives one. */
export function settledTime(time: ColumnPair, left: Facts, right: Facts): TimeFact | undefined {
  const [ofLeft, ofRight] = [left.times.get(time.left.id), right.times.get(time.right.id)];
  const both = ofLeft && ofRight && earliest([ofLeft, ofRight]);
  return both?.strength === 'sealed' && both.byLateness ? both : undefined;
}

/** The pairs of columns that the join holds equal, with no cast that could merge values. */
export function equalColumns(join: Join): ColumnPair[] {
  return join.on.flatMap((condition) => {
    const { left, op = '', right } = across(join, condition) ?? {};
    if (!left || !right || !isEquality(op) || !isColumn(left) || !isColumn(right)) return [];
    const exact = left.type === right.type || (isInteger(left.type) && isInteger(right.type));
    return exact ? [{ left, right, op }] : [];
  });
}

function keysOf(join: Join, left: Facts, right: Facts): Facts['keys'] {
  if (join.type === 'full') return [];
  if (join.asof || (join.type !== 'inner' && join.type !== 'left')) return left.keys;
  const pairs = equalColumns(join);
  const matchesOnce = (facts: Facts, side: 'left' | 'right'): boolean =>
    facts.keys.some((key) => key.every((id) => pairs.some((pair) => pair[side].id === id)));
  const both = left.keys.flatMap((one) => right.keys.map((other) => [...one, ...other]));
  // A looked-up row may change between two left rows, so that its key says nothing of the result.
  const fromRight = join.type === 'inner' && join.mode !== 'lookup' && matchesOnce(left, 'left');
  return [
    ...(matchesOnce(right, 'right') ? left.keys : []),
    ...(fromRight ? right.keys : []),
    ...both.slice(0, 4),
  ];
}

function timesOf(join: Join, left: Facts, right: Facts): Facts['times'] {
  if (join.mode === 'lookup') return left.times;
  const times = new Map<number, TimeFact>();
  const all = [...left.times, ...right.times];
  const slowest = (fact: TimeFact): TimeFact => {
    const others = all.filter(([, other]) =>
      other.streams.some((id) => !fact.streams.includes(id)),
    );
    return earliest([fact, ...others.map(([, other]) => other)]);
  };
  for (const [id, fact] of all) times.set(id, { ...slowest(fact), strength: 'weak' });
  for (const range of join.ranges ?? []) {
    const [ofLeft, ofRight] = [left.times.get(range.left.id), right.times.get(range.right.id)];
    if (!ofLeft || !ofRight) continue;
    times.set(range.left.id, earliest([ofLeft, shifted(ofRight, range.low)]));
    times.set(range.right.id, earliest([ofRight, shifted(ofLeft, -range.high)]));
  }
  const nearest = nearestOf(join);
  const settled = nearest && settledTime(nearest.time, left, right);
  // A match changes only from the time of the row that changes on, so the later of its times is sealed.
  if (settled) times.set(nearest.time[nearest.backward ? 'left' : 'right'].id, settled);
  const ids = columnsOf(join).map(({ id }) => id);
  return new Map([...times].filter(([id]) => ids.includes(id)));
}

export function joinFacts(join: Join, left: Facts, right: Facts): Facts {
  const lookup = join.mode === 'lookup';
  const grows = (join.type === 'inner' || join.type === 'semi') && !join.asof;
  const tables = [left, right].every(({ origin }) => origin === 'table' || origin === 'constant');
  return {
    appendOnly: left.appendOnly && (lookup || (grows && right.appendOnly)),
    origin: lookup ? left.origin : tables && !join.asof ? 'table' : 'derived',
    finite: left.finite && right.finite,
    keys: keysOf(join, left, right),
    times: timesOf(join, left, right),
  };
}
