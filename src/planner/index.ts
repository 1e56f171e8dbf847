/** From a query to the plan that is kept current. */
import type { Column, Expr, Ordering, Query } from '../sql/ast.js';
import * as e from '../sql/expressions.js';
import type { ColumnInfo } from '../sql/schema.js';
import { Binder } from './bind/binder.js';
import { Scope } from './bind/scope.js';
import { factsOf, renamed, type RelationFacts } from './facts.js';
import { columnsOf, project, transform } from './graph.js';
import type { Plan } from './plan.js';
import type { Planning } from './planning.js';
import { refuseMovingValues, temporalFilter } from './rules/clock.js';
import { distinctAggregates } from './rules/distinct-aggregates.js';
import { emitOnClose, neverCloses } from './rules/emit-on-close.js';
import { keepIdentities } from './rules/identities.js';
import { joinKeys } from './rules/join-keys.js';
import { sealedKeys, sealInputs } from './rules/lateness.js';
import { lookup } from './rules/lookup.js';
import { mergeProjects } from './rules/merge-projects.js';
import { prune, withoutIdleOver } from './rules/prune.js';
import { pushFilters } from './rules/push-filters.js';
import { markRepeats } from './rules/repeats.js';
import { sessionAggregates } from './rules/session-aggregates.js';
import { timeRanges } from './rules/time-ranges.js';
import { topN } from './rules/top-n.js';

export interface Target extends ColumnInfo {
  /** The query's column that fills it. The default is the one in the same position. */
  readonly from?: number;
  readonly notNull?: boolean;
}

export interface Planned {
  readonly plan: Plan;
  /** Of the rules that made it. */
  readonly version: number;
  /** Its `state_ttl`, in milliseconds. */
  readonly ttl?: number;
  /** The plan's column for each of the target's. */
  readonly output: readonly Column[];
  readonly facts: RelationFacts;
  /** As much of the query's `ORDER BY` as names its columns, with positions for ids. */
  readonly order: readonly Ordering[];
}

/** The value, or an error that rejects the row if it is null. */
export function required(value: Expr, name: string): Expr {
  const failure = e.call('error', e.literal(`column "${name}" may not be null`));
  return e.operation('CASE', e.operation('IS NULL', value), failure, value);
}

async function optimize(
  planning: Planning,
  bound: Plan,
  portable: boolean,
  lateness = planning.lateness,
): Promise<Plan> {
  const sealed =
    lateness === undefined ? bound : await sealInputs(planning, bound, lateness * 1000);
  // Pruning first lets a filter on a rank meet its OVER with nothing in between.
  let plan = pushFilters(planning, prune(planning, sealed));
  plan = await transform(plan, topN);
  plan = await transform(plan, async (node) => lookup(planning, node));
  plan = await transform(plan, withoutIdleOver);
  plan = await transform(plan, async (node) => temporalFilter(node) ?? timeRanges(planning, node));
  const written = plan;
  if (!portable) {
    plan = await transform(plan, (node) => distinctAggregates(planning, node));
    plan = await transform(plan, (node) => joinKeys(planning, node));
    // A computed key, such as the date of a sealed time, is a column only now.
    if (lateness !== undefined) plan = await transform(plan, (node) => sealedKeys(planning, node));
  }
  const gated = planning.emitOnClose ? emitOnClose(plan) : plan;
  // Without windows that close, the clause means that no row may come behind the watermark.
  if (!gated && lateness === undefined && !portable) return optimize(planning, bound, portable, 0);
  if (!gated) throw neverCloses();
  plan = await transform(prune(planning, gated), withoutIdleOver);
  plan = await transform(plan, refuseMovingValues);
  if (planning.ttl !== undefined)
    return keepIdentities(planning, markRepeats(mergeProjects(plan), written));
  return mergeProjects(portable || planning.version < 2 ? plan : sessionAggregates(plan));
}

/** A `portable` plan is for another engine, and lacks the rewrites that serve only our operators. */
export async function planQuery(
  planning: Planning,
  query: Query,
  target: readonly Target[],
  portable = false,
): Promise<Planned> {
  const bound = await new Binder(planning).query(query, new Scope());
  const values = target.map(({ from }, at) => bound.fields[from ?? at]?.expr ?? e.NULL);
  const items = target.map(({ name, type, notNull }, at) => {
    const value = e.cast(values[at] as Expr, type);
    return { column: planning.column(name, type), expr: notNull ? required(value, name) : value };
  });
  const plan = await optimize(planning, project(bound.plan, items), portable);
  const output = columnsOf(plan);
  const order: Ordering[] = [];
  for (const item of bound.order) {
    const id = values.findIndex((value) => value === item.expr);
    if (id < 0) break;
    order.push({ ...item, expr: { ...(output[id] as Column), id } });
  }
  const positions = output.map(({ id }, position) => [id, position] as const);
  return {
    plan,
    version: planning.version,
    ttl: planning.ttl,
    output,
    facts: renamed(factsOf(plan), positions),
    order,
  };
}
