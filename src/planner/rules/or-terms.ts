/**
 * Takes out of an `OR` the terms that every branch repeats, so that they can be a join's keys, and
 * adds what the branches imply for each single table, so that fewer rows reach the join.
 *
 *   (a.k = b.k AND a.x = 1 AND b.y = 1)         a.k = b.k
 *   OR                                    =>    AND ((a.x = 1 AND b.y = 1) OR a.x = 2)
 *   (a.k = b.k AND a.x = 2)                     AND (a.x = 1 OR a.x = 2)
 */
import type { Column, Expr } from '../../sql/ast.js';
import * as e from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { factsOf } from '../facts.js';
import * as g from '../graph.js';
import type { Plan } from '../plan.js';
import type { Planning } from '../planning.js';
import { withoutRange } from './time-comparisons.js';

/** The terms of one branch, all of which must hold. */
type Branch = readonly Expr[];

const TESTS = [
  ...['=', '<>', '<', '<=', '>', '>=', 'IS DISTINCT FROM', 'IS NOT DISTINCT FROM'],
  ...['BETWEEN', 'IN', 'NOT IN', 'IS NULL', 'IS NOT NULL', '~~', '!~~', '~~*', '!~~*'],
];

function branchesOf(expr: Expr): Branch[] {
  const isOr = expr.kind === 'operation' && expr.op === 'OR';
  return isOr ? expr.args.flatMap(branchesOf) : [e.conjuncts(expr)];
}

function anyOf(branches: readonly Branch[]): Expr {
  return e.operation('OR', ...branches.map(e.and));
}

/** A text that `a = b` and `b = a` share. */
function spelling(term: Expr): string {
  const both = e.readings(term).map(({ left, op, right }) => e.operation(op, left, right));
  return [term, ...both].map((one) => print(one, { now: 'now()' })).sort()[0] as string;
}

/** Whether no row can make the term fail. A test of columns fails only by parsing a text. */
function isSafe(term: Expr): boolean {
  if (term.kind !== 'operation') return e.isColumn(term) && term.type === 'BOOLEAN';
  if (['AND', 'OR', 'NOT'].includes(term.op)) return term.args.every(isSafe);
  const plain = term.args.every((arg) => e.isColumn(arg) || e.isConstant(arg));
  const isText = (arg: Expr): boolean =>
    e.isColumn(arg)
      ? arg.type === 'VARCHAR'
      : arg.kind === 'literal' && typeof arg.value === 'string';
  const parses = term.args.filter(e.isColumn).some(isText) && !term.args.every(isText);
  return TESTS.includes(term.op) && plain && !parses;
}

/** The columns of each joined input that a condition on the plan's rows can move down to. */
function tablesOf(plan: Plan): (readonly Column[])[] {
  if (plan.kind === 'join' && plan.type !== 'full') {
    const inner = plan.type === 'inner' && !plan.asof;
    return (inner ? [plan.left, plan.right] : [plan.left]).flatMap(tablesOf);
  }
  const passes =
    plan.kind === 'filter' ||
    (plan.kind === 'project' &&
      plan.items.every(({ column, expr }) => e.isColumn(expr) && expr.id === column.id));
  return passes ? tablesOf(plan.input) : [g.columnsOf(plan)];
}

/** A term that can fail is left out, since it would reject rows that never reached it before. */
function impliedFor(table: readonly Column[], branches: readonly Branch[]): Expr[] {
  const isOwn = (term: Expr): boolean => g.readsAny(term, table) && g.readsOnly(term, table);
  const own = branches.map((terms) => terms.filter((term) => isOwn(term) && isSafe(term)));
  return own.every((terms) => terms.length > 0) ? [anyOf(own)] : [];
}

export function orTerms(planning: Planning, plan: Plan): Plan | undefined {
  if (plan.kind !== 'filter' && (plan.kind !== 'join' || plan.asof)) return undefined;
  const conditions = plan.kind === 'filter' ? plan.conditions : plan.on;
  if (conditions.every((condition) => branchesOf(condition).length < 2)) return undefined;
  const below = g.nodesOf(plan);
  if (below.every(({ kind }) => kind !== 'join')) return undefined;
  // Where a row without a match counts, rejecting it for a failing key would change the result.
  const dropsRows = plan.kind === 'filter' || plan.type === 'inner';
  const tables = dropsRows ? tablesOf(plan) : plan.type === 'full' ? [] : tablesOf(plan.right);
  const timed = planning.lateness === undefined && below.some((one) => factsOf(one).times.size > 0);

  const rewritten = (condition: Expr): Expr[] => {
    const branches = branchesOf(condition);
    if (branches.length < 2) return [condition];
    const spellings = branches.map((terms) => new Set(terms.map(spelling)));
    const isCommon = (term: Expr): boolean =>
      !e.usesClock(term) &&
      (dropsRows || isSafe(term)) &&
      spellings.every((known) => known.has(spelling(term)));
    const common = (branches[0] as Branch).filter(isCommon);
    const rest = branches.map((terms) => terms.filter((term) => !isCommon(term)));
    const remainder = common.length > 0 ? anyOf(rest) : condition;
    // A condition on the clock stays even if it always holds, since it makes rows changing.
    const holds = rest.some((terms) => terms.length === 0) && !e.usesClock(condition);
    const implied = tables
      .filter((table) => !g.readsOnly(remainder, table))
      .flatMap((table) => impliedFor(table, rest));
    return [
      ...(timed ? common.map(withoutRange) : common),
      ...(holds ? [] : [remainder]),
      ...implied,
    ];
  };

  const all = conditions.flatMap(rewritten);
  if (all.length === conditions.length && all.every((one, at) => one === conditions[at])) {
    return undefined;
  }
  return plan.kind === 'filter' ? g.filter(plan.input, all) : { ...plan, on: all };
}
