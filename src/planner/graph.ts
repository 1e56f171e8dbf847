/** Building, walking and rewriting plans. */
import type { Call, Column, Expr } from '../sql/ast.js';
import { columnsIn } from '../sql/expressions.js';
import type { Item, Plan, Session, SessionAggregate } from './plan.js';

/** A function of a node that is worked out once, however many nodes share it. */
export function perNode<T>(compute: (plan: Plan) => T): (plan: Plan) => T {
  const known = new WeakMap<Plan, T>();
  return (plan) => {
    if (!known.has(plan)) known.set(plan, compute(plan));
    return known.get(plan) as T;
  };
}

export function inputsOf(plan: Plan): readonly Plan[] {
  if (plan.kind === 'scan' || plan.kind === 'values') return [];
  if (plan.kind === 'union') return plan.inputs;
  return plan.kind === 'join' ? [plan.left, plan.right] : [plan.input];
}

export function withInputs(plan: Plan, inputs: readonly Plan[]): Plan {
  if (inputsOf(plan).every((input, index) => input === inputs[index])) return plan;
  const [first, second] = inputs as [Plan, Plan];
  if (plan.kind === 'union') return { ...plan, inputs };
  if (plan.kind === 'join') return { ...plan, left: first, right: second };
  return 'input' in plan ? { ...plan, input: first } : plan;
}

export function columnsOfItems(items: readonly { readonly column: Column }[]): Column[] {
  return items.map(({ column }) => column);
}

/** The windows that the node aggregates. */
export function sessionOf(plan: SessionAggregate): Session {
  return { ...plan, kind: 'session' };
}

/** The columns that the node gives before its calls: those of the session, and then any others. */
export function groupsOf({ keys, start, end, groups }: SessionAggregate): Column[] {
  return columnsIn([...keys, start, end, ...groups]);
}

export const columnsOf: (plan: Plan) => readonly Column[] = perNode((plan) => {
  switch (plan.kind) {
    case 'scan':
      return columnsOfItems(plan.fields);
    case 'values':
    case 'union':
      return plan.columns;
    case 'project':
      return columnsOfItems(plan.items);
    case 'aggregate':
      return [...plan.keys, ...columnsOfItems(plan.calls)];
    case 'filter':
    case 'temporal':
    case 'seal':
    case 'gate':
      return columnsOf(plan.input);
    case 'unnest':
      return [...columnsOf(plan.input), ...columnsOfItems(plan.items)];
    case 'lateral':
      return [...columnsOf(plan.input), ...plan.produced];
    case 'over':
      return [...columnsOf(plan.input), ...columnsOfItems(plan.calls)];
    case 'top':
      return [...columnsOf(plan.input), ...(plan.rank ? [plan.rank] : [])];
    case 'window':
    case 'session':
      return [...columnsOf(plan.input), plan.start, plan.end];
    case 'session-aggregate':
      return [...groupsOf(plan), ...columnsOfItems(plan.calls)];
    case 'join': {
      const paired = ['inner', 'left', 'full'].includes(plan.type);
      const added = paired ? columnsOf(plan.right) : plan.mark ? [plan.mark] : [];
      return [...columnsOf(plan.left), ...added];
    }
  }
});

/** The node with `change` applied to each of its own expressions. */
export function mapExprs(plan: Plan, change: (expr: Expr) => Expr): Plan {
  const all = (exprs: readonly Expr[]): Expr[] => exprs.map((expr) => change(expr));
  const items = <T extends Expr>(list: readonly Item<T>[]): Item<T>[] =>
    list.map(({ column, expr }) => ({ column, expr: change(expr) as T }));
  switch (plan.kind) {
    case 'filter':
    case 'temporal':
      return { ...plan, conditions: all(plan.conditions) };
    case 'project':
    case 'unnest':
      return { ...plan, items: items(plan.items) };
    case 'aggregate':
    case 'over':
      return { ...plan, calls: items(plan.calls) };
    case 'session-aggregate':
      return { ...plan, conditions: all(plan.conditions), calls: items(plan.calls) };
    case 'lateral':
    case 'top':
      return { ...plan, call: change(plan.call) as Call };
    case 'join': {
      const { test } = plan;
      const changed = test && { ...test, left: all(test.left), right: all(test.right) };
      return { ...plan, on: all(plan.on), test: changed };
    }
    default:
      return plan;
  }
}

export function exprsOf(plan: Plan): Expr[] {
  const found: Expr[] = [];
  mapExprs(plan, (expr) => (found.push(expr), expr));
  return found;
}

export function has(columns: readonly Column[], column: Column): boolean {
  return columns.some(({ id }) => id === column.id);
}

/** Whether the expression reads no column but these. */
export function readsOnly(expr: Expr, columns: readonly Column[]): boolean {
  return columnsIn([expr]).every((column) => has(columns, column));
}

export function readsAny(expr: Expr, columns: readonly Column[]): boolean {
  return columnsIn([expr]).some((column) => has(columns, column));
}

/** The columns that a plan takes from an enclosing query. */
export const freeColumns: (plan: Plan) => readonly Column[] = perNode((plan) => {
  const inputs = inputsOf(plan);
  const visible = inputs.flatMap(columnsOf);
  const own = columnsIn(exprsOf(plan)).filter((column) => !has(visible, column));
  return columnsIn([...own, ...inputs.flatMap(freeColumns)]);
});

/** Each node once, inputs before their readers. */
export function nodesOf(root: Plan): Plan[] {
  const seen = new Set<Plan>();
  const visit = (plan: Plan): void => {
    if (seen.has(plan)) return;
    inputsOf(plan).forEach(visit);
    seen.add(plan);
  };
  visit(root);
  return [...seen];
}

export function sharedNodes(root: Plan): Set<Plan> {
  const reads = nodesOf(root).flatMap(inputsOf);
  return new Set(reads.filter((plan, index) => reads.indexOf(plan) !== index));
}

/** Applies a rule to every node, from the scans up. A shared node stays shared. */
export async function transform(
  root: Plan,
  rule: (plan: Plan) => Plan | undefined | Promise<Plan | undefined>,
): Promise<Plan> {
  const done = new Map<Plan, Plan>();
  for (const plan of nodesOf(root)) {
    const inputs = inputsOf(plan).map((input) => done.get(input) as Plan);
    const node = withInputs(plan, inputs);
    done.set(plan, (await rule(node)) ?? node);
  }
  return done.get(root) as Plan;
}

export function filter(input: Plan, conditions: readonly Expr[]): Plan {
  return conditions.length > 0 ? { kind: 'filter', input, conditions } : input;
}

export function kept(columns: readonly Column[]): Item[] {
  return columns.map((column) => ({ column, expr: column }));
}

export function project(input: Plan, items: readonly Item[]): Plan {
  return { kind: 'project', input, items };
}

/** The input's columns, and these. */
export function extend(input: Plan, items: readonly Item[]): Plan {
  return items.length > 0 ? project(input, [...kept(columnsOf(input)), ...items]) : input;
}

export function distinct(input: Plan, keys: readonly Column[]): Plan {
  return { kind: 'aggregate', input, keys: columnsIn(keys), calls: [] };
}
