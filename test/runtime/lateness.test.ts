/** `allowed_lateness`, and `EMIT ON WINDOW CLOSE` without windows. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';

const stream = (name: string, type = 'TIMESTAMP') =>
  `CREATE STREAM ${name} (id INT, ts ${type}, WATERMARK FOR ts AS ts - INTERVAL 10 SECOND)`;
const HOUR = "WITH (allowed_lateness = '1 hour')";
const STATE = 'SELECT coalesce(sum(row_count), 0)::INT FROM sys.state';
const DAILY = 'SELECT ts::DATE AS day, count(*) AS n FROM e GROUP BY ALL';

/** Each row is an id and a time in January 2024, such as `1 02 10:00`. */
function batch(name: string, ...rows: string[]): string {
  const values = rows.map((row) => `(${row.replace(' ', ", '2024-01-")}:00')`);
  return `INSERT INTO ${name} VALUES ${values.join()}; FLUSH;`;
}

test('state ends for every operator whose key holds the time, and results stay', async () => {
  const { sql, rows, restart } = await rig({ durable: true });
  const queries = [
    DAILY,
    "SELECT date_trunc('hour', ts) AS hour, median(id) AS m FROM e GROUP BY ALL",
    "SELECT strftime(ts, '%Y-%m-%d %H:%M') AS minute, count(DISTINCT id) AS n FROM e GROUP BY ALL",
    'SELECT DISTINCT id, ts FROM e',
    'SELECT * FROM e QUALIFY row_number() OVER (PARTITION BY id, ts) = 1',
    `SELECT ts::DATE AS day, id, count(*) AS n FROM e GROUP BY day, id
       QUALIFY row_number() OVER (PARTITION BY day ORDER BY n DESC, id) = 1`,
    'SELECT a.id, b.ts FROM e a JOIN f b ON a.id = b.id AND a.ts = b.ts',
    'SELECT a.id, b.ts FROM e a LEFT JOIN f b ON a.id = b.id AND a.ts::DATE = b.ts::DATE',
    'SELECT ts::DATE AS day, count(*) AS n FROM zoned GROUP BY ALL',
  ];
  await sql(
    `SET timezone = 'Europe/Paris'; ${stream('e')}; ${stream('f')}; ${stream('zoned', 'TIMESTAMPTZ')}`,
  );
  for (const [at, query] of queries.entries())
    expect(
      (await sql(`CREATE MATERIALIZED VIEW v${at} ${HOUR} AS ${query}`)).notices,
      query,
    ).toEqual([]);
  const monthly = "SELECT date_trunc('month', day) AS month, sum(n) AS n FROM v0 GROUP BY ALL";
  expect((await sql(`CREATE MATERIALIZED VIEW monthly AS ${monthly}`)).notices).toEqual([]);

  const everywhere = (...given: string[]) =>
    sql(['e', 'f', 'zoned'].map((name) => batch(name, ...given)).join(''));
  await everywhere('1 01 23:40', '1 01 23:40', '2 01 23:50', '1 02 00:20');
  await restart();
  await everywhere('1 01 23:40', '2 01 23:50', '2 01 23:55', '3 02 05:00');
  expect(await rows(STATE)).not.toEqual([[0]]);
  for (const name of ['e', 'f', 'zoned'])
    await sql(`ALTER STREAM ${name} ADVANCE WATERMARK TO '2024-03-01'`);
  await sql('FLUSH');
  expect(await rows('FROM sys.state WHERE row_count > 0')).toEqual([]);
  for (const [at, query] of queries.entries())
    expect(await rows(`FROM v${at} ORDER BY ALL`), query).toEqual(
      await rows(`FROM (${query}) ORDER BY ALL`),
    );
  expect(await rows('FROM monthly')).toEqual(await rows(monthly));
}, 120_000);

test('a late row is late for the whole view, is recorded once, and counts elsewhere', async () => {
  const { sql, rows, warnings } = await rig();
  await sql(`${stream('e')};
    CREATE MATERIALIZED VIEW twice ${HOUR} AS SELECT id FROM e UNION ALL SELECT -id FROM e WHERE id > 0;
    CREATE MATERIALIZED VIEW everything AS ${DAILY};
    ${batch('e', '1 01 12:00')} ${batch('e', '2 01 11:00', '3 01 10:59')}`);
  expect(await rows('FROM twice ORDER BY 1')).toEqual([[-2], [-1], [1], [2]]);
  expect(await rows('FROM everything')).toEqual([['2024-01-01', 3]]);
  expect(await rows("SELECT view_name, raw->>'id' FROM sys.late_rows")).toEqual([['twice', '3']]);
  expect(warnings).toEqual([expect.stringContaining('a longer allowed_lateness')]);
});

test('a paused view finds the same rows late, and a later view finds none', async () => {
  const { sql, rows } = await rig();
  await sql(`${stream('e')}; CREATE MATERIALIZED VIEW v ${HOUR} AS ${DAILY}; PAUSE v;
    ${batch('e', '1 01 12:00')} ${batch('e', '2 03 12:00')} ${batch('e', '3 01 13:00', '4 03 11:30')}
    RESUME v; FLUSH; CREATE MATERIALIZED VIEW later ${HOUR} AS ${DAILY}; FLUSH`);
  expect(await rows('SELECT n FROM v ORDER BY day')).toEqual([[1], [2]]);
  expect(await rows('SELECT n FROM later ORDER BY day')).toEqual([[2], [2]]);
  expect(await rows('SELECT row_count FROM sys.state')).toEqual([[1], [1]]);
});

test('retention takes closed days out of the view, and not out of its readers', async () => {
  const { sql, rows } = await rig();
  await sql(`${stream('e')};
    CREATE MATERIALIZED VIEW v WITH (allowed_lateness = '1 hour', retention = '12 hours') AS ${DAILY};
    CREATE MATERIALIZED VIEW total AS SELECT sum(n)::INT FROM v;
    ${batch('e', '1 01 12:00', '2 02 13:00')}`);
  expect(await rows('SELECT count(*) FROM v')).toEqual([[2]]);
  await sql(batch('e', '3 02 13:01'));
  expect(await rows('FROM v')).toEqual([['2024-01-02', 2]]);
  expect(await rows('FROM total')).toEqual([[3]]);
});

test('EMIT ON WINDOW CLOSE gives each row once, to an append sink', async () => {
  const { sql, rows } = await rig();
  const queries = {
    plain: 'SELECT id FROM e WHERE id > 1',
    once: 'SELECT id FROM (SELECT DISTINCT id, ts FROM e)',
    daily: 'SELECT count(*) FROM e GROUP BY ts::DATE',
    earliest: 'SELECT day(ts) FROM e QUALIFY row_number() OVER (PARTITION BY id ORDER BY ts) = 1',
  };
  await sql(stream('e'));
  for (const [name, query] of Object.entries(queries))
    await sql(`CREATE TABLE ${name} (n INT);
      CREATE SINK into_${name} INTO ${name} AS ${query} EMIT ON WINDOW CLOSE;
      CREATE SINK append_${name} WITH (connector = 'blackhole', mode = 'append') AS ${query} EMIT ON WINDOW CLOSE`);
  const given = () =>
    Promise.all(
      Object.keys(queries).map(async (name) => (await rows(`FROM ${name} ORDER BY 1`)).flat()),
    );
  await sql(batch('e', '1 01 12:00', '1 01 12:00', '2 01 13:00'));
  expect(await given()).toEqual([[], [1], [], [1]]);
  await sql(batch('e', '2 01 13:00', '9 01 12:30', '3 02 01:00'));
  expect(await given()).toEqual([[2, 2], [1, 2], [4], [1, 1]]);
}, 60_000);

test('a row that waits to be given has seen a table as it was in its own batch', async () => {
  const { sql, rows } = await rig();
  await sql(`${stream('e')}; CREATE TABLE names AS SELECT 1 AS id, 'old' AS name;
    CREATE MATERIALIZED VIEW v AS SELECT ts, name FROM e JOIN names USING (id) EMIT ON WINDOW CLOSE;
    ${batch('e', '1 01 12:00')} UPDATE names SET name = 'new'; ${batch('e', '2 01 13:00')}`);
  expect(await rows('SELECT name FROM v')).toEqual([['old']]);
});

test.each(['ts::DATE', "date_trunc('month', ts)", 'time_bucket(INTERVAL 5 MINUTE, ts)'])(
  'an idle stream closes its last %s',
  async (key) => {
    const { sql, rows, clock } = await rig();
    await sql(`${stream('e')} WITH (idle_timeout = '1 minute');
      CREATE MATERIALIZED VIEW v ${HOUR} AS SELECT count(*) FROM e GROUP BY ${key} EMIT ON WINDOW CLOSE;
      ${batch('e', '1 01 00:00')}`);
    expect(await rows('FROM v')).toEqual([]);
    await clock.advance(60_000);
    expect(await rows('FLUSH; FROM v')).toEqual([[1]]);
  },
);

test('allowed_lateness needs a watermark', async () => {
  const { sql, failure } = await rig();
  await sql('CREATE STREAM e (id INT, ts TIMESTAMP)');
  expect(await failure(`CREATE MATERIALIZED VIEW v ${HOUR} AS ${DAILY}`)).toMatchObject({
    code: 'invalid_option',
    hint: expect.stringContaining('WATERMARK') as string,
  });
});

test.each([
  [DAILY, "allowed_lateness = '1 hour'"],
  ['SELECT id, count(*) FROM e GROUP BY id', "state_ttl = '1 day'"],
  ['SELECT hour(ts), id, count(*) FROM e GROUP BY ALL', "state_ttl = '1 day'"],
  ['SELECT median(id) FROM e', 'a window on a watermarked column'],
  ['SELECT a.id FROM e a JOIN e b ON a.id % 7 <> b.id % 5', 'has no key'],
])('the notice for %s says: %s', async (query, advice) => {
  const { sql } = await rig();
  const { notices } = await sql(`${stream('e')}; CREATE MATERIALIZED VIEW v AS ${query}`);
  expect(notices.join('\n')).toContain(advice);
});
