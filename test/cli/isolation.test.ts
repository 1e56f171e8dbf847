/** The real command beside a view that is paused, has failed, or never finishes. */
import { describe, expect, test } from 'vitest';
import type { Status } from '../../src/runtime/status.js';
import type { Api } from '../server/api.js';
import { FILL, OVERFLOW, RUNAWAY } from '../server/start.js';
import { jsonLines, millrace, serve, tempFolder } from './process.js';

const PATIENT = { timeout: 60_000 };
const CALM = `CREATE STREAM s (n INT); CREATE MATERIALIZED VIEW calm AS SELECT count(*) AS n FROM s`;

async function statuses(api: Api): Promise<Record<string, string>> {
  const { views } = (await api.get('/v1/status')).body as unknown as Status;
  return Object.fromEntries(views.map(({ name, status }) => [name, status]));
}

test('serve --paused holds each view until RESUME or the next start', async () => {
  const cwd = await tempFolder();
  const first = await serve([], { cwd });
  await first.api.sql(`${CALM}; CREATE MATERIALIZED VIEW other AS SELECT sum(n) AS n FROM s;
    INSERT INTO s VALUES (5); FLUSH`);
  await first.server.stop();

  const { server, api } = await serve(['--paused'], { cwd });
  expect(await statuses(api)).toEqual({ calm: 'paused', other: 'paused' });
  expect((await api.get('/healthz')).status).toBe(200);
  expect((await api.sql('INSERT INTO s VALUES (6); FLUSH; FROM calm')).at(-1)).toMatchObject({
    rows: [{ n: 1 }],
    notices: [expect.stringContaining('paused')],
  });
  expect(await api.rows('RESUME calm; FLUSH; FROM calm')).toEqual([{ n: 2 }]);
  expect(await statuses(api)).toEqual({ calm: 'live', other: 'paused' });
  expect(await server.stop()).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^notice: every view starts paused/),
  });

  const third = await serve([], { cwd });
  expect(await third.api.rows('FLUSH; FROM other')).toEqual([{ n: 11 }]);
  expect(await statuses(third.api)).toEqual({ calm: 'live', other: 'live' });
});

test('run --once exits with 1 on a failed view, and again when it resumes', async () => {
  const cwd = await tempFolder({ 'job.sql': OVERFLOW, 'again.sql': 'SELECT 1' });
  for (const script of ['job.sql', 'again.sql'])
    expect(await millrace(['run', script, '--once', '--data', 'data'], { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^error: .*"total".*overflow/im),
    });
});

test("the shell's \\s gives each status, in both dialects", async () => {
  const input = `${CALM}; SET max_backlog = 1; PAUSE calm; INSERT INTO s VALUES (1); FLUSH;
    \\s\nSET dialect = 'spark';\n\\s\n`;
  const cwd = await tempFolder();
  const { status, stdout, stderr } = await millrace(['shell', '--format', 'json'], { cwd, input });
  expect(status, stderr).toBe(0);
  const rows = [
    { name: 'calm', kind: 'view', status: 'paused', error: null },
    { name: 's', kind: 'source', status: 'held', error: expect.stringContaining('"calm"') },
  ];
  expect(jsonLines(stdout)).toMatchObject([rows, rows]);
});

describe('a runaway', () => {
  async function serving() {
    const cwd = await tempFolder();
    const started = await serve([], { cwd });
    await started.api.sql(`${CALM}; CREATE TABLE big (n BIGINT)`);
    return { cwd, ...started };
  }
  const count = (api: Api) => api.rows('INSERT INTO s VALUES (1); FROM calm');

  /** The share of one core that the server takes between two looks. */
  function load(api: Api): () => Promise<number> {
    let last = { at: 0, cpu: -Infinity };
    return async () => {
      const text = await (await fetch(`${api.url}/metrics`)).text();
      const cpu = Number(/^millrace_process_cpu_seconds_total (.*)/m.exec(text)?.[1]);
      const before = last;
      last = { at: performance.now() / 1000, cpu };
      return (cpu - before.cpu) / (last.at - before.at);
    };
  }

  test('view falls behind, and SIGTERM ends the server, also after a restart', async () => {
    const { cwd, server, api } = await serving();
    await api.sql(`CREATE MATERIALIZED VIEW pairs AS ${RUNAWAY}; ${FILL}`);
    expect(await count(api)).toEqual([{ n: 1 }]);
    await expect.poll(() => statuses(api), PATIENT).toEqual({ calm: 'live', pairs: 'behind' });
    expect((await server.stop('SIGTERM')).status).toBe(0);

    const again = await serve([], { cwd });
    expect(await count(again.api)).toEqual([{ n: 2 }]);
    expect((await again.server.stop('SIGTERM')).status).toBe(0);
  });

  test('view that is still in its batch does not keep SIGTERM waiting', async () => {
    const { server, api } = await serving();
    await api.sql(`CREATE MATERIALIZED VIEW pairs AS ${RUNAWAY}; ${FILL}`);
    expect((await server.stop('SIGTERM')).status).toBe(0);
  });

  test('build does not keep SIGTERM waiting', async () => {
    const { server, api } = await serving();
    await api.sql(`${FILL}; FLUSH`);
    api.open('POST', '/v1/sql').end(`CREATE MATERIALIZED VIEW pairs AS ${RUNAWAY}`);
    await expect.poll(() => statuses(api), PATIENT).toMatchObject({ pairs: 'building' });
    expect((await server.stop('SIGTERM')).status).toBe(0);
  });

  test.each(['before', 'after'])(
    'subscription made %s its input blocks nobody, and ends with its client',
    async (when) => {
      const { server, api } = await serving();
      if (when === 'after') await api.sql(`${FILL}; FLUSH`);
      const request = api.open('POST', '/v1/subscribe').end(RUNAWAY);
      if (when === 'before') {
        await new Promise((resolve) => request.once('response', resolve));
        await api.sql(FILL);
      }
      const share = load(api);
      await share();
      await expect.poll(share, { ...PATIENT, interval: 500 }).toBeGreaterThan(0.2);
      for (const n of [1, 2, 3]) expect(await count(api)).toEqual([{ n }]);
      expect(await api.rows('FLUSH; FROM calm')).toEqual([{ n: 3 }]);

      request.destroy();
      await expect.poll(share, { ...PATIENT, interval: 500 }).toBeLessThan(0.1);
      expect(await count(api)).toEqual([{ n: 4 }]);
      expect(await server.stop('SIGTERM')).toMatchObject({ status: 0, stderr: '' });
    },
  );
});
