/** DuckDB's side: each query once over all the files. Its rows are the right answer. */
import { join } from 'node:path';
import type { Connection } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import { oneShot } from '../ad-clicks/queries.js';
import type { Contender } from './contender.js';
import { type Input, type InputTable, isTime, TABLES } from './input.js';
import { NEXMARK, VIEWS } from './queries.js';

const SESSIONS = `(
  SELECT bidder, count(*) AS bids, min(date_time) AS window_start,
    max(date_time) + INTERVAL 10 SECOND AS window_end
  FROM (
    SELECT *, sum(opens) OVER (PARTITION BY bidder ORDER BY date_time) AS session
    FROM (
      SELECT bidder, date_time, coalesce(date_time > INTERVAL 10 SECOND +
        lag(date_time) OVER (PARTITION BY bidder ORDER BY date_time), true)::INT AS opens
      FROM bid))
  GROUP BY bidder, session)`;

/** The window functions in plain SQL. */
function plain(sql: string): string {
  if (sql.includes('session(')) return `FROM ${SESSIONS}`;
  return sql
    .replace(
      /tumble\((\w+), (date_time|now\(\)), [^)]*\)/g,
      `(SELECT *, epoch_ms(epoch_ms($2) // 10000 * 10000) AS window_start,
        window_start + INTERVAL 10 SECOND AS window_end FROM $1)`,
    )
    .replace(
      /hop\(bid[^)]*\)/,
      `(SELECT bid.*, epoch_ms((epoch_ms(date_time) // 2000 - n) * 2000) AS window_start
        FROM bid, range(5) AS slides(n))`,
    );
}

function declare({ name, columns, delimiter }: InputTable, input: Input): string {
  const types = columns.map((one) => `"${one.name}": '${isTime(one) ? 'BIGINT' : one.type}'`);
  const select = columns.map((one) =>
    isTime(one) ? `epoch_ms(${one.name}) AS ${one.name}` : one.name,
  );
  return `CREATE OR REPLACE VIEW ${name} AS SELECT ${select.join(', ')}
    FROM read_csv(${quoteString(join(input.dir, name, '*'))}, auto_detect = false, header = false,
      delim = '${delimiter}', columns = {${types.join(', ')}});`;
}

/** Points the connection's views at the input, and gives the query over them. */
export async function oneQuery(db: Connection, query: string, input: Input): Promise<string> {
  const sql = NEXMARK.get(query);
  if (!sql) return oneShot(join(input.dir, 'clicks'));
  for (const table of TABLES) await db.run(declare(table, input));
  await db.run(VIEWS.replaceAll('CREATE VIEW', 'CREATE OR REPLACE VIEW'));
  return plain(sql);
}

export function duckdb(db: Connection): Contender {
  return {
    async time(query, input) {
      const sql = await oneQuery(db, query, input);
      const started = performance.now();
      // This computes every column of every row, and keeps none.
      await db.run(`EXPLAIN ANALYZE ${sql}`);
      return { ms: performance.now() - started };
    },
  };
}
