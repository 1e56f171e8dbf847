/** Whether a view holds a right answer to a query. */
import type { Row } from '../../src/index.js';
import type { Rows } from '../../src/runtime/db/database.js';

type Ask = (query: string) => Promise<Rows>;

/** A sum of doubles depends on the order of its terms, but only in its last digits. */
function isClose(one: unknown, other: unknown) {
  if (typeof one !== 'number' || typeof other !== 'number') return one === other;
  return one === other || Math.abs(one - other) <= 1e-11 * Math.abs(other);
}

/** The rows that are left once each of `others` has taken away one row that equals it. */
function without(rows: readonly Row[], others: readonly Row[], columns: Rows['columns']) {
  const doubles = columns.filter(({ type }) => type === 'DOUBLE').map(({ name }) => name);
  const exact = (row: Row) =>
    JSON.stringify(columns.map(({ name }) => doubles.includes(name) || row[name]));
  const groups = new Map<string, Row[]>();
  for (const row of others) groups.set(exact(row), [...(groups.get(exact(row)) ?? []), row]);
  return rows.filter((row) => {
    const group = groups.get(exact(row)) ?? [];
    const at = group.findIndex((other) => doubles.every((name) => isClose(row[name], other[name])));
    return at < 0 || group.splice(at, 1).length === 0;
  });
}

/**
 * The rows that a query with a `LIMIT` must give, and those that it may give, which include the
 * rows that tie for the last place. With ties broken one way and then the other, two answers have
 * had the same rows so far exactly where a run of ties ends.
 */
async function choices(ask: Ask, ordered: string, limit: number, columns: Rows['columns']) {
  const sorted = async (way: string) =>
    (await ask(`FROM (${ordered}, ${columns.map((_, at) => `${at + 1} ${way}`).join(', ')})`)).rows;
  const [up, down] = [await sorted('ASC NULLS LAST'), await sorted('DESC NULLS FIRST')];
  const endsRun = (count: number) =>
    without(up.slice(0, count), down.slice(0, count), columns).length === 0;
  let [start, end] = [limit, limit];
  while (!endsRun(start)) start--;
  while (!endsRun(end)) end++;
  return { must: up.slice(0, start), may: up.slice(0, end) };
}

/** What is wrong with the view's rows, next to DuckDB's. `lacks` and `extra` should be empty. */
export async function compared(view: Rows, query: string, ask: Ask) {
  const { columns, rows } = await ask(`FROM (${query})`);
  const [, ordered, limit] = /^(.*\bORDER BY\b.*)\bLIMIT (\d+)$/is.exec(query) ?? [];
  const mayTie = Number(limit) === rows.length && without(rows, view.rows, columns).length > 0;
  const { must, may } = mayTie
    ? await choices(ask, ordered!, rows.length, columns)
    : { must: rows, may: rows };
  return {
    columns,
    count: rows.length,
    lacks: without(must, view.rows, columns),
    extra: without(view.rows, may, columns),
  };
}
