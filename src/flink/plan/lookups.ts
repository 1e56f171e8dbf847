/** A stream's join with a MySQL table, as Flink's lookup join: a query by key for each row. */
import { columnsOf, has, kept, readsOnly } from '../../planner/graph.js';
import type { Item, Join, Plan, Scan } from '../../planner/plan.js';
import type { Stream, Table } from '../../runtime/catalog/objects.js';
import type { Column, Expr } from '../../sql/ast.js';
import * as e from '../../sql/expressions.js';
import { isInteger } from '../../sql/schema.js';
import { flinkName, refusal } from '../text.js';
import { aliased, only, sqlOf, valued, withValues, type Rows } from './rows.js';
import { windowLast } from './window-last.js';
import { extended, placeOf, sqlFor, withProctime, type Writer } from './writer.js';

/** Filters and projections of one table, in terms of its own columns. */
interface Flat {
  readonly scan: Scan;
  readonly exprs: ReadonlyMap<number, Expr>;
  readonly conditions: readonly Expr[];
}

function flattened(plan: Plan): Flat | undefined {
  if (plan.kind === 'scan') return { scan: plan, exprs: new Map(), conditions: [] };
  const flat = (plan.kind === 'filter' || plan.kind === 'project') && flattened(plan.input);
  if (!flat) return undefined;
  const own = (expr: Expr): Expr => e.substitute(expr, flat.exprs);
  if (plan.kind === 'filter')
    return { ...flat, conditions: [...flat.conditions, ...plan.conditions.map(own)] };
  return { ...flat, exprs: new Map(plan.items.map(({ column, expr }) => [column.id, own(expr)])) };
}

/** Whether the expression is a column that its stream or table declares `NOT NULL`. */
function isRequired(plan: Plan, expr: Expr | undefined): boolean {
  if (expr?.kind !== 'column') return false;
  const same = ({ column }: { column: Column }): boolean => column.id === expr.id;
  if (plan.kind === 'project') return isRequired(plan.input, plan.items.find(same)?.expr);
  if (plan.kind === 'join') return plan.type !== 'full' && isRequired(plan.left, expr);
  if (plan.kind !== 'scan') return 'input' in plan && isRequired(plan.input, expr);
  const { inputColumns } = plan.relation as Partial<Stream | Table>;
  return inputColumns?.[plan.fields.find(same)?.position ?? -1]?.notNull ?? false;
}

interface Key extends Item {
  /** The table's column. */
  readonly field: Scan['fields'][number];
  readonly condition: Expr;
}

const isText = ({ column }: Key['field']): boolean => column.type === 'VARCHAR';

async function keysOf(writer: Writer, join: Join, scan: Scan, on: readonly Expr[]): Promise<Key[]> {
  const keys: Key[] = [];
  for (const condition of on) {
    for (const { left, op, right } of e.readings(condition)) {
      const field = scan.fields.find(({ column }) => e.isColumn(right) && column.id === right.id);
      if (op !== '=' || !field || !readsOnly(left, columnsOf(join.left))) continue;
      const [given, { name, type }] = [await writer.planning.typeOf(left), field.column];
      const converts = isInteger(given) && isInteger(type);
      if ((given !== type && !converts) || keys.some((key) => key.field === field)) continue;
      const expr: Expr = given === type ? left : { kind: 'cast', arg: left, type, try: true };
      const column = writer.planning.column(name, type);
      keys.push({ column, expr, field, condition });
    }
  }
  return keys;
}

export async function lookup(writer: Writer, join: Join): Promise<Rows> {
  const window = windowLast(join);
  if (window) return only(await writer.rowsOf(window), columnsOf(join));
  const flat = flattened(join.right);
  if (!flat) {
    const wayRound = 'join the stream to each table in turn';
    throw refusal('looking up a join or union of MySQL tables', wayRound, placeOf(join));
  }
  const { scan, exprs } = flat;
  const { relation, offset } = scan;
  const { test, mark } = join;
  const own = (expr: Expr): Expr => e.substitute(expr, exprs);
  const compared = (test?.left ?? []).map((left, at) =>
    e.operation(test?.op as string, left, own(test?.right[at] as Expr)),
  );
  // With a null on either side, the answer depends on rows that no key finds.
  const required = (plan: Plan, all: readonly Expr[]): boolean =>
    all.every((expr) => isRequired(plan, expr));
  if (test && !(required(join.left, test.left) && required(join.right, test.right))) {
    throw refusal(
      `NOT IN, or IN as a value, on MySQL table "${relation.name}" with columns that may be null`,
      'write NOT EXISTS or EXISTS, or declare both columns NOT NULL',
      offset,
    );
  }
  const on = [...join.on.map(own), ...compared, ...flat.conditions];
  const keys = await keysOf(writer, join, scan, on);
  const positions = keys.map(({ field }) => field.position);
  const unique = relation.facts.keys.some((key) => key.every((at) => positions.includes(at)));
  if (!keys[0] || (!unique && (join.type === 'semi' || join.type === 'mark'))) {
    throw refusal(
      `looking up MySQL table "${relation.name}" ${keys[0] ? 'for EXISTS or IN, other than by its primary key,' : 'without a key'}`,
      'compare the columns of its PRIMARY KEY with = to values of the same type',
      offset,
    );
  }

  const input = await extended(writer, await writer.rowsOf(join.left), keys);
  const [timed, time] = withProctime(writer, { ...input, window: undefined });
  const left = aliased(timed, 'l');
  const stored = ({ position }: Key['field']): string =>
    `r.${flinkName(relation.columns[position]?.name as string)}`;
  // Flink hands a plain comparison to MySQL, whose collations ignore case and accents.
  const fields = scan.fields.map((field) =>
    valued(field.column, isText(field) ? `CONCAT(${stored(field)}, '')` : stored(field)),
  );
  const both = withValues(left, fields);
  const rest = on.filter((one) => !keys.some((key) => key.condition === one && !isText(key.field)));
  const tests = await sqlFor(writer, both, rest);
  // Flink drops a further equality on a key, unless it is hidden.
  const conditions = [
    ...keys.map(({ column, field }) => `${sqlOf(left, column)} = ${stored(field)}`),
    ...(tests.length > 0 ? [`IF(${tests.join(' AND ')}, 1, 0) = 1`] : []),
  ];
  const inner = join.type === 'inner' || join.type === 'semi';
  const table = `${await writer.relations.lookupOf(relation)} FOR SYSTEM_TIME AS OF ${sqlOf(left, time)} AS r`;
  const from = `${left.from}\n${inner ? '' : 'LEFT '}JOIN ${table}\n  ON ${conditions.join(' AND ')}`;
  const found = keys[0].field.column;
  const where = join.type === 'anti' ? [`${sqlOf(both, found)} IS NULL`] : [];
  const matched = e.operation('IS NOT NULL', found);
  const added = kept(columnsOf(join).filter((column) => !has(columnsOf(join.left), column))).map(
    ({ column }): Item => {
      const expr = column === mark ? matched : own(column);
      const nulls = inner || column === mark || e.isColumn(expr);
      return { column, expr: nulls ? expr : e.operation('CASE', matched, expr, e.NULL) };
    },
  );
  return only(await extended(writer, { ...both, from, where }, added), columnsOf(join));
}
