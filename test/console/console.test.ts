import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { listen } from '../../server/listen.js';
import { ManualClock } from '../../src/index.js';
import { Lock } from '../../src/runtime/base/lock.js';
import { quoteName, quoteString } from '../../src/sql/quote.js';
import { ROOT, tempFolder } from '../cli/process.js';
import { START } from '../rig.js';
import { FILL, OVERFLOW, RUNAWAY, start } from '../server/start.js';
import { browser, card, cellsOf, eventually, go, legendOf, run, textOf } from './browser.js';

const open = browser();
const CLICKS = `CREATE STREAM clicks (city VARCHAR, ad_id BIGINT);
  CREATE MATERIALIZED VIEW totals AS SELECT city, count(*) AS n FROM clicks GROUP BY city`;

async function serving(sql: string, ...options: Parameters<typeof start>) {
  const started = await start(...options);
  await started.engine.sql(sql);
  return { ...started, url: started.server.url };
}

test('a result is downloaded as CSV in which no formula runs', async () => {
  const page = await open((await serving(CLICKS)).url);
  await go(page, 'SQL');
  await run(page, `SELECT '=1+1' AS "@a", -2 AS n, '' AS e, NULL AS z, '北,京' AS city`);
  const saved = page.waitForEvent('download');
  await page.getByRole('button', { name: 'Download CSV' }).click();
  const text = await readFile(await (await saved).path(), 'utf8');
  expect(text).toBe(`\ufeff'@a,n,e,z,city\n'=1+1,-2,"",,"北,京"\n`);
});

describe('the views page', () => {
  test("opens on the demo's top 3, trend and blacklist, and fits a phone", async () => {
    const demo = await readFile(join(ROOT, 'examples/demo.sql'), 'utf8');
    const { url, engine } = await serving(demo.replace('rate = 500', 'count = 5000'));
    await engine.sql('FLUSH');
    const page = await open(url, { viewport: { width: 380, height: 800 } });
    await cellsOf(card(page, 'ad_blacklist')).toEqual([['1'], ['2'], ['3']]);
    const [top] = await engine.sql(`SELECT COLUMNS(*)::VARCHAR FROM ad_province_top3 t
      ORDER BY t.date DESC, t.province, t.click_count DESC, t.ad_id`);
    await cellsOf(card(page, 'ad_province_top3')).toEqual(top!.rows.map(Object.values));
    await legendOf(card(page, 'ad_click_last_hour')).toHaveLength(8);
    const first = (await page.locator('.result h2').allTextContents()).slice(0, 3);
    expect(first).toEqual(['ad_province_top3', 'ad_click_last_hour', 'ad_blacklist']);

    for (const name of ['SQL', 'Metrics', 'Bad rows', 'Views', 'Pipeline']) {
      await go(page, name);
      await page.locator('nav [aria-current]', { hasText: name }).waitFor();
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(380);
    }
    await eventually(() => page.locator('.node').count()).toBe(9);
    expect(await page.locator('.edge').count()).toBe(9);
    expect(await page.locator('.edge.feedback').count()).toBe(1);
  });

  test('follows changes, and starts from a new snapshot when the server is back', async () => {
    const { url, engine, server } = await serving(CLICKS);
    const page = await open(url, { failures: /net::ERR_|503/ });
    const totals = card(page, 'totals');
    await textOf(totals).toContain('live');
    await engine.sql("INSERT INTO clicks VALUES ('a', 1); FLUSH");
    await cellsOf(totals).toEqual([['a', '1']]);
    await engine.sql("INSERT INTO clicks VALUES ('a', 1); FLUSH");
    await cellsOf(totals).toEqual([['a', '2']]);

    await server.close();
    await textOf(page.locator('.banners')).toContain('The server is unreachable');
    await engine.sql("INSERT INTO clicks VALUES ('a', 1); FLUSH");
    const port = Number(new URL(url).port);
    const again = await listen(engine, { host: '127.0.0.1', port, onError: console.error });
    onTestFinished(() => again.close());
    await cellsOf(totals).toEqual([['a', '3']]);
    await textOf(page.locator('.banners')).toBe('');
    await engine.sql('DROP MATERIALIZED VIEW totals');
    await textOf(page.getByRole('main')).toContain('Nothing to show yet');
  });

  test('keeps more views current, in two tabs, than a browser has connections', async () => {
    const names = [...'abcdefg'];
    const views = names.map((v) => `CREATE MATERIALIZED VIEW ${v} AS SELECT count(*) n FROM s`);
    const { url, engine } = await serving(`CREATE STREAM s (v INT); ${views.join(';')}`);
    // The page's own queries must read the same in both dialects.
    await engine.sql("SET dialect = 'spark'");
    const first = await open(url, { viewport: { width: 1600, height: 1200 } });
    const second = await first.context().newPage();
    await second.goto(url);
    for (const page of [first, second]) await cellsOf(card(page, 'g')).toEqual([['0']]);
    await engine.sql('INSERT INTO s VALUES (1); FLUSH');
    for (const page of [first, second]) {
      await cellsOf(page.getByRole('main')).toEqual(names.map(() => ['1']));
    }
  });
});

describe('the editor', () => {
  test('completes, and marks an error where it is', async () => {
    const { url } = await serving(`${CLICKS}; CREATE TABLE "odd name" ("order" INT)`);
    const page = await open(`${url}/#sql`, { failures: /400/ });
    await textOf(page.locator('.pulse')).toContain('batch');
    const editor = page.getByRole('textbox', { name: 'SQL' });
    for (const [typed, picked, text] of [
      ['CREATE materi', 'MATERIALIZED', 'CREATE MATERIALIZED'],
      ['FROM odd', 'odd name', 'FROM "odd name"'],
      ['FROM sys.vi', 'system table', 'FROM sys.views'],
      ['SELECT clicks.ad', 'ad_id', 'SELECT clicks.ad_id'],
      ['SELECT "odd name".', 'order', 'SELECT "odd name"."order"'],
    ] as const) {
      await editor.press('ControlOrMeta+a');
      await page.keyboard.type(typed);
      await page.getByRole('option', { name: picked }).click();
      await textOf(editor).toBe(text);
    }

    for (const keys of ['ControlOrMeta+Enter', 'ControlOrMeta+Shift+Enter']) {
      await run(page, "FLUSH;\nFLUSH; SELECT '😀😀', adid FROM clicks", keys);
      await textOf(card(page, 'Results')).toMatch(/did you mean ad_id\?\nline 2, column 21/);
      await textOf(page.locator('.cm-lintRange-error')).toBe('adid');
      await run(page, 'FLUSH');
      await eventually(() => page.locator('.cm-lintRange-error').count()).toBe(0);
    }
  });

  test("shows each statement's result and notices, and follows the last", async () => {
    const { url, engine } = await serving('CREATE STREAM s (v INT)');
    const page = await open(`${url}/#sql`);
    const [create, many] = [
      'CREATE MATERIALIZED VIEW m AS SELECT DISTINCT v FROM s',
      'FROM range(900)',
    ];
    await run(page, `${create}; ${many}; SUBSCRIBE SELECT v FROM s`);
    await textOf(card(page, create)).toContain('the state of m is unbounded');
    await textOf(card(page, many)).toContain('900 rows · 200 shown');
    await cellsOf(card(page, many)).toHaveLength(200);
    await card(page, many).getByRole('button', { name: 'range' }).dblclick();
    await textOf(card(page, many).locator('td').first()).toBe('899');

    const live = card(page, 'SUBSCRIBE SELECT v FROM s');
    await textOf(live).toContain('live');
    await engine.sql('INSERT INTO s VALUES (7), (7), (NULL); FLUSH');
    await cellsOf(live).toEqual([['7'], ['7'], ['NULL']]);
    await page.getByRole('button', { name: 'Stop' }).click();
    await textOf(live).toContain('stopped');
  });
});

describe('the pipeline page', () => {
  test('measures operators, and pauses and resumes, by keyboard', async () => {
    const { url, engine } = await serving(
      `${CLICKS}; INSERT INTO clicks VALUES ('a', 1), ('b', 1)`,
    );
    await engine.sql('FLUSH');
    const page = await open(`${url}/#pipeline`);
    await page.locator('.node', { hasText: 'totals' }).press('Enter');
    const aggregate = [/^Aggregate count/, /^\d+$/, /^[\d.]+ m?s$/, /^2$/];
    await cellsOf(card(page, 'totals')).toContainEqual(
      aggregate.map((re) => expect.stringMatching(re)),
    );

    await page.getByRole('button', { name: 'Pause clicks' }).press('Enter');
    await page.getByRole('button', { name: 'Resume clicks' }).waitFor();
    expect((await engine.status()).sources[0]?.status).toBe('paused');
    await page.keyboard.press('Enter');
    await page.getByRole('button', { name: 'Pause clicks' }).waitFor();
    expect((await engine.status()).sources[0]?.status).toBe('running');
  });

  test('shows how far a source has caught up', async () => {
    const files = Object.fromEntries(
      [...'abcd'].map((name) => [`${name}.csv`, 'v\n1\n'.padEnd(2e5, '1\n')]),
    );
    const path = quoteString(await tempFolder(files));
    const job = `SET trigger_interval = '1 hour';
      CREATE STREAM s (v INT) WITH (connector = 'file', path = ${path}, format = 'csv', max_files_per_batch = 1);
      CREATE MATERIALIZED VIEW m AS SELECT count(*) FROM s`;
    const clock = new ManualClock(START);
    const { url, engine } = await serving(job, {}, { clock, autoStart: false });
    engine.start();
    await clock.advance(3_600_000);
    const page = await open(`${url}/#metrics`);
    await textOf(page.locator('.banners')).toContain('s is catching up: 25%');
    await legendOf(card(page, 'Source lag')).toEqual(['s (bytes)600,000']);
    await legendOf(card(page, 'Batch time')).toContain('trigger interval1 h');
  });
});

test("users' text is shown as text on every page", async () => {
  const markup = `<b id="it's">&lt;</b>`;
  const [stream, view, column] = ['s', 'v', 'c'].map((start) => quoteName(start + markup));
  const row = (time: string) =>
    `INSERT INTO ${stream} VALUES ('${time}', ${quoteString(markup)}); FLUSH`;
  const { url, api } = await serving(`
    CREATE STREAM ${stream} (ts TIMESTAMP, ${column} VARCHAR, WATERMARK FOR ts AS ts);
    CREATE TABLE __proto__ (constructor INT);
    CREATE MATERIALIZED VIEW ${view} AS SELECT window_start, ${column}, count(*) AS n
      FROM tumble(${stream}, ts, INTERVAL '1 minute') GROUP BY ALL;
    ${row('2020-01-01 10:05:00')}; ${row('2020-01-01 10:00:00')}`);
  const rows = `/v1/streams/${encodeURIComponent(`s${markup}`)}/rows?format=json`;
  expect((await api.post(rows, JSON.stringify({ ts: markup }))).body.rejected).toBe(1);
  const page = await open(url, { failures: /40[04]/, timezoneId: 'America/Lima' });
  const leaveFor = async (name: string) => {
    expect(await page.locator('b').count()).toBe(0);
    await go(page, name);
  };

  const panel = card(page, `v${markup}`);
  await legendOf(panel).toEqual([`${markup}1`]);
  await textOf(panel).toContain('2020-01-01 10:05:00');
  await panel.getByRole('button', { name: 'Table' }).click();
  await cellsOf(panel).toEqual([['2020-01-01 10:05:00', markup, '1']]);
  await leaveFor('Pipeline');
  await page.locator('.node', { hasText: `v${markup}` }).click();
  await textOf(panel.locator('.plan')).toContain(`s${markup}`);
  await textOf(card(page, 'Sources')).toContain(`s${markup}`);
  await leaveFor('Metrics');
  await textOf(card(page, 'State rows')).toContain(`v${markup}`);
  await textOf(card(page, 'Watermark lag')).toContain(`s${markup}`);
  await leaveFor('Bad rows');
  await textOf(card(page, 'Rejected rows')).toContain(JSON.stringify(markup));
  await textOf(card(page, 'Late rows')).toContain(`v${markup}`);
  await leaveFor('SQL');
  await run(page, `SELECT error(${quoteString(markup)})`);
  await textOf(card(page, 'Results').getByRole('alert')).toContain(markup);
  await leaveFor('Views');
});

describe('a view that is not live', () => {
  const stateOf = (page: Page, name: string) => textOf(card(page, name).locator('.state'));

  test('shows its failure, with its dependant and the source that it holds', async () => {
    const job = OVERFLOW.replace('INSERT', 'CREATE MATERIALIZED VIEW after AS FROM total; INSERT');
    const { url, engine } = await serving(`${CLICKS}; SET max_backlog = 2; ${job}`);
    await expect(engine.flush()).rejects.toMatchObject({ code: 'job_failed' });
    const page = await open(url);
    await textOf(page.locator('.banners')).toMatch(
      /A view has failed[^]*"total"[^]*huge is held by/,
    );
    await stateOf(page, 'total').toBe('failed');
    await textOf(card(page, 'total').getByRole('alert')).toMatch(/overflow/i);
    await stateOf(page, 'after').toBe('behind');
    await textOf(card(page, 'after').getByRole('alert')).toMatch(/waits, since.*"total"/);
    await stateOf(page, 'totals').toBe('live');

    await go(page, 'Pipeline');
    await eventually(() => page.locator('.node .caption').allTextContents()).toEqual(
      expect.arrayContaining(['mat. view · failed', 'mat. view · behind', 'stream · held']),
    );
    await page.getByRole('button', { name: 'Resume total', exact: true }).waitFor();
    await engine.sql('DROP MATERIALIZED VIEW total CASCADE; FLUSH');
    await textOf(page.locator('.banners')).toBe('');
  });

  test('is paused and resumed on the pipeline page', async () => {
    const { url, engine } = await serving(CLICKS);
    const page = await open(`${url}/#pipeline`);
    await page.getByRole('button', { name: 'Pause totals' }).click();
    await stateOf(page, 'Views').toBe('paused');
    await engine.sql("INSERT INTO clicks VALUES ('a', 1); FLUSH");
    await go(page, 'Views');
    await stateOf(page, 'totals').toBe('paused');
    await go(page, 'Pipeline');
    await page.getByRole('button', { name: 'Resume totals' }).click();
    await go(page, 'Views');
    await stateOf(page, 'totals').toBe('live');
    await cellsOf(card(page, 'totals')).toEqual([['a', '1']]);
  });

  test('shows its progress while it is built, and a stall has a banner', async () => {
    const { url, engine, api } = await serving(`CREATE TABLE big (n BIGINT); ${FILL}`);
    const page = await open(`${url}/#pipeline`);
    const request = api.open('POST', '/v1/sql').end(`CREATE MATERIALIZED VIEW m AS ${RUNAWAY}`);
    await textOf(page.locator('.banners')).toMatch(/^m is being built: \d+%/);
    await stateOf(page, 'Views').toBe('building');
    request.destroy();
    await eventually(async () => (await engine.status()).views).toEqual([]);

    const held = vi.spyOn(Lock.prototype, 'heldMs', 'get').mockReturnValue(20_000);
    onTestFinished(() => held.mockRestore());
    await textOf(page.locator('.banners')).toContain('The job has stalled');
    await textOf(page.locator('.pulse')).toBe('stalled');
  });
});

test('it asks for the token until it is right, and keeps it over a reload', async () => {
  const { url } = await serving(`${CLICKS}; INSERT INTO clicks VALUES ('a', 1)`, {
    token: 'right',
  });
  const page = await open(url, { failures: /401/ });
  await page.getByLabel('Token').fill('wrong');
  await page.keyboard.press('Enter');
  await page.getByText('The server refused that token').waitFor();
  await page.getByLabel('Token').fill('right');
  await page.keyboard.press('Enter');
  await textOf(card(page, 'totals')).toContain('live');
  await page.reload();
  await cellsOf(card(page, 'totals')).toEqual([['a', '1']]);
});

test("the theme is the system's until it is switched", async () => {
  const page = await open((await start()).server.url, { colorScheme: 'dark' });
  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background()).toBe('rgb(14, 19, 24)');
  await page.getByRole('button', { name: 'Switch between light and dark' }).click();
  await page.reload();
  expect(await background()).toBe('rgb(243, 245, 247)');
});
