/**
 * Sets aside the rows on which an expression fails. DuckDB's `TRY` says which they are. It is used
 * only in `WHERE`: in a select list, DuckDB may lift a repeated part of an expression out of it.
 */
import type { Column, Expr } from '../../sql/ast.js';
import * as e from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { list, names, riders, settle, type Batch, type Changes } from './operator.js';
import type { Input } from './operator.js';

/** The expression as SQL, with `now()` as the batch's time. */
export function sqlOf(batch: Batch, expr: Expr): string {
  return print(expr, { now: batch.after.now });
}

/** `TRY` refuses `error()` for being volatile, so a cast that fails stands in for it. */
function catchable(expr: Expr): Expr {
  return e.rewrite(expr, (node) => {
    if (node.kind !== 'call' || node.name !== 'error') return undefined;
    const text = e.call('concat', e.literal('!'), ...node.args.map(catchable));
    // An element of `[NULL]` has no type of its own, like the call.
    return e.operation('INDEX', e.call('list_value', e.NULL), e.cast(text, 'INTEGER'));
  });
}

export function mayFail(expr: Expr): boolean {
  return expr.kind !== 'column' && expr.kind !== 'literal' && expr.kind !== 'now';
}

const isLogic = (expr: Expr): expr is Extract<Expr, { kind: 'operation' }> =>
  expr.kind === 'operation' && ['AND', 'OR', 'NOT'].includes(expr.op);

/** A condition whose failing parts count as null. */
export function tolerant(condition: Expr): Expr {
  return isLogic(condition)
    ? { ...condition, args: condition.args.map(tolerant) }
    : e.operation('TRY', catchable(condition));
}

function valueFails(exprs: readonly Expr[]): Expr {
  return e.operation('IS NULL', e.operation('TRY', e.call('hash', ...exprs.map(catchable))));
}

/** DuckDB takes the parts of a condition in any order, so one fails only if no order decides it. */
export function conditionFails(condition: Expr): Expr {
  if (!isLogic(condition)) return valueFails([condition]);
  const parts = condition.args.map(conditionFails);
  const some = parts.length > 1 ? e.operation('OR', ...parts) : (parts[0] as Expr);
  return e.and([e.operation('IS NULL', tolerant(condition)), some]);
}

/** The changes without the rows on which `fails` holds, which are recorded as rejected. */
export async function withoutFailures(
  batch: Batch,
  input: Changes,
  columns: readonly Column[],
  exprs: readonly Expr[],
  fails: Expr = valueFails(exprs),
): Promise<Input> {
  const rows = await settle(batch, columns, input);
  if (!rows) return undefined;
  const select = `SELECT ${list(names(columns), riders(rows))} FROM ${rows.from}`;
  const bad = await batch.stage(`${select} WHERE ${sqlOf(batch, fails)}`);
  if (!bad) return rows;
  await batch.reject({ ...rows, ...bad }, columns, exprs);
  const good = await batch.stage(`${select} WHERE NOT ${sqlOf(batch, fails)}`);
  return good && { ...rows, ...good, net: true };
}

/** The changes on which all of the expressions can be computed. */
export async function computable(
  batch: Batch,
  input: Input,
  columns: readonly Column[],
  exprs: readonly Expr[],
): Promise<Input> {
  const risky = exprs.filter(mayFail);
  if (!input || !batch.careful || risky.length === 0) return input;
  return withoutFailures(batch, input, columns, risky);
}

/** The changes on which the condition can be decided, and its SQL for them. */
export async function decidable(
  batch: Batch,
  input: Input,
  columns: readonly Column[],
  condition: Expr,
): Promise<[Input, string]> {
  if (!input || !batch.careful) return [input, sqlOf(batch, condition)];
  const rows = await withoutFailures(batch, input, columns, [condition], conditionFails(condition));
  return [rows, sqlOf(batch, tolerant(condition))];
}
