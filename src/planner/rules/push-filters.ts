/**
 * Moves each condition as far down as it can go, so that less reaches state, and conditions on two
 * sides become a join's own. A condition on the clock stays put: below it, rows stay for good.
 *
 *   filter a.k = b.k AND a.x > 0          join on a.k = b.k
 *     join                         =>       filter a.x > 0 (a)
 *       a, b                                b
 */
import type { Column, Expr } from '../../sql/ast.js';
import { conjuncts, substitute, usesClock } from '../../sql/expressions.js';
import * as g from '../graph.js';
import type { Join, Plan } from '../plan.js';
import type { Planning } from '../planning.js';
import { byJoinGraph } from './join-graph.js';

function partition(all: readonly Expr[], test: (expr: Expr) => boolean): [Expr[], Expr[]] {
  return [all.filter(test), all.filter((expr) => !test(expr))];
}

/**
 * `FROM a, b, c` as `(a JOIN c) JOIN b`, if only `c` has conditions with the other two. Every plan
 * version starts from this order, since it decides which joins are lookups.
 */
function withoutCrossProduct(join: Join, conditions: readonly Expr[]): Join | undefined {
  const { left: pair, right: third } = join;
  const plain = pair.kind === 'join' && pair.type === 'inner' && !pair.asof && !pair.mode;
  if (!plain || join.mode || pair.on.length > 0) return undefined;
  const links = (one: Plan, other: Plan): boolean =>
    conditions.some(
      (expr) =>
        [one, other].every((side) => g.readsAny(expr, g.columnsOf(side))) &&
        g.readsOnly(expr, [...g.columnsOf(one), ...g.columnsOf(other)]),
    );
  if (links(pair.left, pair.right) || !links(pair.left, third)) return undefined;
  return { ...join, left: { ...pair, right: third }, right: pair.right };
}

function pushed(root: Plan, { swaps }: { swaps: boolean }): Plan {
  const shared = g.sharedNodes(root);
  const alone: (plan: Plan) => Plan = g.perNode((plan) => into(plan, []));
  const push = (plan: Plan, conditions: readonly Expr[]): Plan =>
    shared.has(plan) ? g.filter(alone(plan), conditions) : into(plan, conditions);

  function into(plan: Plan, conditions: readonly Expr[]): Plan {
    const through = (columns: readonly Column[]): Plan => {
      const [down, up] = partition(
        conditions,
        (expr) => columns.length > 0 && g.readsOnly(expr, columns),
      );
      return g.filter(g.withInputs(plan, [push(g.inputsOf(plan)[0] as Plan, down)]), up);
    };
    switch (plan.kind) {
      case 'scan':
      case 'values':
        return g.filter(plan, conditions);
      case 'filter': {
        const [clocked, others] = partition(plan.conditions, usesClock);
        return g.filter(push(plan.input, [...others, ...conditions]), clocked);
      }
      case 'project': {
        const exprs = new Map(plan.items.map(({ column, expr }) => [column.id, expr]));
        const [up, down] = partition(conditions, (expr) => usesClock(substitute(expr, exprs)));
        const inlined = down.flatMap((expr) => conjuncts(substitute(expr, exprs)));
        return g.filter({ ...plan, input: push(plan.input, inlined) }, up);
      }
      case 'union': {
        const inputs = plan.inputs.map((input, index) => {
          const sources = plan.sources[index] as readonly Column[];
          const own = new Map(plan.columns.map(({ id }, at) => [id, sources[at] as Column]));
          return push(
            input,
            conditions.map((expr) => substitute(expr, own)),
          );
        });
        return { ...plan, inputs };
      }
      case 'join':
        return intoJoin(plan, conditions);
      case 'aggregate':
      case 'session':
        return through(plan.keys);
      case 'over':
        return through(plan.calls.length > 0 ? plan.partition : g.columnsOf(plan.input));
      case 'top':
        return through(plan.partition);
      default:
        return through(g.columnsOf(plan.input));
    }
  }

  function intoJoin(join: Join, conditions: readonly Expr[]): Plan {
    const onlyOf = (side: Plan) => (expr: Expr) => g.readsOnly(expr, g.columnsOf(side));
    const inner = join.type === 'inner' && !join.asof;
    const all = inner ? [...join.on, ...conditions] : conditions;
    const linked = swaps && inner && !shared.has(join.left) && withoutCrossProduct(join, all);
    if (linked) return intoJoin(linked, conditions);
    const [left, above] = join.type === 'full' ? [[], all] : partition(all, onlyOf(join.left));
    const own = inner ? above : join.on;
    const fixed = join.type === 'full' || join.asof;
    const [right, on] = fixed ? [[], own] : partition(own, onlyOf(join.right));
    const [clocked, plain] = partition(right, usesClock);
    const sides = {
      left: push(join.left, left),
      right: g.filter(push(join.right, plain), clocked),
    };
    return g.filter({ ...join, ...sides, on }, inner ? [] : above);
  }

  return push(root, []);
}

export function pushFilters(planning: Planning, root: Plan): Plan {
  const written = pushed(root, { swaps: true });
  if (planning.version < 2) return written;
  return byJoinGraph(planning, written, (plan) => pushed(plan, { swaps: false }));
}
