/** What `state_ttl` means to subscribers, readers and sinks, and what it refuses. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';

const HOUR_MS = 3_600_000;
const TTL = "WITH (state_ttl = '1 hour')";
const STREAM = 'CREATE STREAM e (k INT, v INT, ts TIMESTAMP, WATERMARK FOR ts AS ts)';
const TOTALS = `CREATE MATERIALIZED VIEW totals ${TTL} AS SELECT k, sum(v)::INT AS total FROM e GROUP BY k`;

const add = (...pairs: string[]) => `INSERT INTO e (k, v) VALUES (${pairs.join('), (')}); FLUSH;`;

test('subscribers see a forgotten key leave, and readers and sinks keep its rows', async () => {
  const { engine, sql, rows, clock } = await rig();
  await sql(`${STREAM}; CREATE TABLE latest (k INT PRIMARY KEY, total INT)`);
  expect((await sql(TOTALS)).notices).toEqual([]);
  expect((await sql('CREATE MATERIALIZED VIEW copy AS FROM totals')).notices).toEqual([
    expect.stringContaining('state_ttl of totals'),
  ]);
  await sql(`CREATE SINK save INTO latest AS FROM totals;
    CREATE SINK keyed FROM totals WITH (connector = 'blackhole', mode = 'update');
    ${add('1, 5', '2, 7')}`);
  const events = engine.subscribe('totals')[Symbol.asyncIterator]();
  await events.next();

  await clock.advance(HOUR_MS);
  await sql(add('1, 1'));
  const { changes } = (await events.next()).value as { changes: unknown[] };
  expect(changes).toHaveLength(3);
  expect(changes).toContainEqual({ diff: -1, row: { k: 2, total: 7 } });
  expect(changes.at(-1)).toEqual({ diff: 1, row: { k: 1, total: 1 } });
  await events.return?.();

  await sql(add('1, 1'));
  expect(await rows('FROM totals')).toEqual([[1, 2]]);
  expect(await rows('FROM latest ORDER BY k')).toEqual([
    [1, 2],
    [2, 7],
  ]);
  expect(await rows('FROM copy ORDER BY ALL')).toEqual([
    [1, 2],
    [1, 5],
    [2, 7],
  ]);
});

test("a sink's own query forgets, and its target keeps the rows", async () => {
  const { sql, rows, clock } = await rig();
  await sql(`${STREAM}; CREATE TABLE latest (k INT PRIMARY KEY, n INT); CREATE TABLE seen (k INT);
    CREATE SINK counts INTO latest ${TTL} AS SELECT k, count(*) AS n FROM e GROUP BY k;
    CREATE SINK firsts INTO seen ${TTL} AS SELECT DISTINCT k FROM e;
    ${add('1, 0', '1, 0', '2, 0')}`);
  await clock.advance(HOUR_MS);
  await sql(add('1, 0'));
  expect(await rows('FROM latest ORDER BY k')).toEqual([
    [1, 1],
    [2, 1],
  ]);
  expect(await rows('FROM seen ORDER BY k')).toEqual([[1], [1], [2]]);
});

test('a deduplication forgets by itself, and the total above it stays', async () => {
  const { sql, rows, clock } = await rig();
  const { notices } = await sql(`${STREAM}; CREATE MATERIALIZED VIEW v ${TTL} AS
    SELECT count(*) FROM (FROM e QUALIFY row_number() OVER (PARTITION BY k) = 1)`);
  expect(notices).toEqual([]);
  await sql(add('1, 0', '2, 0'));
  await clock.advance(HOUR_MS - 1);
  expect(await rows(`${add('1, 0')} FROM v`)).toEqual([[2]]);
  await clock.advance(1);
  expect(await rows(`${add('1, 0', '2, 0')} FROM v`)).toEqual([[3]]);
});

test('a paused view forgets what it would have, and no more', async () => {
  const { sql, rows, clock } = await rig();
  await sql(`${STREAM}; ${TOTALS}; ${add('1, 1', '2, 1')} PAUSE totals`);
  for (const pairs of [['1, 1'], ['1, 1', '2, 1']]) {
    await clock.advance(0.75 * HOUR_MS);
    await sql(add(...pairs));
  }
  expect(await rows('RESUME totals; FLUSH; FROM totals ORDER BY k')).toEqual([
    [1, 3],
    [2, 1],
  ]);
});

test('many keys are forgotten a part at a time', async () => {
  const { sql, rows, clock } = await rig();
  const keys = (from: number, to: number) =>
    sql(`INSERT INTO e (k, v) SELECT nullif(i, 0), 1 FROM range(${from}, ${to}) r(i); FLUSH`);
  await sql(`${STREAM}; ${TOTALS};
    CREATE MATERIALIZED VIEW unkeyed ${TTL} AS SELECT sum(v)::INT AS total FROM e GROUP BY k`);
  await keys(0, 30_000);
  await clock.advance(HOUR_MS / 2);
  await keys(100, 50_000);
  await clock.advance(HOUR_MS / 2);
  for (const view of ['totals', 'unkeyed'])
    expect(await rows(`SELECT count(*), sum(total)::INT FROM ${view}`)).toEqual([[49_900, 79_800]]);
}, 60_000);

test('EXPLAIN tells when state ends', async () => {
  const { rows } = await rig();
  const lines = await rows(`${STREAM}; ${TOTALS}; EXPLAIN totals`);
  expect(lines.join('\n')).toContain('until no row has touched (k) for 1 hour');
});

test.each([
  ['SELECT k FROM e', 'has no group, partition or join key'],
  ['SELECT count(DISTINCT k) FROM e', 'no key'],
  [
    'SELECT n, count(*) FROM (SELECT k, count(*) AS n FROM e GROUP BY k) GROUP BY n',
    'no key in common',
  ],
  ['SELECT t.k, e.v FROM t LEFT JOIN e USING (k)', 'a table still holds'],
  ['SELECT k, count(*) FROM e GROUP BY k, ts::DATE EMIT ON WINDOW CLOSE', 'would be lost'],
])('%s is refused', async (query, reason) => {
  const { sql, failure } = await rig();
  await sql(`${STREAM}; CREATE TABLE t (k INT)`);
  const error = await failure(`CREATE MATERIALIZED VIEW v ${TTL} AS ${query}`);
  expect([error.code, error.message]).toEqual(['invalid_option', expect.stringContaining(reason)]);
});

test('a complete sink is refused', async () => {
  const { sql, failure } = await rig();
  await sql(`${STREAM}; ${TOTALS}`);
  const error = await failure(
    "CREATE SINK s FROM totals WITH (connector = 'console', mode = 'complete')",
  );
  expect(error.message).toContain('a key that returns would have two rows');
});

test('the removal of a forgotten row changes nothing, even beside an equal row', async () => {
  const { sql, rows, clock } = await rig();
  await sql(`CREATE TABLE t (id INT PRIMARY KEY, k INT);
    CREATE MATERIALIZED VIEW v ${TTL} AS SELECT k, count(*) FROM t GROUP BY k;
    INSERT INTO t VALUES (1, 7); FLUSH`);
  await clock.advance(HOUR_MS);
  await sql('INSERT INTO t VALUES (2, 7); FLUSH');
  expect(await rows('DELETE FROM t WHERE id = 1; FROM v')).toEqual([[7, 1]]);
  expect(await rows('DELETE FROM t WHERE id = 2; FROM v')).toEqual([]);
});
