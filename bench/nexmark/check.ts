/** Compares an engine's final rows with DuckDB's. */
import type { Connection } from '../../src/runtime/db/database.js';
import { quoteName, quoteString } from '../../src/sql/quote.js';
import type { Answer } from './contender.js';
import { oneQuery } from './duckdb.js';
import { type Input, START, WATERMARK_SECONDS } from './input.js';

/** The windows of this query follow the clock, so only each bidder's total can agree. */
const BY_THE_CLOCK = 'q12';
const WINDOW_SECONDS = 10;

/** A query for a file of lines with tabs between their values. */
export function tabSeparated(path: string): string {
  return `FROM read_csv(${quoteString(path)}, delim = '\t', header = false, quote = '', all_varchar = true)`;
}

/** Throws unless the rows are the same, as many times each, and there are some. */
export async function check(
  db: Connection,
  query: string,
  input: Input,
  answer: Answer,
): Promise<void> {
  await db.run(`CREATE OR REPLACE TABLE expected AS ${await oneQuery(db, query, input)}`);
  await db.run('CREATE OR REPLACE TABLE actual AS FROM expected LIMIT 0');
  await db.run(`INSERT INTO actual ${answer.sql}`);
  const columns = await db.rows<{ column_name: string; column_type: string }>('DESCRIBE expected');
  const values = columns.map(({ column_name: name, column_type: type }) =>
    type === 'DOUBLE' ? `printf('%.11g', ${quoteName(name)})` : quoteName(name),
  );
  const closed =
    START + (input.events / input.rate - WINDOW_SECONDS - WATERMARK_SECONDS - 1) * 1000;
  const where = answer.openBy ? `WHERE epoch_ms(${answer.openBy}) < ${closed}` : '';
  const rows = (table: string): string =>
    query === BY_THE_CLOCK
      ? `(SELECT bidder, sum(bids) FROM ${table} GROUP BY bidder)`
      : `(SELECT ${values.join(', ')} FROM ${table} ${where})`;
  const count = async (sql: string): Promise<number> =>
    Number(await db.value(`SELECT count(*) FROM (${sql})`));
  const wanted = await count(rows('expected'));
  const missing = await count(`${rows('expected')} EXCEPT ALL ${rows('actual')}`);
  const extra = await count(`${rows('actual')} EXCEPT ALL ${rows('expected')}`);
  if (wanted === 0) throw new Error('the check has no rows to compare');
  if (missing + extra > 0) {
    throw new Error(`it lacks ${missing} of DuckDB's ${wanted} rows, and has ${extra} others`);
  }
}
