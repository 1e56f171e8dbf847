/** State is found by its name, and is migrated whole or not at all. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Engine, ManualClock } from '../../src/index.js';
import { Connection, Database, DatabaseError } from '../../src/runtime/db/database.js';
import { Image, watchSteps } from '../faults/steps.js';
import { answerTo, shown } from '../oracle/oracle.js';
import { plainSessions } from '../oracle/windows.js';
import { SCHEMA } from '../oracle/workload.js';
import { failureOf, rig, START } from '../rig.js';
import { FIXTURE, unpack } from './folders.js';

const formatOf = (dataDir: string) => readFileSync(join(dataDir, 'format'), 'utf8');
const ASOF = 'INSERT INTO r VALUES (1, 5); FROM v';

/** Runs a query on the store of a closed engine. */
async function inStore<T>(dataDir: string, query: string) {
  const database = await Database.open(join(dataDir, 'store.duckdb'));
  return database.using((db) => db.rows<T>(query)).finally(() => database.close());
}

test('a killed folder of format 1 goes on with the same results, with no input to read again', async () => {
  const [, views, before, after] = readFileSync(join(FIXTURE, 'killed.sql'), 'utf8').split(
    /^-- part: .*$/m,
  );
  const queries = [...views!.matchAll(/VIEW (\w+) AS (.*);/g)];
  const it = await rig({ dataDir: await unpack('killed.duckdb.br', 'killed.wal.br') });
  const database = await Database.open(':memory:');
  onTestFinished(() => database.close());
  const write = (text: string) => database.using((db) => db.run(text));
  await write(`${SCHEMA.plain}; ${before!.replaceAll('FLUSH;', '')}`);
  for (const [at, writes] of ['', ...after!.split('FLUSH;')].entries()) {
    if (writes) await write(writes);
    await it.sql(`${writes}; FLUSH`);
    for (const [, name, query] of queries) {
      const plain = query!.replace(
        /session\((\w), .*?\)/,
        (_, from) => `(${plainSessions(`FROM ${from}`, 3)})`,
      );
      const ours = shown(
        await it.sql(`FROM ${name} WHERE ${plain === query ? 'true' : 'window_start IS NOT NULL'}`),
      );
      expect(ours, `batch ${at}: ${query}`).toBe(await answerTo(database, `FROM (${plain})`, ours));
    }
    if (at === 2) await it.restart();
  }
  expect([queries.length, it.warnings]).toEqual([26, []]);
});

test('a crash at any step of a migration loses nothing', async () => {
  const dataDir = await unpack('asof.duckdb.br');
  const images = new Map<string, Image>();
  const stop = watchSteps(() => {
    const image = new Image(dataDir);
    images.set(image.digest, image);
  });
  await (await Engine.open({ dataDir }).finally(stop)).close();
  const formats = new Set<string>();
  for (const image of images.values()) {
    image.restore(dataDir);
    formats.add(formatOf(dataDir));
    const { rows, engine } = await rig({ dataDir });
    expect(await rows(ASOF)).toEqual([[5, 10]]);
    await engine.close();
  }
  expect([...formats]).toEqual(['1\n', '2\n']);
});

test('a migration that fails leaves the folder as it was, and a long one shows its progress', async () => {
  const dataDir = await unpack('asof.duckdb.br');
  const LAYOUT = `SELECT table_name FROM duckdb_tables() WHERE table_name LIKE 'o%' UNION ALL SELECT detail FROM objects ORDER BY 1`;
  const before = await inStore(dataDir, LAYOUT);
  const [clock, warnings, run] = [new ManualClock(START), [] as string[], Connection.prototype.run];
  const spy = vi.spyOn(Connection.prototype, 'run').mockImplementation(async function (
    this: Connection,
    sql,
  ) {
    const rows = await run.call(this, sql);
    if (!sql.includes('RENAME TO')) return rows;
    await clock.advance(1000);
    throw new DatabaseError('Out of Memory', 'no more memory');
  });
  const error = await failureOf(
    Engine.open({ dataDir, clock, onWarning: (text) => warnings.push(text) }),
  );
  spy.mockRestore();
  expect([error.message, error.hint]).toEqual([
    'cannot migrate "v": no more memory',
    expect.stringContaining('as it was'),
  ]);
  expect(warnings).toEqual(['migrating the data folder: "v", object 3 of 3']);
  expect([formatOf(dataDir), await inStore(dataDir, LAYOUT)]).toEqual(['1\n', before]);
  expect(await (await rig({ dataDir })).rows(ASOF)).toEqual([[5, 10]]);
});

test('a view whose state does not fit fails alone, until it is replaced', async () => {
  const it = await rig({ durable: true });
  await it.sql(`CREATE TABLE t (k INT); INSERT INTO t VALUES (1), (2);
    CREATE MATERIALIZED VIEW calm AS SELECT count(*) FROM t;
    CREATE MATERIALIZED VIEW odd AS SELECT sum(k) AS n FROM t;
    CREATE MATERIALIZED VIEW reader AS FROM odd`);
  await it.engine.close();
  await inStore(
    it.dataDir!,
    `UPDATE objects SET detail = replace(detail, '"version":1', '"version":9') WHERE definition LIKE '%odd AS%'`,
  );
  await it.restart();
  expect(await it.rows('INSERT INTO t VALUES (3); SELECT (FROM calm), (FROM odd)')).toEqual([
    [3, 3],
  ]);
  for (const statement of ['FLUSH', 'RESUME odd'])
    expect((await it.failure(statement)).message).toMatch(
      /"odd" has stopped: its stored state does not fit its plan/,
    );
  expect((await it.engine.status()).views.map(({ status }) => status)).toEqual([
    'live',
    'failed',
    'behind',
  ]);
  await it.sql('CREATE OR REPLACE MATERIALIZED VIEW odd AS SELECT sum(k + 0) AS n FROM t');
  await it.restart();
  expect(await it.rows('FLUSH; FROM reader')).toEqual([[6]]);
});

test('the name of an operator follows what it computes, and not how that is written', async () => {
  const it = await rig({ durable: true });
  await it.sql(`CREATE TABLE t (k INT, n INT);
    CREATE MATERIALIZED VIEW a AS SELECT k, sum(n) AS total FROM t GROUP BY k;
    CREATE MATERIALIZED VIEW b AS SELECT x.k AS id,   SUM(x.n) + 1 FROM t AS x GROUP BY ALL HAVING sum(n) > 0;
    CREATE MATERIALIZED VIEW c AS SELECT k, sum(n + 1) AS total FROM t GROUP BY k`);
  await it.engine.close();
  const rows = await inStore<{ name: string }>(
    it.dataDir!,
    `SELECT detail ->> '$.state[0].name' AS name FROM objects WHERE id > 1 ORDER BY id`,
  );
  const [a, b, c] = rows.map(({ name }) => name);
  expect(b).toBe(a);
  expect(c).not.toBe(a);
  // Stored folders have this name, so it must not change.
  expect(a).toMatchInlineSnapshot(`"221ede1989e19488"`);
});
