/** Work that is large but ends: the build of a view, and a file. */
import { deepStrictEqual, ok } from 'node:assert';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { peakRssOf } from '../usage.js';
import { until } from './server.js';
import { timed, type Trouble } from './trouble.js';

const GROUPS = 3_000_000;
const MB = 1e6;

export const largeBuild: Trouble = async ({ server }) => {
  await server.sql(`CREATE STREAM visits (user_id BIGINT);
    INSERT INTO visits SELECT range FROM range(${GROUPS}); FLUSH`);
  let created: Promise<unknown>;
  return {
    async provoke() {
      created = server.sql(`CREATE MATERIALIZED VIEW per_user AS
        SELECT user_id, count(*) AS n FROM visits GROUP BY user_id`);
      const building = server.untilShows(`sys.views WHERE status = 'building'`);
      await Promise.race([building, created.then(() => building)]);
    },
    endure: () => created,
    async conclude() {
      deepStrictEqual(await server.sql('SELECT count(*) AS n FROM per_user'), [{ n: GROUPS }]);
      return {};
    },
  };
};

/** Writes CSV of about that size, and gives its number of rows. */
async function writeSales(path: string, megabytes: number): Promise<number> {
  const lines = Array.from(
    { length: 20_000 },
    (_, id) => `${id},shop ${id % 100},${id % 997},2026-01-01 00:00:00,paid by card\n`,
  );
  const block = Buffer.from(lines.join(''));
  const blocks = Array.from({ length: Math.ceil((megabytes * MB) / block.length) }, () => block);
  await writeFile(path, ['id,shop,amount,ts,note\n', ...blocks], { flush: true });
  return blocks.length * lines.length;
}

/** The calm client runs beside the file for `ms` at most, and the rest is read without it. */
export const largeFile =
  (megabytes: number): Trouble =>
  async ({ server, dir, ms }) => {
    const folder = join(dir, 'in');
    const [draft, file] = [join(dir, 'sales.csv'), join(folder, 'sales.csv')];
    await mkdir(folder);
    const rows = await writeSales(draft, megabytes);
    await server.sql(`
      CREATE STREAM sales (id BIGINT, shop VARCHAR, amount INTEGER, ts TIMESTAMP, note VARCHAR)
        WITH (connector = 'file', path = '${folder.replaceAll("'", "''")}', format = 'csv');
      CREATE MATERIALIZED VIEW per_shop AS
        SELECT shop, count(*) AS n, sum(amount) AS total FROM sales GROUP BY shop`);
    const source = `sys.sources WHERE name = 'sales'`;
    const rowsRead = async (): Promise<number> =>
      Number((await server.sql(`SELECT rows_read FROM ${source}`))[0]?.rows_read);
    let rate = 0;
    return {
      async provoke() {
        await rename(draft, file);
        await server.untilShows(`${source} AND (lag > 0 OR rows_read > 0)`);
      },
      async endure() {
        const [before, end] = [await rowsRead(), performance.now() + ms];
        const isOver = async (): Promise<boolean> =>
          performance.now() > end || (await rowsRead()) >= rows;
        const took = await timed(() => until('the time is up', isOver));
        rate = Math.round((((await rowsRead()) - before) * 1000) / took);
        ok(rate > 0, 'the file is read beside the calm client');
      },
      async conclude() {
        const rest = await timed(() => server.untilShows(`${source} AND rows_read >= ${rows}`));
        deepStrictEqual(await server.sql('SELECT sum(n)::BIGINT AS n FROM per_shop'), [
          { n: rows },
        ]);
        const peak = await peakRssOf(server.pid);
        return {
          rows_a_second: rate,
          rest_ms: rest,
          peak_mb: peak === undefined ? null : Math.round(peak / MB),
        };
      },
    };
  };
