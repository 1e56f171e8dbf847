/** How many statements the engine sends to DuckDB for a piece of work. */
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Connection } from '../../src/runtime/db/database.js';
import { dataFolder, failureOf, rig } from '../rig.js';

async function statementsOf(work: () => Promise<unknown>): Promise<string[]> {
  const spies = (['run', 'query'] as const).map((name) => vi.spyOn(Connection.prototype, name));
  try {
    await work();
    return spies.flatMap(({ mock }) => mock.calls.map(([text]) => text));
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

const json = (idempotencyKey?: string) => ({ format: 'json', idempotencyKey }) as const;
const times = <T>(count: number, item: (at: number) => T): T[] =>
  Array.from({ length: count }, (_, at) => item(at));

test('uploads that wait together share a commit, and keep their own receipts and keys', async () => {
  const job = await rig({ durable: true });
  await job.sql(`CREATE STREAM s (n INT, tag VARCHAR DEFAULT 'none') WITH (retention = '1 day')`);
  const send = (at: number) =>
    job.engine.ingest('s', `{"n":${at}}\n`.repeat(at + 1), json(`key ${at % 10}`));
  const receipts = times(20, (at) => ({ accepted: (at % 10) + 1, rejected: 0 }));
  const sendAll = async () => expect(await Promise.all(times(20, send))).toEqual(receipts);
  expect((await statementsOf(sendAll)).filter((text) => text === 'COMMIT')).toHaveLength(1);
  await job.restart();
  await sendAll();
  expect(await job.rows('SELECT count(*), max(n), min(tag) FROM s')).toEqual([[55, 9, 'none']]);
});

test('a bad row costs only its own upload', async () => {
  const { engine, sql, rows } = await rig();
  await sql(`CREATE STREAM s (n INT NOT NULL) WITH (retention = '1 day');
    CREATE STREAM strict (n INT NOT NULL) WITH (retention = '1 day', on_error = 'fail')`);
  const bodies = ['{"n":1}', '{"n":2}\n{"n":null}', '{"n":3}\n{"n":"x"}'];
  expect(await Promise.all(bodies.map((body) => engine.ingest('s', body, json())))).toEqual([
    { accepted: 1, rejected: 0 },
    { accepted: 1, rejected: 1 },
    { accepted: 1, rejected: 1 },
  ]);
  expect(await rows(`SELECT position FROM sys.rejected_rows WHERE raw LIKE '%x%'`)).toEqual([
    ['upload:2'],
  ]);
  const [, error] = await Promise.all([
    engine.ingest('strict', '{"n":1}', json()),
    failureOf(engine.ingest('strict', '{"n":2}\n{"n":null}', json())),
  ]);
  expect(error.code).toBe('invalid_input');
  expect(await rows('FROM strict')).toEqual([[1]]);
});

test('views whose input is idle add no statement to a batch', async () => {
  const { engine, sql } = await rig();
  const columns = '(k INT, ts TIMESTAMP, WATERMARK FOR ts AS ts)';
  await sql(`CREATE STREAM busy ${columns};
    CREATE MATERIALIZED VIEW counts AS SELECT k, count(*) AS n FROM busy GROUP BY k`);
  const batch = async (second: number): Promise<void> => {
    await engine.insert('busy', [[1, `2026-01-01 00:00:0${second}`]]);
    await engine.flush();
  };
  await batch(1);
  const alone = await statementsOf(() => batch(2));
  const queries = [
    'SELECT k, count(*) AS n FROM idle GROUP BY k',
    'SELECT count(*) AS n FROM idle',
    'SELECT window_end, count(*) AS n FROM tumble(idle, ts, INTERVAL 1 MINUTE) GROUP BY ALL',
    'SELECT a.k FROM idle a JOIN idle b USING (k)',
    'SELECT k, name FROM idle JOIN names USING (k)',
    'SELECT k FROM idle ORDER BY ts DESC LIMIT 3',
    'SELECT DISTINCT name FROM names',
  ];
  await sql(`CREATE STREAM idle ${columns}; CREATE TABLE names (k INT, name VARCHAR);
    ${queries.map((query, at) => `CREATE MATERIALIZED VIEW idle${at} AS ${query}`).join(';')};
    INSERT INTO names VALUES (1, 'a'); INSERT INTO idle VALUES (1, '2026-01-01'); FLUSH`);
  await batch(3);
  expect(await statementsOf(() => batch(4))).toHaveLength(alone.length);
  expect(await statementsOf(() => engine.flush())).toEqual([]);
});

test('fifty views of one stream decode its file once', async () => {
  const baseDir = await dataFolder();
  const { engine, sql, rows } = await rig({ baseDir });
  await mkdir(join(baseDir, 'in'));
  await sql(`CREATE STREAM s (n INT) WITH (connector = 'file', path = 'in', format = 'json');
    ${times(50, (at) => `CREATE MATERIALIZED VIEW v${at} AS FROM s WHERE n = ${at}`).join(';')}`);
  await writeFile(join(baseDir, 'in', 'a.json'), times(50, (n) => `{"n":${n}}\n`).join(''));
  const statements = await statementsOf(() => engine.flush());
  expect(
    statements.filter((text) => text.includes('a.json') && /read_\w+\(/.test(text)),
  ).toHaveLength(1);
  expect(await rows('FROM v0 UNION ALL FROM v49')).toEqual([[0], [49]]);
});
