import { readFile } from 'node:fs/promises';
import { expect, test, vi } from 'vitest';
import { Lock } from '../../src/runtime/base/lock.js';
import { dataFolder } from '../rig.js';
import { CSV } from '../server/api.js';
import { ENDLESS, OVERFLOW, start } from '../server/start.js';

async function scrape(url: string) {
  const response = await fetch(`${url}/metrics`);
  expect(response.headers.get('content-type')).toMatch(/^text\/plain; version=0\.0\.4/);
  const text = await response.text();
  const lines = text.split('\n').filter((line) => line !== '' && !line.startsWith('#'));
  const pairs = lines.map((line) => {
    const [, series, value] =
      /^millrace_(\w+(?:\{(?:\w+="(?:[^"\\]|\\["\\n])*",?)+\})?) (-?[\d.e-]+)$/.exec(line) ?? [];
    if (series === undefined) throw new Error(`not a sample: ${line}`);
    return [series, Number(value)] as const;
  });
  return { text, values: Object.fromEntries(pairs) };
}

test('metrics count what the engine and the server did', async () => {
  const { api, engine } = await start({}, { dataDir: await dataFolder(), autoStart: false });
  await api.sql(`CREATE STREAM s (ts TIMESTAMP, WATERMARK FOR ts AS ts);
    CREATE MATERIALIZED VIEW m AS SELECT count(*) FROM tumble(s, ts, INTERVAL '1 minute') GROUP BY window_start;
    CREATE SINK out FROM m WITH (connector = 'console'); PAUSE out`);
  await api.post('/v1/streams/s/rows', 'ts\n2020-01-01 10:00:00\nnever\n', CSV);
  await api.sql(
    `FLUSH; INSERT INTO s VALUES ('2020-01-01 09:00:00'); FLUSH; INSERT INTO s VALUES (NULL)`,
  );
  await api.get('/no/such/route');
  const { values } = await scrape(api.url);
  expect(values).toMatchObject({
    job_failed: 0,
    stall_seconds: 0,
    batches_total: 2,
    batch_duration_seconds_count: 2,
    'batch_duration_seconds_bucket{le="+Inf"}': 2,
    batch_duration_seconds_sum: (await engine.status()).totals.ms / 1000,
    input_rows_total: 2,
    rejected_rows_total: 1,
    late_rows_total: 1,
    'source_rows_total{source="s"}': 2,
    'source_lag_records{source="s"}': 1,
    'source_status{source="s",status="running"}': 1,
    'sink_status{sink="out",status="running"}': 0,
    'sink_status{sink="out",status="paused"}': 1,
    'sink_pending_rows{sink="out"}': 1,
    'view_state_rows{view="m"}': 1,
    'http_requests_total{method="POST",route="/v1/sql",code="200"}': 2,
    'http_requests_total{method="POST",route="/v1/streams/:name/rows",code="200"}': 1,
    'http_requests_total{method="GET",route="unmatched",code="404"}': 1,
  });
  expect(values['source_watermark_lag_seconds{source="s"}']).toBeGreaterThan(1e8);
  expect(values.store_size_bytes).toBeGreaterThan(0);
});

test('metrics show a failed view, its backlog, the source that it holds, and a stall', async () => {
  const { api, engine } = await start();
  const job = `SET max_backlog = 2; CREATE TABLE t (n INT); CREATE MATERIALIZED VIEW calm AS FROM t;
    CREATE MATERIALIZED VIEW slow AS FROM t; PAUSE slow;
    INSERT INTO t VALUES (1); ${OVERFLOW}; FLUSH`;
  await expect(engine.sql(job)).rejects.toMatchObject({ code: 'job_failed' });
  const held = vi.spyOn(Lock.prototype, 'heldMs', 'get').mockReturnValue(20_000);
  const { values } = await scrape(api.url).finally(() => held.mockRestore());
  expect(values).toMatchObject({
    job_failed: 1,
    stall_seconds: 20,
    'source_status{source="huge",status="held"}': 1,
    'source_status{source="huge",status="running"}': 0,
    'view_status{view="total",status="failed"}': 1,
    'view_status{view="total",status="live"}': 0,
    'view_status{view="slow",status="paused"}': 1,
    'view_status{view="calm",status="live"}': 1,
    'view_backlog_rows{view="total"}': 2,
    'view_backlog_rows{view="calm"}': 0,
  });
  expect(values['view_seconds_total{view="calm"}']).toBeGreaterThan(0);
  expect(values).not.toHaveProperty(['view_progress_ratio{view="calm"}']);
});

test('a view that is being built has a progress', async () => {
  const { api } = await start();
  const request = api.open('POST', '/v1/sql').end(`CREATE MATERIALIZED VIEW m AS ${ENDLESS}`);
  await expect
    .poll(async () => (await scrape(api.url)).values, { timeout: 30_000 })
    .toMatchObject({
      'view_status{view="m",status="building"}': 1,
      'view_progress_ratio{view="m"}': 0,
    });
  request.destroy();
});

test('a name stays text in a label, and its series go when it is dropped', async () => {
  const { api } = await start();
  const name = '"a""} 1\n\\n点"';
  await api.sql(`CREATE STREAM ${name} (n INT)`);
  expect(
    (await scrape(api.url)).values[String.raw`source_rows_total{source="a\"} 1\n\\n` + '点"}'],
  ).toBe(0);
  await api.sql(`DROP STREAM ${name}`);
  expect((await scrape(api.url)).text).not.toContain('source=');
});

test('the manual lists every metric, and no other', async () => {
  const { text } = await scrape((await start()).api.url);
  const page = await readFile(new URL('../../docs/monitoring.md', import.meta.url), 'utf8');
  const listed = [...page.matchAll(/^\| `(millrace_\w+)` +\| (\w+)/gm)].map(
    (row) => `${row[1]} ${row[2]}`,
  );
  expect(listed).toEqual([...text.matchAll(/^# TYPE (.*)/gm)].map((line) => line[1]));
});

test.each(['/v1/status', '/metrics', '/openapi.json'])('%s needs the token', async (path) => {
  const { api } = await start({ token: 'secret' });
  expect((await fetch(api.url + path)).status).toBe(401);
  expect(
    (await fetch(api.url + path, { headers: { authorization: 'Bearer secret' } })).status,
  ).toBe(200);
});
