/** `unnest` in the select list. */
import type { Call, Column, Expr } from '../../sql/ast.js';
import * as e from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { elementOf, isList, isStruct } from '../../sql/types.js';
import { exprsIn, rewriteClauses, type Clauses } from './clauses.js';
import { isUnnest } from './functions.js';
import type { Pipeline } from './pipeline.js';

type Part = Clauses['items'][number];

async function depthOf(pipeline: Pipeline, { args, argNames }: Call): Promise<number> {
  const option = async (name: string): Promise<unknown> => {
    const value = args[argNames?.findIndex((label) => label?.toLowerCase() === name) ?? -1];
    return value && pipeline.binder.planning.evaluate(print(value));
  };
  return Number((await option('max_depth')) ?? ((await option('recursive')) ? Infinity : 1));
}

async function spread(pipeline: Pipeline, part: Part, depth: number): Promise<Part[]> {
  const { planning } = pipeline.binder;
  const type = depth > 0 ? await planning.typeOf(part.expr) : '';
  if (!isStruct(type)) return [part];
  const query = `SELECT unnest(${print(part.expr)}) FROM input`;
  const parts: Part[] = [];
  for (const { name } of await planning.describe(query, [part.expr])) {
    const expr = e.operation('FIELD', part.expr, e.literal(name));
    parts.push(...(await spread(pipeline, { name, expr }, depth - 1)));
  }
  return parts;
}

/** Unnests the calls side by side. A struct gives several parts; a list gives one, unnamed. */
async function unnestAll(pipeline: Pipeline, exprs: readonly Expr[]): Promise<Map<string, Part[]>> {
  const { planning } = pipeline.binder;
  const calls = new Map(
    exprs.flatMap((expr) => e.collect(expr, isUnnest)).map((call) => [print(call), call]),
  );
  const lists = [...calls.values()].map(({ args }) => args[0] as Expr);
  const inner = lists.some((list) => e.contains(list, isUnnest))
    ? await unnestAll(pipeline, lists)
    : undefined;
  const values = await pipeline.columns(lists.map((list) => replaced(list, inner)));
  const items: { column: Column; expr: Expr }[] = [];
  const results = new Map<string, Part[]>();
  for (const [index, [text, call]] of [...calls].entries()) {
    let expr: Expr = values[index] as Column;
    let { type } = expr;
    let depth = await depthOf(pipeline, call);
    if (!isStruct(type)) {
      // A bare NULL has no elements.
      if (!isList(type)) [expr, type] = [e.cast(e.NULL, 'INTEGER[]'), 'INTEGER[]'];
      for (
        type = elementOf(type), depth--;
        depth > 0 && isList(type);
        type = elementOf(type), depth--
      ) {
        expr = e.call('flatten', expr);
      }
      const column = planning.column('unnest', type);
      items.push({ column, expr });
      expr = column;
    }
    results.set(text, await spread(pipeline, { name: '', expr }, depth));
  }
  if (items.length > 0) pipeline.plan = { kind: 'unnest', input: pipeline.plan, items };
  return results;
}

function partOf(node: Expr, results?: Map<string, Part[]>): Expr | undefined {
  return isUnnest(node) ? results?.get(print(node))?.[0]?.expr : undefined;
}

function replaced(expr: Expr, results?: Map<string, Part[]>): Expr {
  return e.rewrite(expr, (node) => partOf(node, results));
}

export async function unnestIn(pipeline: Pipeline, expr: Expr): Promise<Expr> {
  return replaced(expr, await unnestAll(pipeline, [expr]));
}

export async function withUnnest(pipeline: Pipeline, clauses: Clauses): Promise<Clauses> {
  const exprs = exprsIn(clauses);
  if (!exprs.some((expr) => e.contains(expr, isUnnest))) return clauses;
  const results = await unnestAll(pipeline, exprs);
  const items = clauses.items.flatMap((item) => {
    const parts = isUnnest(item.expr) ? results.get(print(item.expr)) : undefined;
    return parts?.map(({ name, expr }) => ({ name: name || item.name, expr })) ?? [item];
  });
  return rewriteClauses({ ...clauses, items }, (node) => partOf(node, results));
}
