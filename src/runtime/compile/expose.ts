/** The views and macros through which plain queries see the objects. They live in memory. */
import { list } from '../../planner/operators/operator.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { printOrder } from '../../sql/print.js';
import { quoteName } from '../../sql/quote.js';
import type { CatalogObject, MaterializedView, Stream, Table } from '../catalog/objects.js';
import type { Connection } from '../db/database.js';
import { located } from '../db/errors.js';
import { userNames } from '../store/names.js';
import { retainedRows } from '../store/stream-log.js';
import { rowsTable } from './circuit.js';
import { withLimitsFenced } from './queries/limit-fence.js';

/** The view's `ORDER BY` clause, on positional columns. */
export function orderOf(view: MaterializedView, table: string): string {
  const { order } = view.planned;
  const column = ({ id }: { id: number }): string => `${table}.c${id}`;
  return order.length > 0 ? `ORDER BY ${printOrder(order, { column })}` : '';
}

function queryOf(object: Stream | Table | MaterializedView): string {
  const from = object.kind === 'stream' ? retainedRows(object.id) : rowsTable(object);
  const order = object.kind === 'materialized view' ? orderOf(object, 'stored') : '';
  return `SELECT ${userNames(object.columns)} FROM ${from} AS stored ${order}`;
}

/** A view is a subquery of whatever reads it, so its own `LIMIT` needs the fence too. */
function fenced(query: string): string {
  const nested = sql`FROM (${query})`;
  const { text } = withLimitsFenced(nested);
  return text === nested.text ? query : text;
}

/** Runs a definition and takes it back, so that one that DuckDB refuses is never stored. */
export async function tryOut(db: Connection, definition: Fragment): Promise<void> {
  await db.run('BEGIN');
  await located(definition, (text) => db.run(text)).finally(() => db.run('ROLLBACK'));
}

export async function expose(db: Connection, object: CatalogObject): Promise<void> {
  if (object.kind === 'sink') return;
  const name = `memory.main.${quoteName(object.name)}`;
  if (object.kind === 'macro') {
    await db.run(`CREATE OR REPLACE MACRO ${name}${object.body}`);
    return;
  }
  const columns = list(object.columns.map((column) => quoteName(column.name)));
  const query = object.kind === 'view' ? fenced(object.runnable) : queryOf(object);
  await db.run(`CREATE OR REPLACE VIEW ${name} (${columns}) AS ${query}`);
}

export async function conceal(db: Connection, object: CatalogObject): Promise<void> {
  if (object.kind === 'sink') return;
  const what =
    object.kind !== 'macro' ? 'VIEW' : object.overloads[0]?.table ? 'MACRO TABLE' : 'MACRO';
  await db.run(`DROP ${what} IF EXISTS memory.main.${quoteName(object.name)}`);
}
