/**
 * Orders a run of inner joins so that no two sides meet without a condition while another order
 * has one. A run without a cross product keeps its written order. Row counts play no part, since a
 * stored query must get the same plan at each start.
 *
 *   FROM sale, day, shop, buyer
 *   WHERE sale.shop = shop.id AND sale.buyer = buyer.id    =>    sale, shop, buyer, day
 *     AND buyer.day = day.id
 *
 * Lookups are marked before this runs, and stay as they are. A stream with the tables that it looks
 * up is a run of its own, and one input of the run around it. So is a join with a time range.
 */
import type { Expr } from '../../sql/ast.js';
import { columnsIn, isColumn, substitute } from '../../sql/expressions.js';
import { factsOf } from '../facts.js';
import * as g from '../graph.js';
import { across, equalColumns, isEquality } from '../join-facts.js';
import type { Join, Plan } from '../plan.js';
import type { Planning } from '../planning.js';
import { lookup } from './lookup.js';
import { mayHaveRange, withoutRange } from './time-comparisons.js';

interface Run {
  /** In written order. A stream that looks up the others comes first. */
  readonly inputs: readonly Plan[];
  /** On the inputs' own columns. */
  readonly conditions: readonly Expr[];
  /** The input's column for each one that a projection within the run renamed. */
  readonly renamed: ReadonlyMap<number, Expr>;
  /** How many of its joins have no condition. */
  readonly products: number;
}

const isStream = (plan: Plan): boolean => factsOf(plan).origin === 'stream';

function isMovable(plan: Plan): plan is Join {
  return plan.kind === 'join' && plan.type === 'inner' && !plan.asof && !mayHaveRange(plan);
}

function runOf(top: Join, shared: ReadonlySet<Plan>): Run {
  const within = (plan: Plan): Run | undefined => {
    if (plan !== top && (shared.has(plan) || (isStream(plan) && !isStream(top)))) return undefined;
    if (plan.kind === 'project') {
      const run = plan.items.every(({ expr }) => isColumn(expr)) ? within(plan.input) : undefined;
      if (!run) return undefined;
      const own = plan.items.map(
        ({ column, expr }) => [column.id, substitute(expr, run.renamed)] as const,
      );
      return { ...run, renamed: new Map(own) };
    }
    if (!isMovable(plan)) return undefined;
    const [left, right] = [plan.left, plan.right].map(
      (side) => within(side) ?? { inputs: [side], conditions: [], renamed: [], products: 0 },
    ) as [Run, Run];
    const renamed = new Map([...left.renamed, ...right.renamed]);
    const own = plan.on.map((condition) => substitute(condition, renamed));
    return {
      inputs: [...left.inputs, ...right.inputs],
      conditions: [...left.conditions, ...right.conditions, ...own],
      renamed,
      products: left.products + right.products + Number(own.length === 0),
    };
  };
  return within(top) as Run;
}

/** A join on a side's key gives no more rows than the other side has, so it is the best. */
function meritOf(join: Join): number {
  const pairs = equalColumns(join);
  const onKey = (['left', 'right'] as const).some((side) =>
    factsOf(join[side]).keys.some((key) => key.every((id) => pairs.some((p) => p[side].id === id))),
  );
  const equal = join.on.some((condition) => isEquality(across(join, condition)?.op ?? ''));
  return Number(join.on.length > 0) * 4 + Number(onKey) * 2 + Number(equal);
}

/** The best next join of two of the sides. Among equals, the sides that were written first win. */
function nextJoin(sides: readonly Plan[], conditions: readonly Expr[]): Join {
  const owners = new Map(sides.flatMap((side, at) => g.columnsOf(side).map(({ id }) => [id, at])));
  const reads = conditions.map((condition) =>
    [...new Set(columnsIn([condition]).map(({ id }) => owners.get(id) as number))].sort(
      (a, b) => a - b,
    ),
  );
  // A condition on three sides or more needs two of them joined first.
  const pairs = reads.flatMap((read) =>
    read.flatMap((one, at) => read.slice(at + 1).map((other) => [one, other] as const)),
  );
  const joins = (pairs.length > 0 ? pairs : [[0, 1] as const])
    .toSorted((a, b) => a[0] - b[0] || a[1] - b[1])
    .map(([one, other]): Join => {
      const on = conditions.filter((_, at) => reads[at]?.every((i) => i === one || i === other));
      const [left, right] = [sides[one], sides[other]] as [Plan, Plan];
      return { kind: 'join', type: 'inner', left, right, on };
    });
  const merits = joins.map(meritOf);
  return joins[merits.indexOf(Math.max(...merits))] as Join;
}

/** The inputs joined best first, and how many of those joins have no condition. */
function joined(planning: Planning, top: Join, run: Run): { plan: Plan; products: number } {
  let { inputs: sides, conditions } = run;
  let products = 0;
  while (sides.length > 1) {
    const next = nextJoin(sides, conditions);
    const join: Join = { ...next, mode: isStream(top) ? undefined : 'revise', offset: top.offset };
    // With `allowed_lateness` the inputs are sealed already, so a new range sets no row aside.
    const ranged = planning.lateness === undefined && mayHaveRange(join);
    const plan =
      lookup(planning, join) ?? (ranged ? { ...join, on: join.on.map(withoutRange) } : join);
    sides = sides.flatMap((side, at) =>
      at === sides.indexOf(next.left) ? [plan] : side === next.right ? [] : [side],
    );
    conditions = conditions.filter((condition) => !next.on.includes(condition));
    products += Number(next.on.length === 0);
  }
  return { plan: sides[0] as Plan, products };
}

export function orderJoins(planning: Planning, root: Plan): Plan {
  const shared = g.sharedNodes(root);
  const ordered: (plan: Plan) => Plan = g.perNode(
    (plan) =>
      (isMovable(plan) && reordered(plan)) || g.withInputs(plan, g.inputsOf(plan).map(ordered)),
  );

  function reordered(top: Join): Plan | undefined {
    const run = runOf(top, shared);
    const columns = run.inputs.flatMap(g.columnsOf);
    // Two inputs may read one node, and then only a projection tells their columns apart.
    if (run.products === 0 || columnsIn(columns).length < columns.length) return undefined;
    const { plan, products } = joined(planning, top, { ...run, inputs: run.inputs.map(ordered) });
    if (products >= run.products) return undefined;
    const items = g
      .columnsOf(top)
      .map((column) => ({ column, expr: substitute(column, run.renamed) }));
    return g.project(plan, items);
  }

  return ordered(root);
}
