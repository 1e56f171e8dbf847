/** The logical plan: immutable nodes that form a graph, since one node may feed several. */
import type { Call, Column, Expr } from '../sql/ast.js';
import type { ColumnInfo } from '../sql/schema.js';
import type { RelationFacts } from './facts.js';
import type { TimeFact } from './time.js';
import type { Interval, WindowSpec } from './windows/spec.js';

/** A stream, a table or a materialized view. */
export interface Relation {
  readonly id: number;
  readonly name: string;
  readonly columns: readonly ColumnInfo[];
  readonly facts: RelationFacts;
  /**
   * Of a view with a `state_ttl`: the keys of the rows that it holds at one time. Its readers keep
   * the rows of forgotten keys beside those of keys that return, so `facts` has no keys.
   */
  readonly liveKeys?: RelationFacts['keys'];
}

/** A column and the expression that computes it. */
export interface Item<T extends Expr = Expr> {
  readonly column: Column;
  readonly expr: T;
}

interface Unary {
  readonly input: Plan;
}

interface Placed {
  /** Index into the user's text, where that is known. */
  readonly offset?: number;
}

interface Deduplicating {
  /** Under `state_ttl` it may give a key again, without taking the earlier row back. */
  readonly repeats?: true;
}

export interface Scan extends Placed {
  readonly kind: 'scan';
  readonly relation: Relation;
  readonly fields: readonly { readonly column: Column; readonly position: number }[];
}

export interface Values {
  readonly kind: 'values';
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Expr[])[];
}

export interface Filter extends Unary {
  readonly kind: 'filter';
  readonly conditions: readonly Expr[];
}

/** A filter on the clock, so that rows come and go as time passes. */
export interface Temporal extends Unary {
  readonly kind: 'temporal';
  readonly conditions: readonly Expr[];
}

export interface Project extends Unary {
  readonly kind: 'project';
  readonly items: readonly Item[];
  /** Under `state_ttl`, changing rows enter here, and its input has what tells them apart. */
  readonly remembers?: true;
}

/** Repeats each row for the elements of its lists, which are read side by side. */
export interface Unnest extends Unary {
  readonly kind: 'unnest';
  readonly items: readonly Item[];
}

/** Joins each row to what a table function gives for it. */
export interface Lateral extends Unary {
  readonly kind: 'lateral';
  readonly call: Call;
  readonly ordinality: boolean;
  readonly produced: readonly Column[];
  /** Keeps a row for which the function gives nothing. */
  readonly outer: boolean;
}

export interface Union {
  readonly kind: 'union';
  readonly inputs: readonly Plan[];
  readonly columns: readonly Column[];
  /** For each input, its column for each of `columns`. */
  readonly sources: readonly (readonly Column[])[];
}

/** Its calls, like those of `Over` and `TopN`, take only columns and constants. */
export interface Aggregate extends Unary, Deduplicating {
  readonly kind: 'aggregate';
  readonly keys: readonly Column[];
  readonly calls: readonly Item<Call>[];
}

/** The calls' own `PARTITION BY` lists are empty: `partition` stands for them. */
export interface Over extends Unary {
  readonly kind: 'over';
  readonly partition: readonly Column[];
  readonly calls: readonly Item<Call>[];
}

export interface TopN extends Unary, Deduplicating {
  readonly kind: 'top';
  readonly partition: readonly Column[];
  readonly call: Call;
  readonly limit: number;
  /** Absent if nothing reads the rank. */
  readonly rank?: Column;
}

/** `left op ANY (right)`, on one value or on a row of them. */
export interface MarkTest {
  readonly left: readonly Expr[];
  readonly op: string;
  readonly right: readonly Expr[];
}

/** Rows match only if `left - right` is between `low` and `high` microseconds. */
export interface TimeRange {
  readonly left: Column;
  readonly right: Column;
  readonly low: number;
  readonly high: number;
}

export interface Join extends Placed {
  readonly kind: 'join';
  /** A `mark` join adds the value of `EXISTS` or `IN` to each left row. */
  readonly type: 'inner' | 'left' | 'full' | 'semi' | 'anti' | 'mark';
  readonly left: Plan;
  readonly right: Plan;
  readonly on: readonly Expr[];
  readonly mark?: Column;
  readonly test?: MarkTest;
  readonly asof?: boolean;
  /** `lookup`: a left row sees the right side once. `revise`: it never becomes a lookup. */
  readonly mode?: 'lookup' | 'revise';
  readonly ranges?: readonly TimeRange[];
}

interface Windowing extends Unary, Placed {
  readonly time: Column;
  readonly start: Column;
  readonly end: Column;
  /** The query asks for closed windows, so that a weak watermark closes them too. */
  readonly mustClose: boolean;
}

export interface Window extends Windowing {
  readonly kind: 'window';
  readonly spec: WindowSpec;
}

export interface Session extends Windowing {
  readonly kind: 'session';
  readonly gap: Interval;
  readonly keys: readonly Column[];
}

/** An aggregate of each session's rows that pass the conditions. A computed argument is a cast to its type. */
export interface SessionAggregate extends Omit<Session, 'kind'> {
  readonly kind: 'session-aggregate';
  readonly conditions: readonly Expr[];
  /** The `GROUP BY`: the session's keys, one or both of its bounds, and perhaps other input columns. */
  readonly groups: readonly Column[];
  readonly calls: readonly Item<Call>[];
}

/** Sets aside the rows whose time is behind the frontier of `fact`. */
export interface Seal extends Unary {
  readonly kind: 'seal';
  readonly time: Column;
  readonly fact: TimeFact;
}

/** Holds rows back until they can no longer change. */
export interface Gate extends Unary {
  readonly kind: 'gate';
}

export type Plan =
  | Scan
  | Values
  | Filter
  | Temporal
  | Project
  | Unnest
  | Lateral
  | Union
  | Aggregate
  | Over
  | TopN
  | Join
  | Window
  | Session
  | SessionAggregate
  | Seal
  | Gate;
