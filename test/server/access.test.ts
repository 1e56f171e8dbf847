import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { expect, test } from 'vitest';
import { isLoopback, requireSafeHost } from '../../server/access.js';
import { createApp } from '../../server/app.js';
import { DEFAULT_LIMITS } from '../../server/body.js';
import { tempFolder } from '../cli/process.js';
import type { Api, Headers } from './api.js';
import { start } from './start.js';

test('only loopback names are loopback', () => {
  const local = ['127.0.0.1', '127.8.0.1', 'LocalHost', '::1', '[::1]'];
  const foreign = ['0.0.0.0', '::', '', '127.0.0.1.example', 'localhost.example', '127.example'];
  expect([...local, ...foreign].filter(isLoopback)).toEqual(local);
});

test('only a token lets the server off loopback, and a blank one is none', () => {
  expect(() => requireSafeHost('0.0.0.0', undefined)).toThrow('without a token');
  expect(() => requireSafeHost('0.0.0.0', 'sesame')).not.toThrow();
  for (const token of ['', ' ']) expect(() => requireSafeHost('::1', token)).toThrow('blank');
});

/** Every method and path that the app has, from its router. */
async function allRoutes(): Promise<{ method: string; path: string }[]> {
  const { engine } = await start();
  const [limits, closing] = [DEFAULT_LIMITS, new AbortController().signal];
  const app = createApp({ engine, limits, closing, allowedPaths: [], token: undefined }, () => 0);
  await app.ready();
  const parents: string[] = [];
  const lines = app.printRoutes().matchAll(/^(.*)── (\S+)(?: \(([A-Z, ]+)\))?/gm);
  return [...lines].flatMap(([, indent = '', part = '', methods]) => {
    parents.splice(Math.floor(indent.length / 4), Infinity, part);
    const path = parents.join('').replace(/:\w+|\*/g, 'x');
    return methods?.split(', ').map((method) => ({ method, path })) ?? [];
  });
}

test('each route of the app is behind the token, Host and Origin', async () => {
  const routes = await allRoutes();
  expect(routes).toContainEqual({ method: 'GET', path: '/metrics' });
  const [locked, open] = [await start({ token: 'sesame' }), await start()];
  const unlocked = new Set<string>();
  for (const { method, path } of routes) {
    const status = async (api: Api, headers?: Headers) => {
      const request = api.open(method, path, headers).end();
      const [{ statusCode }] = (await once(request, 'response')) as [IncomingMessage];
      request.destroy();
      return statusCode;
    };
    if ((await status(locked.api)) !== 401) unlocked.add(path);
    expect(await status(open.api, { host: 'site.example' }), path).toBe(403);
    expect(await status(open.api, { origin: 'http://site.example' }), path).toBe(403);
  }
  const isStatic = (path: string): boolean => /^\/($|console\/|favicon)/.test(path);
  expect([...unlocked].filter((path) => !isStatic(path))).toEqual(['/healthz']);
});

test('without a token, a foreign Host or Origin is refused', async () => {
  const { api } = await start();
  const status = async (headers: Headers) =>
    (await api.post('/v1/sql', 'SELECT 1', headers)).status;
  expect(await status({ origin: api.url })).toBe(200);
  expect(await status({ host: 'localhost:8080' })).toBe(200);
  expect(await status({ host: 'site.example' })).toBe(403);
  expect(await status({ origin: 'http://site.example' })).toBe(403);
  expect(await status({ origin: 'http://127.0.0.1:1' })).toBe(403);
  expect(await status({ origin: 'null' })).toBe(403);
});

test('with a token, every route but /healthz needs it', async () => {
  const { api } = await start({ token: 'sesame' });
  for (const reply of [
    api.post('/v1/sql', 'SELECT 1'),
    api.post('/v1/sql', 'SELECT 1', { authorization: 'Bearer sesam' }),
    api.post('/v1/streams/s/rows', ''),
    api.post('/v1/subscribe', 'v'),
    api.get('/v1/views/v/changes'),
    api.get('/elsewhere'),
  ]) {
    expect(await reply).toMatchObject({ status: 401, headers: { 'www-authenticate': 'Bearer' } });
  }
  const proxied = { authorization: 'Bearer sesame', host: 'proxy.example' };
  expect((await api.post('/v1/sql', 'SELECT 1', proxied)).status).toBe(200);
  expect(await api.get('/healthz')).toMatchObject({ status: 200, body: { status: 'ok' } });
});

test('/healthz reports a stopped job, and tells only token holders why', async () => {
  const baseDir = await tempFolder({ 'in.csv': '1\nsecret\n' });
  const { api, engine } = await start({ token: 'sesame' }, { baseDir, autoStart: false });
  await engine.sql(`
    CREATE STREAM s (n INT)
    WITH (connector = 'file', path = 'in.csv', format = 'csv', header = false, on_error = 'fail');
    CREATE MATERIALIZED VIEW v AS SELECT count(*) AS n FROM s`);
  await expect(engine.flush()).rejects.toMatchObject({
    code: 'job_failed',
    message: expect.stringContaining('secret'),
  });

  expect(await api.get('/healthz')).toMatchObject({
    status: 503,
    body: { status: 'failed', error: { message: 'the job has stopped' } },
  });
  const { body } = await api.get('/healthz', { authorization: 'Bearer sesame' });
  expect(body.error?.message).toBe(engine.failure?.message);
});
