import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { MillraceError } from '../../src/index.js';
import { encode } from '../connectors/encode.js';
import { CSV, JSON_BODY, replyTo } from './api.js';
import { start } from './start.js';

const STREAM = 'CREATE STREAM s (city VARCHAR, n INT)';
const ROWS = '/v1/streams/s/rows';

test('rows come as JSON lines, a JSON array or CSV', async () => {
  const { api } = await start();
  await api.sql(STREAM);
  const replies = [
    await api.post(ROWS, '{"city":"北京","n":1}\n{"n":2}\n', {
      'content-type': 'application/x-ndjson',
    }),
    await api.post(ROWS, '[{"city":"a","n":3}]', JSON_BODY),
    await api.post(ROWS, 'n,city\n4,"b,c"\n', { 'content-type': 'text/csv; charset=UTF-8' }),
    await api.post(`${ROWS}?format=csv&delimiter=%7C&header=false`, 'd|5\n'),
  ];
  expect(replies.map(({ body }) => body)).toEqual(
    [2, 1, 1, 1].map((accepted) => ({ accepted, rejected: 0 })),
  );
  const rows = await api.rows('SELECT city FROM s ORDER BY n');
  expect(rows?.map(({ city }) => city)).toEqual(['北京', null, 'a', 'b,c', 'd']);
});

test('a file gives the same rows however it was saved', async () => {
  const { api } = await start();
  await api.sql('CREATE STREAM s (city VARCHAR, price DOUBLE, day DATE)');
  const clean = 'city,price,day\n"Köln\nSüd",1234.5,2024-03-25\n';
  const german = 'Preise\r\n\r\nDay; City; Price\r\n25.03.2024; "Köln\nSüd"; 1.234,5\r\n;;\r\n';
  const json = JSON.stringify({ city: 'Köln\nSüd', price: 1234.5, day: '25 March 2024' });
  const bodies: [type: string, body: Buffer][] = [
    ['text/csv', Buffer.from(`\ufeff${clean}`)],
    ['text/csv', gzipSync(clean)],
    ['text/csv; charset=utf-8', Buffer.from(german, 'latin1')],
    ['text/tab-separated-values', Buffer.from(`\ufeff${clean.replaceAll(',', '\t')}`, 'utf16le')],
    ['application/json; charset=macintosh', encode(json, 'macintosh')],
  ];
  for (const [type, body] of bodies) {
    const reply = await replyTo(api.open('POST', ROWS, { 'content-type': type }).end(body));
    expect(reply.body, type).toEqual({ accepted: 1, rejected: 0 });
  }
  expect(await api.rows('SELECT DISTINCT * FROM s')).toEqual([
    { city: 'Köln\nSüd', price: 1234.5, day: '2024-03-25' },
  ]);
});

test.each([
  ['DATE', '03/04/2024', 'timestamp_format', '%d/%m/%Y', '2024-04-03'],
  ['DOUBLE', '"1,234"', 'decimal_separator', ',', 1.234],
  ['VARCHAR', 'Москва\nКазань', 'encoding', 'windows-1251', 'Казань'],
])('a doubtful %s is refused until an option settles it', async (type, text, option, value, v) => {
  const { api } = await start();
  await api.sql(`CREATE STREAM s (v ${type})`);
  const body = encode(`v\n${text}\n`, 'windows-1251');
  const send = (query: string) => replyTo(api.open('POST', ROWS + query, CSV).end(body));
  expect(await send('')).toMatchObject({
    status: 400,
    body: { error: { code: 'invalid_input', hint: expect.stringContaining(option) } },
  });
  expect(await api.rows('SELECT * FROM s')).toEqual([]);
  await send(`?${option}=${encodeURIComponent(value)}`);
  expect(await api.rows('SELECT min(v) AS v FROM s')).toEqual([{ v }]);
});

test('a bad record is set aside, and its neighbours count', async () => {
  const { api } = await start();
  await api.sql(STREAM);
  const { body } = await api.post(ROWS, '{"n":1}\n{"n":"many"}\n{"n":3}\n', JSON_BODY);
  expect(body).toEqual({ accepted: 2, rejected: 1 });
  expect(await api.rows('SELECT sum(n) AS n FROM s')).toEqual([{ n: 4 }]);
  expect(await api.rows('SELECT raw FROM sys.rejected_rows')).toEqual([
    { raw: expect.stringContaining('many') },
  ]);
});

test('a name in the path is only a name', async () => {
  const { api } = await start();
  await api.sql('CREATE STREAM "点击 ""a""/b; --" (n INT)');
  const name = encodeURIComponent('点击 "a"/b; --');
  const events = await api.events(`/v1/views/${name}/changes`);
  await events.next();
  await api.post(`/v1/streams/${name}/rows`, '{"n":1}', JSON_BODY);
  expect((await events.next()).value.changes).toEqual([{ diff: 1, row: { n: 1 } }]);
});

test('a repeated key adds nothing, even when the requests overlap', async () => {
  const { api } = await start();
  await api.sql(STREAM);
  const send = (key: string) => api.post(ROWS, '{"n":1}', { ...JSON_BODY, 'idempotency-key': key });
  for (const { body } of await Promise.all(["it's", "it's", "it's", 'other'].map(send))) {
    expect(body).toEqual({ accepted: 1, rejected: 0 });
  }
  expect((await send('')).status).toBe(400);
  expect(await api.rows('SELECT count(*) AS n FROM s')).toEqual([{ n: 2 }]);
});

test('a wrong stream, type or option is refused', async () => {
  const { api } = await start();
  await api.sql(STREAM);
  expect(await api.post('/v1/streams/t/rows', '{}', JSON_BODY)).toMatchObject({ status: 404 });
  expect(await api.post(ROWS, '<a/>', { 'content-type': 'text/xml' })).toMatchObject({
    status: 415,
  });
  expect(await api.post(`${ROWS}?delimitr=;`, 'a;1', CSV)).toMatchObject({
    status: 400,
    body: { error: { code: 'invalid_option', hint: expect.stringContaining('delimiter') } },
  });
  expect(await api.post(`${ROWS}?header=true&header=false`, 'a,1', CSV)).toMatchObject({
    status: 400,
  });
});

test('a request over the limit adds nothing, whether or not it declares its size', async () => {
  const { api } = await start({ limits: { request: 1000 } });
  await api.sql(STREAM);
  const body = 'a,1\n'.repeat(300);
  const chunked = api.open('POST', ROWS, CSV);
  chunked.write(body);
  for (const reply of [replyTo(chunked.end()), api.post(ROWS, body, CSV)]) {
    expect(await reply).toMatchObject({
      status: 413,
      body: { error: { message: 'the request is over the limit of 1000 bytes' } },
    });
  }
  expect(await api.rows('SELECT * FROM s')).toEqual([]);
});

test('an upload that is cut off adds nothing, and its key stays free', async () => {
  const { api, engine } = await start();
  await api.sql(STREAM);
  const ingest = engine.ingest.bind(engine);
  const headers = { ...CSV, 'idempotency-key': 'k' };
  const request = api.open('POST', ROWS, headers);
  const outcome = new Promise((resolve) => {
    vi.spyOn(engine, 'ingest').mockImplementationOnce((...args) => {
      const receipt = ingest(...args);
      resolve(receipt);
      request.destroy();
      return receipt;
    });
  });
  request.write('a,1\n');
  await expect(outcome).rejects.toMatchObject({ code: 'cancelled' });
  await api.post(ROWS, 'b,2\n', headers);
  expect(await api.rows('SELECT * FROM s')).toEqual([{ city: 'b', n: 2 }]);
});

test('an engine that is behind answers 429, and says when to retry', async () => {
  const { api, engine } = await start();
  await api.sql(STREAM);
  vi.spyOn(engine, 'ingest').mockRejectedValueOnce(new MillraceError('busy', 'behind'));
  expect(await api.post(ROWS, 'a,1\n', CSV)).toMatchObject({
    status: 429,
    headers: { 'retry-after': '1' },
    body: { error: { code: 'busy' } },
  });
  expect((await api.post(ROWS, 'a,1\n', CSV)).status).toBe(200);
});

test.each([
  ['quote=', '"a,1', '"a', '1970-01-01T00:00:01'],
  ['quote=%27', "'a,b',1", 'a,b', '1970-01-01T00:00:01'],
  ['escape=%5E', '"a^"b",1', 'a"b', '1970-01-01T00:00:01'],
  ['null=NA', 'NA,1', null, '1970-01-01T00:00:01'],
  ['epoch_unit=ms', 'a,2000', 'a', '1970-01-01T00:00:02'],
])('%s is a query parameter', async (option, line, k, ts) => {
  const { api } = await start();
  await api.sql('CREATE STREAM s (k VARCHAR, ts TIMESTAMP)');
  await api.post(`${ROWS}?${option}`, `${line}\n`, CSV);
  expect(await api.rows('FROM s')).toEqual([{ k, ts }]);
});
