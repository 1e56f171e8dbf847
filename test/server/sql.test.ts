import { once } from 'node:events';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { quoteString } from '../../src/sql/quote.js';
import { tempFolder } from '../cli/process.js';
import { JSON_BODY, replyTo, type Headers } from './api.js';
import { ENDLESS, start } from './start.js';

test('the body is SQL under any content type, and is never form-decoded', async () => {
  const { api } = await start();
  const types = ['application/x-www-form-urlencoded', 'text/plain', 'application/json'];
  const variants: Headers[] = [{}, ...types.map((type) => ({ 'content-type': type }))];
  for (const headers of variants) {
    const { status, body } = await api.post('/v1/sql', "SELECT 'a+b%20&c=北京' AS s", headers);
    expect(status).toBe(200);
    expect(body).toEqual({
      results: [
        { columns: [{ name: 's', type: 'VARCHAR' }], rows: [{ s: 'a+b%20&c=北京' }], notices: [] },
      ],
    });
  }
});

test('a JSON body carries parameters, which stay values', async () => {
  const { api } = await start();
  const text = "'); DROP TABLE t; --";
  for (const [request, headers] of [
    [{ sql: 'SELECT ? AS s', params: [text] }, JSON_BODY],
    [{ sql: 'SELECT $s AS s', params: { s: text } }, {}],
  ] as const) {
    const { body } = await api.post('/v1/sql', JSON.stringify(request), headers);
    expect(body.results?.[0]?.rows).toEqual([{ s: text }]);
  }
});

test('each statement has a result, and values keep their precision', async () => {
  const { api } = await start();
  const results = await api.sql(`
    CREATE TABLE t (id BIGINT, price DECIMAL(6,2), at_time TIMESTAMP);
    INSERT INTO t VALUES (9007199254740993, 1.5, '2026-01-02 03:04:05');
    SELECT * FROM t`);
  expect(results.map(({ rows }) => rows)).toEqual([
    [],
    [{ count: 1 }],
    [{ id: '9007199254740993', price: '1.50', at_time: '2026-01-02T03:04:05' }],
  ]);
});

test("a SQL error has the place in the user's text", async () => {
  const { api } = await start();
  await api.sql('CREATE TABLE t (city VARCHAR)');
  const { status, body } = await api.post('/v1/sql', "SELECT 1;\nSELECT '北京', citty FROM t");
  expect(status).toBe(400);
  expect(body.error).toMatchObject({ code: 'invalid_query', line: 2, column: 14 });
  expect(body.error?.hint).toContain('city');
});

test('a bad request gets an error of the same shape', async () => {
  const { api } = await start();
  const sql = (body: string | Buffer, headers: Headers = JSON_BODY) =>
    api.post('/v1/sql', body, headers);
  const cases = [
    [sql(''), 400, /no SQL/],
    [sql('{"sql": '), 400, /not valid JSON/],
    [sql('["SELECT 1"]'), 400, /needs "sql"/],
    [sql('{"sql": 1}'), 400, /needs "sql"/],
    [sql('{"sql": "SELECT ?", "param": [1]}'), 400, /unknown field "param"/],
    [sql('{"sql": "SELECT ?", "params": 1}'), 400, /array or an object/],
    [sql('{"sql": "SELECT ?", "params": [9007199254740993]}'), 400, /beyond 2\^53/],
    [sql(Buffer.from([0xb1, 0xb1])), 400, /not UTF-8/],
    [sql('x', { 'content-encoding': 'br' }), 415, /Content-Encoding/],
    [api.get('/v1/nothing'), 404, /no route/],
    [api.get('/v1/sql'), 405, /does not take GET/],
    [api.get('/v1/views/%zz/changes'), 400, /malformed/],
    [api.get('/healthz', { padding: 'x'.repeat(20_000) }), 431, /headers/],
  ] as const;
  const codes = {
    400: 'invalid_input',
    404: 'not_found',
    405: 'invalid_input',
    415: 'invalid_input',
    431: 'limit_exceeded',
  };
  for (const [reply, status, message] of cases) {
    expect(await reply).toMatchObject({
      status,
      body: {
        error: {
          code: codes[status],
          message: expect.stringMatching(message),
          hint: expect.any(String),
          line: null,
          column: null,
        },
      },
    });
  }
});

test('SQL over 1 MiB is refused by name, before the body has ended', async () => {
  const { api } = await start();
  const sql = `SELECT 1 -- ${'x'.repeat(2 ** 20)}`;
  const unfinished = api.open('POST', '/v1/sql');
  unfinished.write(sql);
  for (const reply of [replyTo(unfinished), api.post('/v1/sql', JSON.stringify({ sql }))]) {
    expect(await reply).toMatchObject({
      status: 413,
      body: { error: { code: 'limit_exceeded', message: expect.stringContaining('1 MiB') } },
    });
  }
  unfinished.destroy();
});

test('a client that sends all before it reads, and then closes, still gets the refusal', async () => {
  const { api } = await start();
  const request = api.open('POST', '/v1/sql', { connection: 'close' });
  const sent = once(request.end(Buffer.alloc(20 * 2 ** 20, 'x')), 'finish');
  const [reply] = await Promise.all([replyTo(request), sent]);
  expect(reply.status).toBe(413);
});

test('a client that leaves cancels its statement and those after it', async () => {
  const { api, engine } = await start();
  const sql = vi.spyOn(engine, 'sql');
  const events = await api
    .sql('CREATE TABLE t (n INT)')
    .then(() => api.events('/v1/views/t/changes'));
  await events.next();

  const request = api.open('POST', '/v1/sql');
  request.end(`INSERT INTO t VALUES (1); ${ENDLESS}; INSERT INTO t VALUES (2)`);
  await events.next();
  request.destroy();

  await expect(sql.mock.results.at(-1)?.value).rejects.toMatchObject({ code: 'cancelled' });
  expect(await api.rows('SELECT * FROM t')).toEqual([{ n: 1 }]);
});

test('SQL reaches files only under the allowed folders', async () => {
  const folder = await tempFolder({ 'open/a.csv': 'n\n1\n', 'shut/b.csv': 'n\n2\n' });
  const read = (name: string): string =>
    `SELECT * FROM read_csv(${quoteString(join(folder, name))})`;

  const { api } = await start({ allowedPaths: [join(folder, 'open')] });
  expect(await api.rows(read('open/a.csv'))).toEqual([{ n: 1 }]);
  expect((await api.post('/v1/sql', read('shut/b.csv'))).status).toBe(403);
  expect(await api.post('/v1/subscribe', read('shut/b.csv'))).toMatchObject({
    status: 403,
    body: { error: { code: 'forbidden' } },
  });

  const byDefault = await start();
  expect((await byDefault.api.post('/v1/sql', read('open/a.csv'))).status).toBe(403);
});
