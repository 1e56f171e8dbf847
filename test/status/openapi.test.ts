import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import Fastify from 'fastify';
import { expect, test } from 'vitest';
import { collectRoutes } from '../../server/openapi/document.js';
import { CSV, type Reply } from '../server/api.js';
import { OVERFLOW, start } from '../server/start.js';

type Document = {
  paths: Record<
    string,
    Record<
      string,
      {
        security: object[];
        responses: Record<string, { content: Record<string, { schema: object }> }>;
      }
    >
  >;
  components: object;
};

async function described() {
  const { api } = await start();
  const text = await (await fetch(`${api.url}/openapi.json`)).text();
  return { api, text, document: JSON.parse(text) as Document };
}

test('the description is valid OpenAPI, and has the routes that the 404 names', async () => {
  const { api, document } = await described();
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { security }]) => ({
      name: `${method.toUpperCase()} ${path}`,
      security,
    })),
  );
  const names = operations.map(({ name }) => name);
  expect(names).toEqual([
    'POST /v1/sql',
    'POST /v1/streams/{name}/rows',
    'GET /v1/views/{name}/changes',
    'POST /v1/subscribe',
    'GET /healthz',
    'GET /v1/status',
    'GET /metrics',
    'GET /openapi.json',
  ]);
  expect(operations.filter(({ security }) => security.length === 0)).toMatchObject([
    { name: 'GET /healthz' },
  ]);
  const hint = (await api.get('/v1/nothing')).body.error?.hint;
  for (const name of names) expect(hint).toContain(name.replace('{name}', 'NAME'));
});

test('a route must be described or hidden', () => {
  const app = Fastify();
  const routes = collectRoutes(app);
  app.get('/hidden', { schema: { hide: true } }, () => '');
  expect(routes).toEqual([]);
  expect(() => app.get('/forgotten', () => '')).toThrow('/forgotten needs config.operation');
});

test('real replies fit their schemas, and have no field that those lack', async () => {
  const { api, text } = await described();
  const { paths, components } = JSON.parse(text, (_, value: unknown) =>
    value && typeof value === 'object' && 'properties' in value
      ? { ...value, additionalProperties: false }
      : value,
  ) as Document;
  const ajv = new Ajv2020({ strict: false });
  const fits = (schema: object | undefined, value: unknown) =>
    expect(ajv.validate({ allOf: [schema], components }, value) || ajv.errorsText()).toBe(true);
  const check = (method: string, path: string, code: number, { status, body }: Reply) => {
    expect(status).toBe(code);
    fits(paths[path]?.[method]?.responses[code]?.content['application/json']?.schema, body);
  };
  const job = `CREATE STREAM s (ts TIMESTAMP, WATERMARK FOR ts AS ts); CREATE TABLE t (n BIGINT);
    CREATE MATERIALIZED VIEW m AS SELECT count(*) AS n FROM s; CREATE SINK back INTO t AS FROM m; FROM m`;
  const send = () => api.post('/v1/streams/s/rows', 'ts\n2020-01-01 00:00:00\n', CSV);
  check('post', '/v1/sql', 200, await api.post('/v1/sql', job));
  check('post', '/v1/sql', 400, await api.post('/v1/sql', 'SELEC 1'));
  check('post', '/v1/streams/{name}/rows', 200, await send());
  await api.sql('FLUSH; PAUSE s');
  check('post', '/v1/streams/{name}/rows', 429, await send());
  check('get', '/v1/views/{name}/changes', 404, await api.get('/v1/views/none/changes'));
  check('get', '/healthz', 200, await api.get('/healthz'));
  check('get', '/v1/status', 200, await api.get('/v1/status'));
  const events = await api.events('/v1/subscribe', 'm');
  fits({ $ref: '#/components/schemas/ChangeEvent' }, (await events.next()).value);
  await events.return(undefined);
  await api.post('/v1/sql', `SET max_backlog = 2; ${OVERFLOW}; FLUSH`);
  check('get', '/healthz', 503, await api.get('/healthz'));
  check('get', '/v1/status', 200, await api.get('/v1/status'));
});
