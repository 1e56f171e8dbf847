/**
 * Fills in the values that captured changes leave unchanged. They come from the row's previous
 * version, which lies earlier in the batch, in the table, or among the rows that are changing keys.
 */
import { agreeing, list, names, unionAll, type Staged } from '../../planner/operators/operator.js';
import type { Column } from '../../sql/ast.js';
import { columnName } from '../../sql/print.js';
import { quoteName } from '../../sql/quote.js';
import { ACTION, DIFF, POSITION, UNCHANGED } from '../connector.js';
import { tableOf } from '../store/names.js';
import type { Transaction } from '../store/transaction.js';
import type { TableNode } from './nodes.js';
import { traceVersions, type Link, type Version } from './versions.js';

const integers = (numbers: readonly (number | null)[]): string =>
  `unnest(CAST('[${numbers.map((one) => one ?? 'NULL').join()}]' AS BIGINT[]))`;

/** The table of the rows that have left one key and not reached the next. It is made on first use. */
async function movingRows(
  tx: Transaction,
  { object: { id }, builder }: TableNode,
): Promise<string> {
  const table = tableOf(id, 'moving');
  const columns = builder.given.map((column) => `${columnName(column)} ${column.type}`);
  await tx.run(`CREATE TABLE IF NOT EXISTS ${table} (${list(columns)})`);
  return table;
}

/** A query for the versions' values, with `_id`, from the rows of `pool`. */
function valuesOf(versions: readonly Version[], columns: readonly Column[], pool: string): string {
  const open = columns.filter(({ name }) => versions.some(({ origins }) => origins.has(name)));
  const origins = open.map(({ id, name }) => {
    const rows = versions.map((one) => (one.origins.has(name) ? one.origins.get(name) : one.id));
    return `${integers(rows as (number | null)[])} AS o${id}`;
  });
  const values = columns.map(
    (column) => `${open.includes(column) ? `p${column.id}` : 'own'}.${columnName(column)}`,
  );
  const joins = open.map(({ id }) => `LEFT JOIN ${pool} AS p${id} ON p${id}._id = v.o${id}`);
  return `SELECT ${list(values)}, v._id
    FROM (SELECT ${list(`${integers(versions.map(({ id }) => id))} AS _id`, origins)}) AS v
    JOIN ${pool} AS own ON own._id = v._id ${joins.join(' ')}`;
}

/** The changes, and with negative ids the earlier rows that have their keys. */
async function stagePool(
  tx: Transaction,
  { builder, stored }: TableNode,
  changes: Staged,
  moving: string | undefined,
): Promise<Staged> {
  const values = list(names(builder.given));
  const earlier =
    moving &&
    unionAll([
      `SELECT ${values}, NULL AS _action FROM ${await stored.rows.touchedBy(tx, changes, stored.key)}`,
      `SELECT ${values}, 'moved' FROM ${moving} AS s SEMI JOIN ${changes.from} AS d ON ${agreeing(stored.key)}`,
    ]);
  const pool = unionAll([
    `SELECT ${values}, _id, _w, _action, _unchanged FROM ${changes.from}`,
    earlier && `SELECT ${values}, -row_number() OVER (), 1, _action, NULL FROM (${earlier})`,
  ]);
  return (await tx.stage(pool)) as Staged;
}

export interface Filled {
  /** Like the staging table, with whole rows, and without those that lacked values and were replaced. */
  readonly landed: string;
  /** For the first value that no earlier version had: its column, and the position of its change. */
  readonly lost?: { readonly column: string; readonly position: string };
}

/** `landed` is a `FROM` item for an annotated staging table with its `rowid`, after any truncation. */
export async function fillUnchanged(
  tx: Transaction,
  table: TableNode,
  landed: string,
  truncated: boolean,
): Promise<Filled> {
  const { given } = table.builder;
  const { key } = table.stored;
  const [action, unchanged, position] = [ACTION, UNCHANGED, POSITION].map(quoteName);
  const moving = await movingRows(tx, table);
  if (truncated) await tx.run(`DELETE FROM ${moving}`);
  const changes = await tx.stage(`
    SELECT ${list(given.map((column) => `${quoteName(column.name)} AS ${columnName(column)}`))},
      rowid AS _id, ${DIFF} AS _w, ${action} AS _action, ${unchanged} AS _unchanged
    FROM ${landed}`);
  if (!changes) return { landed };
  const pool = await stagePool(tx, table, changes, truncated ? undefined : moving);
  const links = await tx.ask<Link>(`
    SELECT _id AS id, dense_rank() OVER (ORDER BY ${list(names(key))}) AS key, _w AS diff,
      _action AS action, _unchanged AS unchanged
    FROM ${pool.from} ORDER BY _id`);
  const versions = traceVersions(links);

  if (links.some(({ action }) => action === 'moved'))
    await tx.run(`DELETE FROM ${moving} AS s USING ${changes.from} AS d WHERE ${agreeing(key)}`);
  if (versions.moving.length > 0) {
    const rows = valuesOf(versions.moving, given, pool.from);
    await tx.run(`INSERT INTO ${moving} SELECT * EXCLUDE (_id) FROM (${rows})`);
  }

  // A large value that is updated around many times is copied only into the last version.
  const filled = versions.present.filter(({ origins }) => origins.size > 0);
  const rest = `${DIFF}, ${action}, ${position}, rowid`;
  const whole = unionAll([
    `SELECT ${list(given.map(({ name }) => quoteName(name)))}, ${rest} FROM ${landed} WHERE ${unchanged} IS NULL`,
    filled.length > 0 &&
      `SELECT ${list(names(given))}, 1, NULL, NULL, _id FROM (${valuesOf(filled, given, pool.from)})`,
  ]);
  const result = { landed: `(${whole})` };
  for (const { id, origins } of filled) {
    const [column] = [...origins].find(([, origin]) => origin === null) ?? [];
    if (column === undefined) continue;
    const at = await tx.db.value<string>(`SELECT ${position} FROM ${landed} WHERE rowid = ${id}`);
    return { ...result, lost: { column, position: at } };
  }
  return result;
}
