/** Turns a DuckDB query's rows of literals into lists that each fit in a statement. */
import type { DuckDBResult } from '@duckdb/node-api';
import { DatabaseError, type Connection } from '../../runtime/db/database.js';

const ROWS = 'temp.main."millrace:rows"';
const PLACE = '"millrace:place"';
const SLICE_ROWS = 8192;

/** A row's values as MySQL literals. */
export type Literals = readonly string[];

/** The result is materialized inside DuckDB, since a streamed one just ends if the query fails. */
function resultOf(db: Connection, sql: string): Promise<DuckDBResult> {
  return db.raw.run(sql).catch((error: unknown) => {
    throw DatabaseError.from(error, sql);
  });
}

/** Gathers items into lists whose lengths add up to at most `length`. A longer item goes alone. */
export async function* inLists<T>(
  chunks: AsyncIterable<readonly T[]> | Iterable<readonly T[]>,
  lengthOf: (item: T) => number,
  length: number,
): AsyncGenerator<T[]> {
  let [list, used]: [T[], number] = [[], 0];
  for await (const chunk of chunks) {
    for (const item of chunk) {
      const size = lengthOf(item);
      if (used + size > length && list.length > 0) {
        yield list;
        [list, used] = [[], 0];
      }
      list.push(item);
      used += size;
    }
  }
  if (list.length > 0) yield list;
}

async function* itemsIn(result: DuckDBResult): AsyncGenerator<string[]> {
  for await (const chunk of result) yield chunk.getColumnValues(0) as string[];
}

/** The rows of `SELECT literals FROM from`, some at a time. */
export async function* literalsOf(
  db: Connection,
  literals: readonly string[],
  from: string,
): AsyncGenerator<Literals[]> {
  const cells = literals.map((one) => `coalesce(${one}, 'NULL')`);
  for await (const chunk of await resultOf(db, `SELECT ${cells.join(', ')} FROM ${from}`))
    yield chunk.getRows() as string[][];
}

/**
 * The lists of `SELECT item FROM from`, in which an item may be many rows with commas between.
 * DuckDB joins them, at half the cost, and makes the next slice while one is being sent.
 */
export async function* joinedListsOf(
  db: Connection,
  { item, from }: { readonly item: string; readonly from: string },
  length: number,
): AsyncGenerator<string[]> {
  const rows = await db.run(`CREATE OR REPLACE TEMP TABLE ${ROWS} AS
    SELECT *, row_number() OVER () AS ${PLACE} FROM ${from}`);
  const sliceAfter = async (done: number): Promise<DuckDBResult | undefined> => {
    if (done >= rows) return undefined;
    const slice = `SELECT ${item} AS item, ${PLACE} AS place FROM ${ROWS}
      WHERE ${PLACE} BETWEEN ${done + 1} AND ${done + SLICE_ROWS}`;
    // A long row goes alone, so that only one that is too long by itself is refused.
    const joined = `SELECT string_agg(item, ',' ORDER BY place)
      FROM (SELECT *, sum(strlen(item) + 1) OVER (ROWS UNBOUNDED PRECEDING)::BIGINT AS bytes FROM (${slice}))
      GROUP BY bytes // ${length}, strlen(item) > ${length} ORDER BY min(place)`;
    return resultOf(db, joined);
  };
  let slice = await sliceAfter(0);
  for (let done = SLICE_ROWS; slice; done += SLICE_ROWS) {
    const next = sliceAfter(done);
    const settled = next.catch(() => undefined);
    try {
      yield* inLists(itemsIn(slice), (text) => text.length + 1, length);
    } finally {
      // Also when the caller gives up, since it goes on to use the connection.
      await settled;
    }
    slice = await next;
  }
  await db.run(`DROP TABLE ${ROWS}`);
}

/** Sends one list at a time, and gathers the next while the server works. */
export async function sendEach<List>(
  lists: AsyncIterable<List>,
  send: (list: List) => Promise<unknown>,
): Promise<void> {
  let sending: Promise<unknown> | undefined;
  for await (const list of lists) {
    await sending;
    sending = send(list);
    // It may fail before it is awaited.
    sending.catch(() => undefined);
  }
  await sending;
}
