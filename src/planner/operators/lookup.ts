/**
 * A stream-table join.
 *
 * Rule: d(A x T) = dA x T, with T as it is in this batch. State: none, so a later change to the
 * table revises nothing.
 */
import type { Column } from '../../sql/ast.js';
import { isColumn } from '../../sql/expressions.js';
import { factsOf } from '../facts.js';
import { columnsOf } from '../graph.js';
import { equalColumns } from '../join-facts.js';
import type { Filter, Join, Plan, Project, Scan } from '../plan.js';
import { describeJoin, JoinSql } from './join-sql.js';
import {
  derived,
  inPlace,
  list,
  noRows,
  riders,
  stage,
  type Batch,
  type Input,
  type Operator,
} from './operator.js';
import { filter, project, scan } from './stateless.js';

/** The scan under some filters and projections, and its position for a column that they pass on. */
function sourceOf(plan: Plan, column: Column): { scan: Scan; position: number } | undefined {
  if (plan.kind === 'filter') return sourceOf(plan.input, column);
  if (plan.kind === 'scan') {
    const field = plan.fields.find((one) => one.column.id === column.id);
    return field && { scan: plan, position: field.position };
  }
  const item =
    plan.kind === 'project' ? plan.items.find((one) => one.column.id === column.id) : undefined;
  return item && isColumn(item.expr) ? sourceOf((plan as Project).input, item.expr) : undefined;
}

/** The rows of such a plan, if its scan gave only the rows of `from`. */
async function rowsOf(batch: Batch, plan: Plan, from: string): Promise<Input> {
  if (plan.kind === 'scan') return scan(plan, true).step({ ...batch, contentsOf: () => from }, []);
  const step = plan as Filter | Project;
  return (step.kind === 'filter' ? filter(step) : project(step)).step(batch, [
    await rowsOf(batch, step.input, from),
  ]);
}

/** Both sides, with a large table narrowed by its index to the rows that can match. */
async function narrowed(
  batch: Batch,
  join: Join,
  left: Input,
  right: Input,
): Promise<[Input, Input]> {
  const sought = equalColumns(join).flatMap(({ left: other, op, right: own }) => {
    const source = op === '=' && sourceOf(join.right, own);
    return source ? [{ ...source, other }] : [];
  });
  const table = sought[0] && batch.tableOf(sought[0].scan.relation);
  // A careful batch has already reported the table's bad rows, and must not do so twice.
  if (!table || batch.careful || join.type === 'full' || !(await table.index.isWorthwhile(batch)))
    return [left, right];
  const rows = inPlace(left) ?? (await stage(batch, left));
  const pairs = sought.map(({ position, other }) => ({
    own: table.columns[position] as Column,
    other,
  }));
  const query = rows && (await table.throughIndex(batch, rows, pairs));
  if (!query) return [rows, right];
  // DuckDB would push the plan's filters into the query, and then scan the table after all.
  const found = await batch.stage(query);
  return [rows, found && (await rowsOf(batch, join.right, found.from))];
}

/** Its right input gives the table's contents. So does its left, in a join that is itself looked up. */
export function lookup(join: Join): Operator {
  return {
    name: 'Lookup',
    detail: describeJoin(join),
    async step(batch, [given, whole]) {
      const [changes, table] = await narrowed(batch, join, given, whole);
      const left =
        changes ??
        (join.type === 'full' ? { from: noRows(columnsOf(join.left)), net: true } : undefined);
      if (!left) return undefined;
      const sql = new JoinSql(join, batch.careful);
      const right = table?.from ?? noRows(columnsOf(join.right));
      await sql.rejectFailures(batch, `(FROM ${left.from} WHERE _w > 0)`, right);
      const extra =
        join.type === 'full' ? '1 AS _w' : list(riders(left).map((name) => `l.${name}`));
      const joined = derived(left, sql.result(left.from, right, extra), factsOf(join).appendOnly);
      return { ...joined, ordered: false };
    },
  };
}
