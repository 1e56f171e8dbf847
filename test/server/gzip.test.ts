import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '../../server/body.js';
import { FORMAT_OPTIONS } from '../../src/connectors/formats/index.js';
import { CSV, JSON_BODY, replyTo } from './api.js';
import { start } from './start.js';

const GZIP = { 'content-encoding': 'gzip' };
const ROWS = '/v1/streams/s/rows';
const LINES = Array.from({ length: 50_000 }, (_, n) => `${n}\n`).join('');

async function started(request = DEFAULT_LIMITS.request) {
  const { api } = await start({ limits: { ...DEFAULT_LIMITS, request } });
  await api.sql('CREATE STREAM s (n INT)');
  return { api, count: async () => (await api.rows('SELECT count(*) AS n FROM s'))?.[0]?.n };
}

test('rows, statements and subscriptions may come in gzip', async () => {
  const { api, count } = await started();
  const members = Buffer.concat([gzipSync(LINES), gzipSync('1\n')]);
  expect((await api.post(ROWS, members, { ...CSV, ...GZIP })).body.accepted).toBe(50_001);
  await api.post(ROWS, gzipSync('[{"n":1}]'), { ...JSON_BODY, 'content-encoding': 'X-GZIP' });
  await api.post('/v1/sql', gzipSync('INSERT INTO s VALUES (1)'), GZIP);
  expect(await count()).toBe(50_003);
  const { body } = await api.post('/v1/subscribe', gzipSync('FROM nowhere'), GZIP);
  expect(body.error?.message).toContain('nowhere');
});

test.each<[string, (packed: Buffer) => Buffer]>([
  ['cut short', (packed) => packed.subarray(0, -20)],
  ['wrong in its checksum', (packed) => packed.fill(7, packed.length - 8, packed.length - 4)],
  ['followed by other bytes', (packed) => Buffer.concat([packed, Buffer.from('1\n2\n')])],
  ['not compressed', () => Buffer.from(LINES)],
])('a body that is %s adds no row', async (_, damage) => {
  const { api, count } = await started();
  const { status, body } = await api.post(ROWS, damage(gzipSync(LINES)), { ...CSV, ...GZIP });
  expect([status, body.error?.message]).toEqual([400, expect.stringContaining('not valid gzip')]);
  expect(await count()).toBe(0);
});

test('the limits apply to the unpacked size', async () => {
  const { api, count } = await started(2 << 20);
  const rows = await api.post(ROWS, gzipSync('1\n'.repeat(2 << 20)), { ...CSV, ...GZIP });
  expect([rows.status, rows.body.error?.message]).toEqual([
    413,
    'the unpacked request is over the limit of 2 MiB',
  ]);
  const sql = await api.post('/v1/sql', gzipSync(`SELECT 1${' '.repeat(1 << 20)}`), GZIP);
  expect(sql.body.error?.message).toBe('the SQL text is over the limit of 1 MiB');
  expect(await count()).toBe(0);
});

test('a client can finish sending a large body that is refused', async () => {
  const { api } = await started();
  const sent = api.open('POST', ROWS, { ...CSV, ...GZIP });
  sent.end(Buffer.alloc(32 << 20, 'x'));
  const [reply] = await Promise.all([replyTo(sent), once(sent, 'finish')]);
  expect(reply.status).toBe(400);
});

test('the OpenAPI document has the header and every format option', async () => {
  const { api } = await started();
  const { paths } = (await api.get('/openapi.json')).body as {
    paths: Record<string, { post?: { parameters: { name: string }[] } }>;
  };
  const names = (path: string) => paths[path]?.post?.parameters.map(({ name }) => name);
  expect(names('/v1/streams/{name}/rows')).toEqual(expect.arrayContaining(FORMAT_OPTIONS));
  expect(names('/v1/sql')).toContain('Content-Encoding');
});
