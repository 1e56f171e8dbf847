/** What the production ad-click job leaves in MySQL, if it reads the sample logs a batch a file. */
import { join } from 'node:path';
import { Database } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import { AD_CLICKS, adClicks, jsonLines } from '../cli/process.js';

/** The clicks that count: a user's, up to the end of the file in which the user passes 100. */
const VALID = `
  WITH clicks AS (
    SELECT *, epoch_ms(ms) + INTERVAL 8 HOURS AS ts, ts::DATE::VARCHAR AS date
    FROM read_csv(${quoteString(join(AD_CLICKS, 'logs/*.log'))}, delim = ' ', filename = true,
      header = false, names = ['ms', 'province', 'city', 'user_id', 'ad_id'])),
  bans AS (
    FROM clicks
    QUALIFY count(*) OVER (PARTITION BY date, user_id, ad_id ORDER BY filename) > 100)
  SELECT c.* FROM clicks c
  ANTI JOIN bans b ON b.user_id = c.user_id AND b.filename < c.filename`;

async function duckdb(select: string): Promise<object[]> {
  const own = await Database.open(':memory:');
  const query = `SELECT ${select}, count(*) FROM (${VALID}) GROUP BY ALL`;
  return own.using((db) => db.rows(query)).finally(() => own.close());
}

export const sorted = (rows: object[]) =>
  rows.map((row) => JSON.stringify(Object.values(row))).sort();

/** The `sorted` rows of each table. */
export async function expectedTables(): Promise<Record<string, string[]>> {
  const [blacklist, stat, top3] = jsonLines(await adClicks('expected.jsonl')) as object[][];
  return {
    ad_blacklist: sorted(blacklist!),
    ad_stat: sorted(stat!),
    ad_province_top3: sorted(top3!),
    ad_user_click_count: sorted(await duckdb('date, user_id, ad_id')),
    ad_click_trend: sorted(await duckdb("ad_id, strftime(ts, '%Y-%m-%d %H:%M')")),
  };
}
