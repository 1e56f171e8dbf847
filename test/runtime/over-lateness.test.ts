/** `OVER` on a time that lateness seals: its state ends, and its rows can be given once. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';

const STREAM = `CREATE STREAM s (ts TIMESTAMP, u INT, amt INT, WATERMARK FOR ts AS ts - INTERVAL '5 seconds')`;
const BY_USER = 'PARTITION BY u ORDER BY ts';
const AVERAGE = `avg(amt) OVER (${BY_USER} RANGE INTERVAL '1 hour' PRECEDING)`;
const STATE = `SELECT sum(row_count)::INT FROM sys.state WHERE operator LIKE 'Over%'`;

/** A row each ten seconds, on five users. */
const rowsOf = (from: number, to: number) =>
  `INSERT INTO s SELECT TIMESTAMP '2024-01-01' + to_seconds(i * 10), i % 5, 1 + (i % 97 = 0)::INT * 50
   FROM range(${from}, ${to}) r(i); FLUSH`;
const MONTH_LATER = `INSERT INTO s VALUES ('2024-02-01', 9, 1); FLUSH`;

test('a RANGE frame keeps what is within it and the lateness, and nothing of keys that have passed', async () => {
  const { sql, rows } = await rig();
  await sql(`${STREAM}; CREATE MATERIALIZED VIEW v WITH (allowed_lateness = '10 minutes')
    AS SELECT *, ${AVERAGE} AS a FROM s; ${rowsOf(0, 2000)}`);
  expect(await rows(STATE)).toEqual([[421]]);
  await sql(`${rowsOf(1945, 1950)}; ${MONTH_LATER}`);
  expect(await rows(STATE)).toEqual([[1]]);
  expect(await rows('FROM v ORDER BY ALL')).toEqual(
    await rows(`SELECT *, ${AVERAGE} FROM s ORDER BY ALL`),
  );
});

test('a running value keeps one row of each key', async () => {
  const { sql, rows } = await rig();
  const query = `SELECT *, sum(amt) OVER (${BY_USER}), ${AVERAGE} AS a FROM s`;
  await sql(`${STREAM}; CREATE MATERIALIZED VIEW v WITH (allowed_lateness = '1 minute') AS ${query};
    ${rowsOf(0, 2000)}; ${MONTH_LATER}`);
  expect(await rows(STATE)).toEqual([[6]]);
  await sql(`INSERT INTO s VALUES ('2024-02-01', 1, 7); FLUSH`);
  expect(await rows('FROM v ORDER BY ALL')).toEqual(await rows(`${query} ORDER BY ALL`));
});

test.each([
  `SELECT *, avg(amt) OVER (${BY_USER} RANGE BETWEEN INTERVAL '1 hour' PRECEDING AND INTERVAL 1 SECOND PRECEDING) AS a
   FROM s QUALIFY amt > 5 * a`,
  `SELECT *, lag(amt, 2) OVER (${BY_USER}) AS b, sum(amt) OVER (${BY_USER}) AS c, count(*) OVER (ORDER BY ts) AS d FROM s`,
  `SELECT *, sum(amt) OVER (${BY_USER} RANGE BETWEEN CURRENT ROW AND INTERVAL '2 minutes' FOLLOWING) AS a FROM s`,
])('each row is given once, to an append sink: %s', async (query) => {
  const { sql, rows, restart } = await rig({ durable: true });
  await sql(`${STREAM}; CREATE MATERIALIZED VIEW v WITH (allowed_lateness = '1 minute') AS ${query} EMIT ON WINDOW CLOSE;
    CREATE SINK alerts FROM v WITH (connector = 'blackhole', mode = 'append');
    ${rowsOf(0, 290)}; ${rowsOf(293, 295)}; ${rowsOf(290, 293)}`);
  await restart();
  await sql(`${rowsOf(295, 600)}; ALTER STREAM s ADVANCE WATERMARK TO '2024-02-01'; FLUSH`);
  const expected = await rows(`${query} ORDER BY ALL`);
  expect(expected.length).toBeGreaterThan(4);
  expect(await rows('FROM v ORDER BY ALL')).toEqual(expected);
});

test.each(["INTERVAL '2 minutes'", 'INTERVAL 90 SECOND', "2 * INTERVAL '00:01:30'"])(
  'an idle stream moves on far enough to close a frame of %s',
  async (distance) => {
    const { sql, rows, clock } = await rig();
    await sql(`${STREAM} WITH (idle_timeout = '1 minute'); CREATE MATERIALIZED VIEW v AS
      SELECT count(*) OVER (ORDER BY ts RANGE BETWEEN CURRENT ROW AND ${distance} FOLLOWING) AS n
      FROM s EMIT ON WINDOW CLOSE; ${rowsOf(0, 3)}`);
    expect(await rows('FROM v')).toEqual([]);
    await clock.advance(120_000);
    expect(await rows('FLUSH; FROM v ORDER BY n')).toEqual([[1], [2], [3]]);
  },
);

test('a row that waits for the next row is never final', async () => {
  const { sql, failure } = await rig();
  await sql(STREAM);
  const error = await failure(
    `CREATE MATERIALIZED VIEW v AS SELECT lead(amt) OVER (${BY_USER}) FROM s EMIT ON WINDOW CLOSE`,
  );
  expect(error.message).toContain('EMIT ON WINDOW CLOSE');
});

test('EXPLAIN says which calls rerun their partition', async () => {
  const { sql, rows } = await rig();
  await sql(STREAM);
  const planOf = async (call: string) =>
    String(await rows(`EXPLAIN SELECT ${call} OVER (${BY_USER}) FROM s`));
  expect(await planOf('percent_rank()')).toContain('a change reruns its whole partition');
  expect(await planOf('rank()')).not.toContain('reruns');
});

test('state_ttl forgets a key whose calls have different orders', async () => {
  const { sql, rows, clock } = await rig();
  await sql(`${STREAM}; CREATE MATERIALIZED VIEW v WITH (state_ttl = '1 hour') AS
    SELECT u, sum(amt) OVER (${BY_USER}), rank() OVER (PARTITION BY u ORDER BY amt) FROM s; ${rowsOf(0, 20)}`);
  await clock.advance(7_200_000);
  await sql(`FLUSH; INSERT INTO s VALUES ('2024-02-01', 1, 7); FLUSH`);
  expect(await rows('FROM v')).toEqual([[1, 7, 1]]);
});
