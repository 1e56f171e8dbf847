import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { dataFolder, failureOf, rig } from '../rig.js';
import { latch, targetRig } from '../runtime/target.js';
import { dial, listening, write } from '../socket/wire.js';

const eventually = <T>(value: () => T) => expect.poll(value, { timeout: 30_000, interval: 10 });
const SOURCES = 'SELECT name, status FROM sys.sources';
const SINKS = 'SELECT status, pending_rows FROM sys.sinks';

describe('a paused source', () => {
  test.each(['STREAM', 'TABLE'])(
    'a %s of files is not read, even after a restart',
    async (kind) => {
      const baseDir = await dataFolder();
      const t = await rig({ durable: true, baseDir, autoStart: true });
      await writeFile(join(baseDir, '1.csv'), 'n\n1\n');
      await t.sql(`CREATE ${kind} s (n INT) WITH (connector = 'file', path = '.');
      CREATE MATERIALIZED VIEW v AS FROM s; FLUSH; PAUSE s`);
      await writeFile(join(baseDir, '2.csv'), 'n\n2\n');
      expect(await t.rows('FLUSH; FROM v')).toEqual([[1]]);
      await t.restart();
      expect(await t.rows('FLUSH; FROM v')).toEqual([[1]]);
      expect(await t.rows(SOURCES)).toEqual([['s', 'paused']]);
      await t.sql('RESUME s');
      await eventually(() => t.rows('FROM v ORDER BY n')).toEqual([[1], [2]]);
      expect(await t.rows(SOURCES)).toEqual([['s', 'running']]);
    },
  );

  test('a stream without a connector turns writes away', async () => {
    const { engine, sql, rows, failure } = await rig();
    await sql('CREATE STREAM s (n INT); INSERT INTO s VALUES (1); PAUSE S');
    const refusal = { code: 'busy', message: 'stream "s" is paused' };
    expect(await failure('INSERT INTO s VALUES (2)')).toMatchObject({ ...refusal, column: 13 });
    expect(await failureOf(engine.insert('s', [[2]]))).toMatchObject(refusal);
    expect(await failureOf(engine.ingest('s', '{"n":2}', { format: 'json' }))).toMatchObject(
      refusal,
    );
    await sql('ALTER STREAM s ADD COLUMN m INT');
    expect((await sql('PAUSE s')).notices).toEqual(['s is paused already']);
    expect(await rows('RESUME s; INSERT INTO s (n) VALUES (3); SELECT n FROM s')).toEqual([
      [1],
      [3],
    ]);
    expect((await sql('RESUME s')).notices).toEqual(['s is not paused']);
  });

  test('a socket holds its lines until it resumes, and stores them on close', async () => {
    const t = await listening('line VARCHAR', '', true);
    const socket = await dial(t.port);
    await write(socket, 'a\n');
    await t.sql('FLUSH; PAUSE s');
    await write(socket, 'b\n');
    await t.clock.advance(5000);
    expect(await t.all()).toEqual([['a']]);
    await t.sql('RESUME s');
    expect(await t.all()).toEqual([['a'], ['b']]);
    await t.sql('PAUSE s');
    await write(socket, 'c\n');
    await t.restart();
    await t.sql('RESUME s');
    expect(await t.all()).toEqual([['a'], ['b'], ['c']]);
  });

  test('it is not idle, and has its whole timeout again when it resumes', async () => {
    const { sql, rows, clock } = await rig({ autoStart: true });
    await sql(`CREATE STREAM s (ts TIMESTAMP, WATERMARK FOR ts AS ts) WITH (idle_timeout = '10 seconds');
      CREATE MATERIALIZED VIEW v AS SELECT count(*) FROM tumble(s, ts, INTERVAL '1 minute')
      GROUP BY window_start, window_end EMIT ON WINDOW CLOSE;
      INSERT INTO s VALUES ('2026-06-01 11:00:01'); FLUSH; PAUSE s`);
    await clock.advance(60_000);
    expect(await rows('FLUSH; FROM v')).toEqual([]);
    expect(await rows('RESUME s; FLUSH; FROM v')).toEqual([]);
    await sql(`INSERT INTO s VALUES ('2026-06-01 11:00:02'); FLUSH`);
    await clock.advance(10_000);
    expect(await rows('FROM v')).toEqual([[2]]);
  });
});

describe('a paused sink', () => {
  const JOB = `CREATE STREAM s (n BIGINT); CREATE MATERIALIZED VIEW v AS FROM s;
    CREATE SINK out FROM v WITH (connector = 'target')`;

  test('keeps its rows through a restart and a replaced view, and delivers each once', async () => {
    const t = await targetRig();
    await t.rows(
      `${JOB}; INSERT INTO s VALUES (1); FLUSH; PAUSE out; INSERT INTO s VALUES (2); FLUSH`,
    );
    await t.restart();
    await t.rows(`CREATE OR REPLACE MATERIALIZED VIEW v AS FROM s WHERE n > 0;
      INSERT INTO s VALUES (3); FLUSH`);
    expect(await t.rows(SINKS)).toEqual([['paused', 2]]);
    expect(t.target.deliveries.flat().map(([n]) => n)).toEqual([1]);
    await t.rows('RESUME out');
    await eventually(() => t.rows(SINKS)).toEqual([['running', 0]]);
    expect(t.target.deliveries.flat().map(([n]) => n)).toEqual([1, 2, 3]);
  });

  test('lets a waiting FLUSH go, and waits itself for the delivery under way', async () => {
    const { rows, target } = await targetRig();
    const [held, release] = latch();
    target.before = () => held;
    const flushed = rows(`${JOB}; INSERT INTO s VALUES (1); FLUSH`);
    await eventually(() => target.attempts).toBe(1);
    const paused = rows('PAUSE out').then(() => target.deliveries.length);
    await flushed;
    release();
    expect(await paused).toBe(1);
  });

  test.each([`FROM v WITH (connector = 'console')`, 'INTO t AS FROM v'])(
    'holds input back once it is full: %s',
    async (sink) => {
      const { engine, sql, rows } = await rig();
      await sql(`CREATE STREAM s (n BIGINT); CREATE TABLE t (n BIGINT);
        CREATE MATERIALIZED VIEW v AS FROM s; CREATE SINK out ${sink};
        SET max_backlog = 1000; PAUSE out; INSERT INTO s FROM range(1000); FLUSH`);
      expect(await rows(SINKS)).toEqual([['paused', 1000]]);
      expect((await failureOf(engine.ingest('s', '{"n":1}', { format: 'json' }))).code).toBe(
        'busy',
      );
      expect((await failureOf(engine.insert('s', [[1]]))).code).toBe('busy');
      await sql('DROP SINK out');
      expect(await engine.insert('s', [[1]])).toEqual({ accepted: 1, rejected: 0 });
    },
  );

  test.each(['PRIMARY KEY', ''])(
    'INTO a table applies all that it missed: k INT %s',
    async (key) => {
      const { sql, rows } = await rig();
      await sql(`CREATE STREAM s (k INT); CREATE TABLE t (k INT ${key}, n BIGINT);
      CREATE SINK back INTO t AS SELECT k, count(*) FROM s GROUP BY k;
      INSERT INTO s VALUES (1); FLUSH; PAUSE back;
      INSERT INTO s VALUES (1), (2); FLUSH; INSERT INTO s VALUES (1); FLUSH`);
      expect(await rows('FROM t')).toEqual([[1, 1]]);
      expect(await rows('RESUME back; FLUSH; FROM t ORDER BY k')).toEqual([
        [1, 3],
        [2, 1],
      ]);
    },
  );
});

test('what cannot be paused is refused by name', async () => {
  const { sql, failure } = await rig();
  await sql(`CREATE TABLE t (n INT); CREATE VIEW v AS FROM t`);
  const kinds = { t: 'table without', v: 'plain view' };
  for (const [name, kind] of Object.entries(kinds)) {
    const { code, message, column } = await failure(`PAUSE ${name}`);
    expect([code, column]).toEqual(['invalid_query', 7]);
    expect(message).toContain(`"${name}" is a ${kind}`);
  }
  expect((await failure('RESUME nothing')).code).toBe('not_found');
});
