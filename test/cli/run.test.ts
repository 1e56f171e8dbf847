import { cp, readdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENDLESS } from '../server/start.js';
import { AD_CLICKS, adClicks, jsonLines, launch, LOGS, millrace, tempFolder } from './process.js';

const ONCE = ['run', 'job.sql', '--once'];
const COUNTER = `
  CREATE STREAM s (n INT) WITH (connector = 'file', path = 'in', format = 'csv', header = false);
  CREATE MATERIALIZED VIEW total AS SELECT sum(n) AS total FROM s;`;

async function runScript(sql: string, ...flags: string[]) {
  return millrace([...ONCE, ...flags], { cwd: await tempFolder({ 'job.sql': sql }) });
}

describe('the ad-click job', () => {
  test('prints the expected results from any folder, and keeps nothing', async () => {
    const cwd = await tempFolder();
    const args = ['run', join(AD_CLICKS, 'job.sql'), '--once', '--format', 'json'];
    const stdout = await adClicks('expected.jsonl');
    expect(await millrace(args, { cwd })).toMatchObject({ status: 0, stdout });
    expect(await readdir(cwd)).toEqual([]);
  });

  test('resumes from its data folder as more logs arrive', async () => {
    const cwd = await tempFolder({ 'job.sql': await adClicks('job.sql') });
    const expected = await adClicks('expected.jsonl');
    const runWith = async (logs: string[]): Promise<string> => {
      for (const log of logs) await cp(join(AD_CLICKS, 'logs', log), join(cwd, 'logs', log));
      const ended = await millrace([...ONCE, '--data', 'data', '--format', 'json'], { cwd });
      expect(ended.status, ended.stderr).toBe(0);
      return ended.stdout;
    };
    expect(await runWith(LOGS.slice(0, 2))).not.toBe(expected);
    expect(await runWith(LOGS.slice(2))).toBe(expected);
    expect(await runWith([])).toBe(expected);
  });
});

describe('output', () => {
  test('with --format json, stdout has a line a SELECT and nothing else', async () => {
    const { stdout, stderr } = await runScript(
      `\ufeffCREATE STREAM s (word VARCHAR);
       CREATE SINK echo FROM s WITH (connector = 'console');
       INSERT INTO s VALUES ('hello');
       DESCRIBE s;
       SELECT * FROM s;
       FROM s WHERE false`,
      '--format',
      'json',
    );
    expect(jsonLines(stdout)).toEqual([[{ word: 'hello' }], []]);
    expect(stderr).toContain('hello');
    expect(stderr).toContain('VARCHAR');
  });

  test('CSV is quoted, and tells null from the empty string', async () => {
    const sql = `SELECT 'a,"b"' AS "x,y", E'1\\n2' AS lines, '' AS empty, NULL AS nothing`;
    const { stdout } = await runScript(sql, '--format', 'csv');
    expect(stdout).toBe('"x,y",lines,empty,nothing\n"a,""b""","1\n2","",\n');
  });

  test('a SUBSCRIBE prints the changes of the statements after it', async () => {
    const { stdout } = await runScript(`
      CREATE TABLE t (k INT PRIMARY KEY, v VARCHAR);
      INSERT INTO t VALUES (1, 'old'); FLUSH;
      SUBSCRIBE t;
      UPDATE t SET v = 'new'`);
    const changes = stdout.split('\n').filter((line) => /^[+-]/.test(line));
    expect(changes).toEqual(['+ k=1  v=old', '- k=1  v=old', '+ k=1  v=new']);
  });

  test('a reader that leaves early causes no noise', async () => {
    const cwd = await tempFolder({ 'job.sql': 'SELECT * FROM range(100000)' });
    const running = launch(['run', 'job.sql', '--format', 'csv'], { cwd });
    await running.sees(/range/);
    running.child.stdout.destroy();
    expect(await running.ended).toMatchObject({ status: 0, stderr: '' });
  });
});

describe('failure', () => {
  test('an error shows its place, stops the script and gives status 1', async () => {
    const { status, stdout, stderr } = await runScript(
      "CREATE TABLE t (city VARCHAR);\r\nSELECT '北京', citty FROM t;\r\nSELECT 1;",
    );
    expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
    expect(stderr.split('\n')).toEqual([
      expect.stringMatching(/^job\.sql:2:14: error: .*citty/),
      " 2 | SELECT '北京', citty FROM t;",
      '   |                ^',
      expect.stringMatching(/^hint: .*city/),
      '',
    ]);
  });

  test('a job that stops while streaming gives status 1', async () => {
    const sql = COUNTER.replace('header = false', "header = false, on_error = 'fail'");
    const cwd = await tempFolder({ 'job.sql': sql, 'in/1.csv': '1\nmany\n' });
    const { status, stderr } = await millrace(['run', 'job.sql'], { cwd });
    expect(status).toBe(1);
    expect(stderr).toMatch(/error: .*1\.csv/);
  });

  test('a missing script gives status 1', async () => {
    expect(await millrace(ONCE, { cwd: await tempFolder() })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('cannot read job.sql: no such file'),
    });
  });
});

describe('signals', () => {
  test.each(['SIGINT', 'SIGTERM'] as const)('it streams until %s', async (signal) => {
    const cwd = await tempFolder({ 'job.sql': `${COUNTER} SUBSCRIBE total`, 'in/1.csv': '1\n' });
    const running = launch(['run', 'job.sql', '--data', 'data'], { cwd });
    await running.sees(/\+ total=1\n/);
    await writeFile(join(cwd, '2.csv'), '2\n');
    await rename(join(cwd, '2.csv'), join(cwd, 'in/2.csv'));
    await running.sees(/\+ total=3\n/);
    expect(await running.stop(signal)).toMatchObject({ status: 0, stderr: '' });
  });

  test('a signal cancels the running statement', async () => {
    const cwd = await tempFolder({ 'job.sql': `SELECT 'begun'; ${ENDLESS}` });
    const running = launch(ONCE, { cwd });
    await running.sees(/begun/);
    expect(await running.stop('SIGINT')).toMatchObject({ status: 0, stderr: '' });
  });
});

describe('a view that fails', () => {
  const FAILING = `CREATE STREAM s (v VARCHAR);
    CREATE MATERIALIZED VIEW total WITH (on_error = 'fail') AS SELECT sum(v::INT) FROM s; INSERT INTO s VALUES ('x');`;

  test('lets the script go on, and is reported once', async () => {
    const { status, stdout, stderr } = await runScript(
      `${FAILING} CREATE MATERIALIZED VIEW calm AS SELECT count(*) + 40 FROM s; FROM calm`,
    );
    expect([status, stderr.match(/has stopped/g)?.length]).toEqual([1, 1]);
    expect(stdout).toContain('41');
  });

  test('ends a job that has no other view, at each start', async () => {
    const cwd = await tempFolder({ 'job.sql': FAILING });
    for (let start = 0; start < 2; start++) {
      const { status, stderr } = await millrace(['run', 'job.sql', '--data', 'data'], { cwd });
      expect([status, stderr]).toEqual([1, expect.stringContaining('"total" has stopped')]);
    }
  });
});
