/** Functions in `FROM`: windows, table macros, and those that make rows from their arguments. */
import type { Call, Column, Expr, FunctionRef, TableRef } from '../../sql/ast.js';
import { WINDOW_FUNCTIONS } from '../../sql/duckdb/references.js';
import { unsupported } from '../../sql/errors.js';
import { cast, isConstant } from '../../sql/expressions.js';
import { print } from '../../sql/print.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import { isList } from '../../sql/types.js';
import { columnsOf } from '../graph.js';
import type { Plan } from '../plan.js';
import { checkTimeType, readWindowCall } from '../windows/spec.js';
import type { Binder } from './binder.js';
import { bindFrom } from './from.js';
import { accepts, macroScope } from './functions.js';
import { Pipeline } from './pipeline.js';
import { resolve, resolveAll } from './resolve.js';
import { Scope, type Bound } from './scope.js';

/** Table functions whose rows depend on their arguments alone. */
export const PURE_TABLE_FUNCTIONS = [
  ...['unnest', 'range', 'generate_series', 'repeat', 'repeat_row', 'json_each', 'json_tree'],
];

export async function bindTableFunction(
  binder: Binder,
  ref: FunctionRef,
  outer: Scope,
): Promise<[Bound, string]> {
  const { name, offset } = ref.call;
  if (WINDOW_FUNCTIONS.includes(name)) return bindWindow(binder, ref.call, outer);
  const info = await binder.planning.services.functionInfo(name);
  const macro = info?.macros.find((one) => one.table && accepts(one, ref.call));
  if (!macro && !PURE_TABLE_FUNCTIONS.includes(name)) {
    throw unsupported(
      `${name}() cannot be kept current: nothing tells when its rows change`,
      'read files with a stream, or copy the rows with CREATE TABLE ... AS',
      offset,
    );
  }
  const call = { ...ref.call, args: await resolveAll(binder, ref.call.args, { scope: outer }) };
  if (macro) return [await binder.query(macro.body, macroScope(macro, call)), name];
  return [await bindGenerator(binder, { ...ref, call }), name];
}

async function bindGenerator(binder: Binder, ref: FunctionRef): Promise<Bound> {
  const { planning } = binder;
  const pipeline = new Pipeline(binder, planning.oneRow());
  const [call] = (await pipeline.flatten([ref.call])) as [Call];
  const { ordinality } = ref;
  const described = await planning.describe(
    `SELECT made.* FROM input, ${print(call)} ${ordinality ? 'WITH ORDINALITY' : ''} AS made`,
    call.args,
  );
  const produced = described.map(({ name, type }) => planning.column(name, type));
  const input = pipeline.plan;
  const [list] = call.args as [Expr];
  const elements = call.name === 'unnest' && produced.length === 1 && call.args.length === 1;
  const plan: Plan =
    elements && !isConstant(list) && isList((list as Column).type)
      ? { kind: 'unnest', input, items: [{ column: produced[0] as Column, expr: list }] }
      : { kind: 'lateral', input, call, ordinality, produced, outer: false };
  return { plan, fields: produced.map((expr) => ({ name: expr.name, expr })), order: [] };
}

export function windowSource(source: Expr): TableRef {
  if (source.kind === 'subquery') {
    return { kind: 'derived', query: source.query, columnAliases: [] };
  }
  const { parts = [], offset } = source.kind === 'name' ? source : {};
  const name = parts.at(-1) ?? '';
  return { kind: 'table', schema: parts.at(-2), name, columnAliases: [], offset };
}

async function bindWindow(binder: Binder, call: Call, outer: Scope): Promise<[Bound, string]> {
  const { planning } = binder;
  const window = await readWindowCall(planning, call);
  const source = windowSource(window.source);
  const from = await bindFrom(binder, source, outer);
  const scope = new Scope(from.fields, outer);
  const pipeline = new Pipeline(binder, from.plan);
  const given = await resolve(binder, window.time, { scope });
  const written = await planning.typeOf(given);
  checkTimeType(call, written);
  const type = written === TIMESTAMPTZ ? written : 'TIMESTAMP';
  const [time] = (await pipeline.columns([written === type ? given : cast(given, type)])) as [
    Column,
  ];
  const [start, end] = [planning.column('window_start', type), planning.column('window_end', type)];
  const shared = { time, start, end, mustClose: planning.emitOnClose, offset: call.offset };
  if ('spec' in window) {
    pipeline.plan = { kind: 'window', input: pipeline.plan, ...shared, spec: window.spec };
  } else {
    const keys = await pipeline.columns(await resolveAll(binder, window.keys, { scope }));
    pipeline.plan = { kind: 'session', input: pipeline.plan, ...shared, gap: window.gap, keys };
  }
  // The new bounds replace those of a window that the input has been through.
  const carried = from.fields.filter(({ name }) => !/^window_(start|end)$/i.test(name));
  const added = columnsOf(pipeline.plan).slice(-2);
  const fields = [...carried, ...added.map((expr) => ({ name: expr.name, expr }))];
  return [{ plan: pipeline.plan, fields, order: [] }, 'name' in source ? source.name : call.name];
}
