/** What is known about how a time column advances. */
import type { Column, Expr } from '../sql/ast.js';
import { children, isConstant, readings, usesClock } from '../sql/expressions.js';
import { columnName, print } from '../sql/print.js';
import { isTimestamp, TIMESTAMPTZ } from '../sql/schema.js';
import { coarsenessOf, sortableText } from './rounding.js';

/** The watermarks and the clock at one moment, as SQL. One that is not known yet is null. */
export interface Watermarks {
  watermark(stream: number): string;
  readonly now: string;
}

export interface TimeFact {
  /** SQL for the time before which rows are closed. It never goes back. */
  frontier(marks: Watermarks): string;
  /**
   * `sealed`: no change comes with a time before the frontier. `watermark`: one may, if an input
   * row is late. `weak`: one may even if no input row is late, as after an unbounded join.
   */
  readonly strength: 'sealed' | 'watermark' | 'weak';
  /** The streams whose watermarks the frontier follows. */
  readonly streams: readonly number[];
  readonly clock: boolean;
  /** How many microseconds the watermarks must pass a row's time for its windows to close. */
  readonly reach: number;
  /** It goes back to `allowed_lateness`, so steps that are ordered by the time keep it sealed too. */
  readonly byLateness?: true;
  /** The column holds the time as text that sorts. */
  readonly isText?: true;
}

export type Times = ReadonlyMap<number, TimeFact>;

export function watermarkOf(stream: number): TimeFact {
  const frontier = (marks: Watermarks): string => marks.watermark(stream);
  return { frontier, strength: 'watermark', streams: [stream], clock: false, reach: 0 };
}

export const CLOCK: TimeFact = {
  frontier: (marks) => marks.now,
  strength: 'watermark',
  streams: [],
  clock: true,
  reach: 0,
};

export function plusMicros(time: string, micros: number): string {
  return micros === 0 ? time : `(${time} + to_microseconds(${Math.round(micros)}))`;
}

export function shifted(fact: TimeFact, micros: number): TimeFact {
  const frontier = (marks: Watermarks): string => plusMicros(fact.frontier(marks), micros);
  return { ...fact, frontier, reach: fact.reach + Math.max(0, -micros) };
}

/** The fact whose frontier passes a row that much later. */
export function delayed(fact: TimeFact, micros: number): TimeFact {
  return fact.byLateness ? behindWatermarks(fact, micros) : shifted(fact, -micros);
}

/** It moves the watermarks themselves, since the column may be a function of the time, such as its date. */
export function behindWatermarks(fact: TimeFact, micros: number): TimeFact {
  const frontier: TimeFact['frontier'] = (marks) =>
    fact.frontier({
      now: marks.now,
      watermark: (stream) => plusMicros(marks.watermark(stream), -micros),
    });
  return { ...fact, frontier, reach: fact.reach + micros };
}

/** The fact that holds for rows from any of several inputs. */
export function earliest(all: readonly TimeFact[]): TimeFact {
  // Text and times cannot be compared.
  const facts = all.filter(({ isText }) => isText === all[0]?.isText);
  const strengths = facts.length < all.length ? ['weak'] : facts.map(({ strength }) => strength);
  return {
    // Unlike `least`, this is null while any one is.
    frontier: (marks) =>
      `list_sort([${facts.map((fact) => fact.frontier(marks)).join(', ')}], 'ASC', 'NULLS FIRST')[1]`,
    strength: (['weak', 'watermark'] as const).find((one) => strengths.includes(one)) ?? 'sealed',
    streams: [...new Set(facts.flatMap(({ streams }) => streams))],
    clock: facts.some(({ clock }) => clock),
    reach: Math.max(...facts.map(({ reach }) => reach)),
    byLateness: facts.some(({ byLateness }) => byLateness) || undefined,
    isText: all[0]?.isText,
  };
}

/** The one operand that is not constant, if `expr` never falls as that operand rises. */
function risingOperand(expr: Expr): Expr | undefined {
  const [varying, ...others] = children(expr).filter((child) => !isConstant(child));
  if (!varying || others.length > 0) return undefined;
  if (expr.kind === 'cast') {
    return expr.type === 'DATE' || /^(TIMESTAMP|DATETIME)/i.test(expr.type) ? varying : undefined;
  }
  if (expr.kind === 'operation') {
    const rises = expr.op === '+' || (expr.op === '-' && expr.args[0] === varying);
    return rises && expr.args.length === 2 ? varying : undefined;
  }
  if (expr.kind !== 'call') return undefined;
  if (['epoch', 'epoch_ms', 'epoch_us'].includes(expr.name)) return varying;
  const rounds = ['date_trunc', 'datetrunc', 'time_bucket'].includes(expr.name);
  return rounds && expr.args[1] === varying ? varying : undefined;
}

/** The column or the clock with which `expr` rises, if it depends on nothing else. */
export function risesWith(expr: Expr): Expr | undefined {
  if (expr.kind === 'column' || expr.kind === 'now') return expr;
  const operand = risingOperand(expr);
  return operand && risesWith(operand);
}

/** More than any change of a zone's offset, in microseconds. */
const ZONE_SLACK = 3 * 3600e6;

/** The fact for a column of type `type` that is computed by `expr`. */
export function timeOf(expr: Expr, type: string, times: Times): TimeFact | undefined {
  const text = sortableText(expr);
  const base = risesWith(text?.time ?? expr);
  const fact = base?.kind === 'column' ? times.get(base.id) : base && CLOCK;
  if (!fact || expr === base) return fact;
  const isTime = text ? fact.byLateness : isTimestamp(type) || type === 'DATE';
  if (!isTime || fact.isText) return undefined;
  // Wall-clock time goes back when summer time ends.
  const unzoned = base?.kind === 'column' && base.type === TIMESTAMPTZ && type !== TIMESTAMPTZ;
  const from = unzoned && fact.byLateness ? shifted(fact, -ZONE_SLACK) : fact;
  const frontier: TimeFact['frontier'] = (marks) =>
    print(expr, { column: () => from.frontier(marks), now: marks.now });
  if (fact.byLateness)
    return { ...from, frontier, reach: from.reach + coarsenessOf(expr), isText: text && true };
  const strength = unzoned && fact.strength === 'sealed' ? 'watermark' : fact.strength;
  return { ...fact, strength, frontier };
}

/** A column whose rows stop changing once its frontier has passed them. */
export interface Closing {
  readonly column: Column;
  readonly fact: TimeFact;
}

export function sealedAmong(columns: readonly Column[], times: Times): Closing[] {
  return columns.flatMap((column) => {
    const fact = times.get(column.id);
    return fact?.strength === 'sealed' ? [{ column, fact }] : [];
  });
}

/** SQL that is true for a closed row, and false or null for an open one. */
export function closedSql(
  closings: readonly Closing[],
  marks: Watermarks,
  name = columnName,
): string {
  const tests = closings.map(({ column, fact }) => {
    const passed = `${name(column)} < ${fact.frontier(marks)}`;
    // As text, a year of five digits sorts among those of four.
    return fact.isText ? `(${passed} AND ${name(column)}[5] = '-')` : passed;
  });
  return `(${tests.join(' OR ')})`;
}

/** Whether a row that fails this condition on the clock fails it for ever. */
export function expiring(condition: Expr): boolean {
  return readings(condition).some(
    ({ left, op, right }) =>
      op.startsWith('>') && !usesClock(left) && risesWith(right)?.kind === 'now',
  );
}
