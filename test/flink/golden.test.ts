/** Each script in `golden` beside its translation, which `npm test -- test/flink -u` writes anew. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { translateScript } from '../../src/flink/index.js';
import { scriptOf } from '../../src/flink/job.js';
import { ROOT } from '../cli/process.js';
import { failureOf } from '../rig.js';

const FOLDER = join(ROOT, 'test/flink/golden');
const scripts = readdirSync(FOLDER).filter((name) => !name.endsWith('.flink.sql'));
const example = (name: string) => readFileSync(join(ROOT, 'examples', name), 'utf8');

async function matches(text: string, name: string) {
  const job = await translateScript(text, { baseDir: '/jobs' });
  const notices = [...job.notices].map((notice) => `-- notice: ${notice}\n`).join('');
  await expect(notices + scriptOf(job)).toMatchFileSnapshot(join(FOLDER, `${name}.flink.sql`));
}

test.each(scripts)('%s', (name) =>
  matches(readFileSync(join(FOLDER, name), 'utf8'), name.replace('.sql', '')),
);

test('the ad-click job', () => matches(example('ad-clicks/production/job.sql'), 'ad-clicks'));

const KAFKA = "connector = 'kafka', brokers = 'kafka:9092', format = 'json', topic";
const MYSQL = "WITH (connector = 'mysql', url = 'mysql://db/shop')";
const SOURCES = `
  CREATE STREAM s (ts TIMESTAMP, k BIGINT, x BIGINT, WATERMARK FOR ts AS ts) WITH (${KAFKA} = 's');
  CREATE STREAM posted (k BIGINT);
  CREATE TABLE own (k BIGINT PRIMARY KEY);
  CREATE TABLE large AS SELECT range AS k FROM range(1001);
  CREATE TABLE upserted (k BIGINT PRIMARY KEY, y BIGINT) WITH (${KAFKA} = 'u');
  CREATE TABLE filed (line VARCHAR) WITH (connector = 'file', path = 'examples/ad-clicks/logs/clicks-1.log', format = 'text');
  CREATE TABLE stored (k BIGINT PRIMARY KEY, y BIGINT) ${MYSQL};
`;
const SINK = "CREATE SINK out WITH (connector = 'blackhole') AS";

// The mark is where the error must point.
test.each([
  [
    "CREATE MATERIALIZED VIEW »m WITH (state_ttl = '1 day') AS SELECT DISTINCT k FROM s",
    /state_ttl/,
  ],
  [
    'CREATE MATERIALIZED VIEW »m AS SELECT DISTINCT k, ts FROM s EMIT ON WINDOW CLOSE',
    /without a window/,
  ],
  [
    `CREATE MATERIALIZED VIEW »m WITH (allowed_lateness = '1 hour') AS
     SELECT count(*) FROM tumble(s, ts, INTERVAL 1 HOUR) GROUP BY window_end`,
    /allowed_lateness/,
  ],
  [`${SINK} FROM s WHERE ts > »now() - INTERVAL 1 HOUR`, /filter on now\(\)/],
  [`${SINK} SELECT »lag(x) OVER (ORDER BY ts) FROM s`, /lag\(\) OVER/],
  [
    `CREATE VIEW v AS SELECT »sum(x) OVER (ORDER BY ts) AS t FROM s; ${SINK} FROM v`,
    /sum\(\) OVER/,
  ],
  [`${SINK} SELECT a.k FROM s a »ASOF JOIN s b ON a.k = b.k AND a.ts > b.ts`, /ASOF/],
  [`${SINK} SELECT n FROM s, »range(x) AS r(n)`, /range\(\) in FROM/],
  [
    `${SINK} SELECT count(*) FROM »session(s, ts + INTERVAL 1 DAY, INTERVAL 1 HOUR) GROUP BY window_start`,
    /session/,
  ],
  [
    `${SINK} SELECT »sum(DISTINCT x) FROM hop(s, ts, INTERVAL 1 HOUR, INTERVAL 1 DAY) GROUP BY window_end`,
    /hop/,
  ],
  [`${SINK} FROM s JOIN »upserted USING (k)`, /looking up "upserted"/],
  [`${SINK} FROM s JOIN »large USING (k)`, /more than 1000 rows/],
  [
    `${SINK} FROM (SELECT k, count(*) FROM s GROUP BY k) JOIN »stored USING (k)`,
    /following the changes/,
  ],
  [`${SINK} FROM s JOIN »stored ON x > y`, /without a key/],
  [`${SINK} FROM s WHERE x IN (SELECT y FROM »stored)`, /other than by its primary key/],
  [`${SINK} FROM s WHERE k NOT IN (SELECT k FROM »stored)`, /may be null/],
  [`CREATE SINK »out ${MYSQL} AS FROM s LEFT JOIN filed ON line = k::VARCHAR`, /append mode/],
  ['CREATE SINK »out INTO own AS SELECT k FROM s', /feedback into "own"/],
  [`CREATE STREAM »p (k BIGINT); ${SINK} FROM p`, /fed by INSERT or HTTP/],
  ['INSERT INTO »stored VALUES (1, 2)', /INSERT on "stored"/],
  ['»CREATE TABLE copy AS FROM s', /a copy of the rows that "s" has/],
  ['»DELETE FROM own WHERE k IN (SELECT k FROM stored)', /a copy of the rows/],
  ['»ALTER STREAM s ADD COLUMN more INTEGER', /ADD COLUMN/],
  [`SET dialect = 'spark'; ${SINK} SELECT \`k\`, »lead(x) OVER (ORDER BY ts) FROM s`, /lead/],
])('refused at its place: %s', async (marked, construct) => {
  const text = SOURCES + marked.replace('»', '');
  const error = await failureOf(translateScript(text, { baseDir: ROOT }));
  expect(error).toMatchObject({
    code: 'unsupported',
    message: expect.stringMatching(construct),
    hint: expect.stringMatching(/\w/),
    line: SOURCES.split('\n').length,
    column: marked.indexOf('»') + 1,
  });
});

test('what no sink reads is left out, and cannot be a reason to refuse', async () => {
  const job = await translateScript(
    `${SOURCES} CREATE MATERIALIZED VIEW idle AS FROM posted; ${SINK} FROM s; SELECT 1`,
    { baseDir: '/jobs' },
  );
  expect([...job.notices].join('\n')).toMatch(/SELECT is left out[^]*"idle" is left out/);
  expect(scriptOf(job)).not.toMatch(/idle|posted/);
});
