import { describe, expect, test } from 'vitest';
import { MillraceError } from '../../src/index.js';
import { failureOf, rig } from '../rig.js';
import { latch, targetRig } from './target.js';

const TABLE = `CREATE TABLE t (k VARCHAR, n INT); INSERT INTO t VALUES ('a', 1), ('b', 2)`;
const SUMS = 'SELECT k, sum(n) AS n FROM t GROUP BY k';
const STREAM = `CREATE STREAM s (a INT); CREATE SINK out FROM s WITH (connector = 'target')`;

function outage(): never {
  throw new MillraceError('unavailable', 'the target is down');
}

describe('modes', () => {
  test.each([
    [
      'update',
      [
        ['a', 4, 1],
        ['b', 2, -1],
      ],
    ],
    [
      'changelog',
      [
        ['a', 1, -1],
        ['a', 4, 1],
        ['b', 2, -1],
      ],
    ],
    ['complete', [['a', 4, 1]]],
  ])('%s', async (mode, expected) => {
    const { rows, target } = await targetRig();
    await rows(`${TABLE}; CREATE SINK out WITH (connector = 'target', mode = '${mode}') AS ${SUMS};
      FLUSH; INSERT INTO t VALUES ('a', 3); DELETE FROM t WHERE k = 'b'; FLUSH; FLUSH`);
    expect(target.deliveries.map((delivery) => delivery.toSorted())).toEqual([
      [
        ['a', 1, 1],
        ['b', 2, 1],
      ],
      expected,
    ]);
  });

  test('the default follows from the query and the target', async () => {
    const { rows } = await targetRig();
    await rows(`${TABLE}; ${STREAM}; CREATE SINK sums WITH (connector = 'target') AS ${SUMS};
      CREATE SINK keyless FROM t WITH (connector = 'target')`);
    expect(await rows('SELECT mode FROM sys.sinks')).toEqual([
      ['append'],
      ['update'],
      ['changelog'],
    ]);
  });

  test('with a key that rows share, one takes over when another leaves', async () => {
    const { rows, target } = await targetRig();
    await rows(`${TABLE}; CREATE SINK out FROM t WITH (connector = 'target', key = 'K'); FLUSH;
      INSERT INTO t VALUES ('a', 5); FLUSH; DELETE FROM t WHERE n = 5; FLUSH`);
    expect(target.deliveries.slice(1)).toEqual([[['a', 5, 1]], [['a', 1, 1]]]);
  });

  test.each([
    [`mode = 'append'`, /rows can change/],
    [`mode = 'update'`, /needs a key/],
    [`mode = 'upsert'`, /invalid mode/],
    [`mode = 'update', key = 'x'`, /no column "x"/],
  ])('%s is refused on a table without a key', async (options, words) => {
    const { failure } = await rig();
    const error = await failure(
      `${TABLE}; CREATE SINK out FROM t WITH (connector = 'console', ${options})`,
    );
    expect([error.code, error.message]).toEqual(['invalid_option', expect.stringMatching(words)]);
  });

  test('the console gets removals first, and nothing again after a restart', async () => {
    const { sql, printed, restart } = await rig({ durable: true });
    await sql(`${TABLE}; CREATE SINK out WITH (connector = 'console') AS SELECT sum(n) AS n FROM t;
      FLUSH`);
    await restart();
    await sql(`INSERT INTO t VALUES ('c', 4); FLUSH`);
    expect(printed.join('')).toBe('out + n=3\nout - n=3\nout + n=7\n');
  });
});

describe('a failing sink', () => {
  test('is tried again at growing intervals, with one warning', async () => {
    const { engine, rows, target, clock, warnings } = await targetRig();
    target.before = () => {
      throw new Error('disk on fire');
    };
    const error = await failureOf(engine.sql(`${STREAM}; INSERT INTO s VALUES (1); FLUSH`));
    expect(error.message).toBe('sink "out" has stopped: disk on fire');
    await clock.advance(100 + 200 + 399);
    expect([target.attempts, warnings.length]).toEqual([3, 1]);
    const status = 'SELECT status, pending_rows, error FROM sys.sinks';
    expect(await rows(status)).toEqual([['retrying', 1, 'disk on fire']]);
    target.before = () => undefined;
    await clock.advance(1);
    expect(target.deliveries).toEqual([[[1, 1]]]);
    expect(await rows(status)).toEqual([['running', 0, null]]);
  });

  test('keeps its outbox across a restart', async () => {
    const { rows, target, restart } = await targetRig();
    target.before = outage;
    await rows(`${STREAM}; INSERT INTO s VALUES (1); FROM s; INSERT INTO s VALUES (2); FROM s`);
    await restart();
    expect(await rows('SELECT pending_rows FROM sys.sinks')).toEqual([[2]]);
    target.before = () => undefined;
    await rows('FLUSH');
    expect(target.deliveries).toEqual([
      [
        [1, 1],
        [2, 1],
      ],
    ]);
  });

  test('is not sent again what the target took before it failed', async () => {
    const { engine, rows, target } = await targetRig();
    target.after = () => {
      throw new Error('the reply was lost');
    };
    await failureOf(engine.sql(`${STREAM}; INSERT INTO s VALUES (1); FLUSH`));
    target.after = () => undefined;
    await rows('INSERT INTO s VALUES (2); FLUSH');
    expect(target.deliveries).toEqual([[[1, 1]], [[2, 1]]]);
  });

  test.each(['drop', 'cancel', 'close'] as const)(
    'FLUSH waits out an outage until a %s',
    async (end) => {
      const { engine, rows, target } = await targetRig();
      const [tried, onTry] = latch();
      const controller = new AbortController();
      target.before = () => (onTry(), outage());
      await rows(`${STREAM}; INSERT INTO s VALUES (1)`);
      const flushed = engine.flush(controller).then(
        () => 'done',
        (error: MillraceError) => error.code,
      );
      await tried;
      if (end === 'cancel') controller.abort();
      else await (end === 'drop' ? rows('DROP SINK out') : engine.close());
      expect(await flushed).toBe({ drop: 'done', cancel: 'cancelled', close: 'closed' }[end]);
    },
  );
});

test('a slow sink does not hold up the views, and close waits for its delivery', async () => {
  const { engine, rows, target } = await targetRig();
  const [released, release] = latch();
  target.before = () => released;
  await rows(`${STREAM}; INSERT INTO s VALUES (1); FROM s`);
  expect(await rows('INSERT INTO s VALUES (2); FROM s')).toEqual([[1], [2]]);
  const closed = engine.close();
  release();
  await closed;
  expect(target.deliveries.flat()).toEqual([
    [1, 1],
    [2, 1],
  ]);
});

test('a full outbox holds input back until the sink takes it', async () => {
  const { engine, rows, target } = await targetRig();
  const [released, release] = latch();
  target.before = () => released;
  await rows(`${STREAM}; CREATE MATERIALIZED VIEW m AS SELECT count(*) AS n FROM s;
    SET max_backlog = 1000; INSERT INTO s FROM range(1000); FROM m`);
  const events = engine.subscribe('m')[Symbol.asyncIterator]();
  await events.next();
  engine.start();
  expect((await failureOf(engine.ingest('s', '{"a":1}', { format: 'json' }))).code).toBe('busy');
  const refused = await failureOf(rows('INSERT INTO s VALUES (1)')).finally(release);
  expect(refused.code).toBe('busy');
  await rows('FLUSH; INSERT INTO s VALUES (1)');
  expect((await events.next()).value.changes.at(-1).row).toEqual({ n: 1001 });
});

describe('feedback', () => {
  test("applies one batch's changes at the start of the next", async () => {
    const { sql, rows, restart } = await rig({ durable: true });
    await sql(`CREATE STREAM s (u INT); CREATE TABLE banned (u INT PRIMARY KEY, n BIGINT);
      CREATE MATERIALIZED VIEW passed AS FROM s WHERE u NOT IN (SELECT u FROM banned);
      CREATE SINK ban INTO banned AS SELECT count(*) AS n, u FROM s GROUP BY u HAVING n > 1`);
    expect(await rows('INSERT INTO s VALUES (1), (1), (1); FROM banned')).toEqual([]);
    await restart();
    await sql('INSERT INTO s VALUES (1), (2)');
    expect(await rows('SELECT u, count(*) FROM passed GROUP BY u ORDER BY u')).toEqual([
      [1, 3],
      [2, 1],
    ]);
    expect(await rows('FLUSH; FROM banned')).toEqual([[1, 4]]);
  });

  test.each(['', 'PRIMARY KEY'])(
    "takes back its own rows, and leaves the user's: %s",
    async (key) => {
      const { sql, rows } = await rig();
      await sql(`${TABLE}; CREATE TABLE copy (k VARCHAR ${key}, n INT);
      CREATE MATERIALIZED VIEW m AS FROM copy ORDER BY k; CREATE SINK f INTO copy AS ${SUMS}; FLUSH;
      INSERT INTO copy VALUES ('mine', 0); DELETE FROM copy WHERE k = 'b';
      DELETE FROM t WHERE k = 'b'; UPDATE t SET n = 5; FLUSH`);
      expect(await rows('FROM m')).toEqual([
        ['a', 5],
        ['mine', 0],
      ]);
      expect(await rows('DELETE FROM t; FLUSH; FROM copy')).toEqual([['mine', 0]]);
    },
  );

  test('FLUSH follows a loop to its end', async () => {
    const { rows } = await rig();
    const counted = await rows(`CREATE TABLE t (n INT PRIMARY KEY); INSERT INTO t VALUES (1);
      CREATE SINK next INTO t AS SELECT n + 1 AS n FROM t WHERE n < 5; FLUSH; SELECT max(n) FROM t`);
    expect(counted).toEqual([[5]]);
  });

  test('FLUSH gives up on a loop without an end', async () => {
    const { sql, rows, failure } = await rig();
    await sql(`CREATE TABLE t (n INT); INSERT INTO t VALUES (0);
      CREATE SINK next INTO t AS SELECT n + 1 AS n FROM t`);
    expect((await failure('FLUSH')).code).toBe('limit_exceeded');
    expect(await rows('DROP SINK next; FLUSH; SELECT count(*) > 1000 FROM t')).toEqual([[true]]);
  }, 120_000);
});
