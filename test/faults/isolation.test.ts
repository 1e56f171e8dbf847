/** One view's or one sink's trouble stops nothing else. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { MillraceError } from '../../src/index.js';
import { EngineBase } from '../../src/runtime/engine/engine.js';
import { failureOf, rig } from '../rig.js';
import { targetRig } from '../runtime/target.js';

const CALM = `CREATE STREAM s (n BIGINT); CREATE MATERIALIZED VIEW calm AS SELECT count(*) AS n FROM s`;
const ENDLESS = 'SELECT count(*) AS n FROM s AS a JOIN s AS b ON hash(a.n, b.n) % 1000000007 = 0';
const FLOOD = 'INSERT INTO s FROM range(300000)';
const STATUS = 'SELECT name, status FROM sys.views ORDER BY name';
const eventually = <T>(read: () => T) => expect.poll(read, { timeout: 60_000 });

describe('a view that never ends', () => {
  async function runaway() {
    const it = await rig({ autoStart: true, durable: true });
    await it.sql(`${CALM}; CREATE MATERIALIZED VIEW slow AS ${ENDLESS};
      CREATE MATERIALIZED VIEW after AS FROM slow`);
    expect(await it.rows(`${FLOOD}; FROM calm`)).toEqual([[300_000]]);
    expect(await it.rows(STATUS)).toEqual([
      ['after', 'behind'],
      ['calm', 'live'],
      ['slow', 'behind'],
    ]);
    return it;
  }

  test('falls behind with its dependants, and DROP interrupts it', async () => {
    const { rows } = await runaway();
    expect(await rows('INSERT INTO s VALUES (1); FROM calm')).toEqual([[300_001]]);
    expect(await rows(`DROP VIEW slow CASCADE; FLUSH; ${STATUS}`)).toEqual([['calm', 'live']]);
  });

  test('keeps its readers waiting until PAUSE, which gives them its last rows', async () => {
    const { sql } = await runaway();
    const reading = sql('FROM after');
    await sql('PAUSE slow');
    expect(await reading).toMatchObject({
      rows: [{ n: 0 }],
      notices: [expect.stringMatching(/as of batch 0.*"slow" is paused/)],
    });
  });

  test('lets the engine close and open, and is replaced with no row lost', async () => {
    const it = await runaway();
    await it.restart();
    expect(await it.rows('INSERT INTO s VALUES (1); FROM calm')).toEqual([[300_001]]);
    await it.sql('CREATE OR REPLACE MATERIALIZED VIEW slow AS SELECT count(*) + 1 AS n FROM s');
    expect(await it.rows('FLUSH; FROM after')).toEqual([[300_002]]);
    expect(await it.rows('SELECT DISTINCT status FROM sys.views')).toEqual([['live']]);
  });

  test('is shown while it is built, and DROP cancels its CREATE', async () => {
    const { sql, rows, failure } = await rig({ autoStart: true });
    await sql(`${CALM}; ${FLOOD}; FLUSH`);
    const creating = failure(`CREATE MATERIALIZED VIEW slow AS ${ENDLESS}`);
    await eventually(() => rows(STATUS)).toContainEqual(['slow', 'building']);
    expect(await rows('INSERT INTO s VALUES (1); FROM calm')).toEqual([[300_001]]);
    await sql('DROP VIEW slow');
    expect((await creating).code).toBe('cancelled');
    expect(await rows(STATUS)).toEqual([['calm', 'live']]);
  });

  test('ends with its subscriber, and leaves no tables', async () => {
    const { engine, sql, rows } = await rig({ autoStart: true });
    const { database } = EngineBase.hostOf(engine).store;
    const tables = () =>
      database.using((db) => db.value('SELECT count(*) FROM duckdb_tables() WHERE NOT temporary'));
    await sql(CALM);
    const before = await tables();
    const subscription = engine.subscribe(ENDLESS);
    await subscription.columns;
    expect(await rows(`${FLOOD}; FLUSH; FROM calm`)).toEqual([[300_000]]);
    await subscription.close();
    await eventually(tables).toBe(before);
  });
});

describe('a paused view', () => {
  test('keeps input that retention would drop, and frees it once it has caught up', async () => {
    const it = await rig({ durable: true });
    await it.sql(`CREATE STREAM s (n INT) WITH (retention = '0');
      CREATE MATERIALIZED VIEW m AS SELECT sum(n) AS n FROM s;
      PAUSE m; INSERT INTO s VALUES (1); FLUSH; INSERT INTO s VALUES (2); FLUSH`);
    await it.restart();
    expect(await it.rows('SELECT status, batch, backlog FROM sys.views')).toEqual([
      ['paused', 0, 2],
    ]);
    expect(await it.rows('FROM s')).toEqual([]);
    expect(await it.rows('RESUME m; FROM m')).toEqual([[3]]);
    const { database } = EngineBase.hostOf(it.engine).store;
    await it.sql('FLUSH');
    expect(await database.using((db) => db.rows('FROM "millrace:store".o1_log'))).toEqual([]);
  });

  test('holds only the sources that feed it, past max_backlog', async () => {
    const { engine, sql, rows } = await rig({ autoStart: true });
    await sql(`${CALM}; CREATE STREAM t (n INT);
      CREATE MATERIALIZED VIEW m WITH (max_backlog = 10) AS FROM t;
      PAUSE m; INSERT INTO t FROM range(10); FLUSH`);
    expect(await rows('SELECT name, status, error FROM sys.sources ORDER BY name')).toEqual([
      ['s', 'running', null],
      ['t', 'held', expect.stringContaining('materialized view "m"')],
    ]);
    expect((await failureOf(engine.insert('t', [[1]]))).code).toBe('busy');
    expect(await rows('INSERT INTO s VALUES (1); FROM calm')).toEqual([[1]]);
    expect(await rows('RESUME m; FLUSH; INSERT INTO t VALUES (1); SELECT count(*) FROM m')).toEqual(
      [[11]],
    );
  });

  test('is live again at the next start, if only the start paused it', async () => {
    const it = await rig({ durable: true });
    await it.sql(`${CALM}; INSERT INTO s VALUES (1)`);
    await it.engine.close();
    const paused = await rig({ dataDir: it.dataDir, paused: true });
    expect(await paused.rows(`FLUSH; ${STATUS}`)).toEqual([['calm', 'paused']]);
    await paused.engine.close();
    await it.restart();
    expect(await it.rows('FROM calm')).toEqual([[1]]);
    await it.engine.close();
    const again = await rig({ dataDir: it.dataDir, paused: true });
    await again.sql('PAUSE calm').finally(() => again.engine.close());
    await it.restart();
    expect(await it.rows(STATUS)).toEqual([['calm', 'paused']]);
  });
});

test('a view in which the process has died three times is failed until RESUME', async () => {
  const it = await rig({ durable: true });
  await it.sql(
    `${CALM}; CREATE MATERIALIZED VIEW deadly AS SELECT sum(n) FROM s; INSERT INTO s VALUES (5)`,
  );
  await it.engine.close();
  // View 3 has died twice on batch 1, and was running again.
  await writeFile(join(it.dataDir!, 'running'), '3 1 2 1\n');
  await it.restart();
  expect((await it.failure('FLUSH')).message).toMatch(
    /"deadly" has stopped: the process died in it 3 times/,
  );
  await it.restart();
  expect(await it.rows(STATUS)).toEqual([
    ['calm', 'live'],
    ['deadly', 'failed'],
  ]);
  expect(await it.rows('RESUME deadly; FROM deadly')).toEqual([[5]]);
});

test("a dead update sink's backlog is merged by key", async () => {
  const { rows, target } = await targetRig();
  target.before = () => Promise.reject(new MillraceError('unavailable', 'the target is down'));
  await rows(`${CALM}; SET max_backlog = 20;
    CREATE SINK out WITH (connector = 'target') AS SELECT n % 2 AS k, count(*) FROM s GROUP BY k`);
  for (let round = 0; round < 20; round++) {
    await rows('INSERT INTO s VALUES (0), (1); FROM calm');
    await eventually(
      async () => (await rows('SELECT pending_rows FROM sys.sinks'))[0]![0],
    ).toBeLessThan(10);
  }
  target.before = () => undefined;
  await rows('FLUSH');
  expect(target.deliveries.flat().sort()).toEqual([
    [0, 20, 1],
    [1, 20, 1],
  ]);
});

test('a view is not built from a bad row that has been deleted', async () => {
  const { rows } = await rig();
  await rows(`CREATE TABLE t (v VARCHAR); CREATE MATERIALIZED VIEW copied AS FROM t;
    INSERT INTO t VALUES ('1'), ('x'); FLUSH; DELETE FROM t WHERE v = 'x';
    CREATE MATERIALIZED VIEW m WITH (on_error = 'fail') AS SELECT sum(v::INT) FROM t`);
  expect(await rows('FROM m')).toEqual([[1]]);
});

test("an internal error of DuckDB's ends only its own statement", async () => {
  const { engine, rows, failure } = await rig({ durable: true });
  await rows(`${CALM}; INSERT INTO s VALUES (1)`);
  const table = `CREATE TABLE "millrace:store".faulty AS SELECT 1 AS a, 'x' AS b, 1.5::DOUBLE AS c FROM range(2)`;
  await EngineBase.hostOf(engine).store.database.using((db) => db.run(table));
  const fault = `SELECT a, b, c FROM (FROM "millrace:store".faulty
    QUALIFY row_number() OVER (PARTITION BY a ORDER BY rowid DESC) = 1 ORDER BY rowid)`;
  expect((await failure(fault)).code).toBe('internal');
  expect(await rows('INSERT INTO s VALUES (2); FROM calm')).toEqual([[2]]);
});

test('rows keep the time of their batch in a view that catches up, and in its readers', async () => {
  const { clock, sql, rows } = await rig();
  const stamped = (from: string) =>
    `AS SELECT n, second(seen) FROM (SELECT n, now() AS seen FROM ${from})`;
  await sql(`${CALM}; CREATE MATERIALIZED VIEW copied AS FROM s; PAUSE copied;
    CREATE MATERIALIZED VIEW direct ${stamped('s')}; PAUSE direct;
    CREATE MATERIALIZED VIEW indirect ${stamped('copied')}; CREATE STREAM other (n INT)`);
  for (const n of [1, 2, 3]) {
    await clock.advance(10_000);
    await sql(`INSERT INTO other VALUES (0); FLUSH`);
    await clock.advance(5000);
    await sql(`INSERT INTO s VALUES (${n}); FLUSH`);
  }
  await clock.advance(5000);
  await sql('RESUME copied; RESUME direct');
  for (const name of ['direct', 'indirect'])
    expect(await rows(`FROM ${name} ORDER BY n`)).toEqual([
      [1, 15],
      [2, 30],
      [3, 45],
    ]);
});
