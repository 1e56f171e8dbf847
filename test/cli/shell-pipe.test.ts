import { describe, expect, test } from 'vitest';
import { start } from '../server/start.js';
import { jsonLines, launch, millrace, tempFolder } from './process.js';

describe.each(['embedded', 'remote'])('the %s shell on a pipe', (mode) => {
  async function shell(...flags: string[]): Promise<string[]> {
    return ['shell', ...(mode === 'remote' ? ['--url', (await start()).api.url] : []), ...flags];
  }

  test('CSV has formulas as they are with one warning, or escaped', async () => {
    const input = `SELECT '=1+1' AS "@a", -1.5::DECIMAL(20,1) AS n, '-2' AS t, '' AS e, NULL AS z;
      SELECT '+A1' AS b UNION ALL SELECT NULL`;
    const plain = await millrace(await shell('--format', 'csv'), { input });
    expect(plain.stdout).toBe('@a,n,t,e,z\n=1+1,-1.5,-2,"",\nb\n+A1\n\n');
    expect(plain.stderr).toMatch(/^warning: column "@a" .* --escape-formulas .*\n$/);
    expect(await millrace(await shell('--format', 'csv', '--escape-formulas'), { input })).toEqual({
      status: 0,
      stderr: '',
      stdout: `'@a,n,t,e,z\n'=1+1,-1.5,-2,"",\nb\n'+A1\n\n`,
    });
  });

  test('prints rows and nothing else', async () => {
    const input = `
      CREATE TABLE t (city VARCHAR, n INT); -- a comment; with a semicolon
      INSERT INTO t
      VALUES ('北京', 1), ('a;' || chr(27) || '[2J', 20);
      SELECT * FROM t ORDER BY n`;
    expect(await millrace(await shell(), { input })).toEqual({
      status: 0,
      stderr: '',
      stdout: [
        '┌─────────────┬────┐',
        '│ city        │  n │',
        '├─────────────┼────┤',
        '│ 北京        │  1 │',
        '│ a;\\u001b[2J │ 20 │',
        '└─────────────┴────┘',
        '',
      ].join('\n'),
    });
  });

  test('goes on after an error, which gives status 1', async () => {
    const input = '\\format json\nSELECT 1 AS n; SELECT nope;\nSELECT 2 AS n;\n\\q\nSELECT 3;';
    const { status, stdout, stderr } = await millrace(await shell(), { input });
    expect(status).toBe(1);
    expect(jsonLines(stdout)).toEqual([[{ n: 1 }], [{ n: 2 }]]);
    expect(stderr).toMatch(/^stdin:2:23: error: .*nope.*\n 2 \| SELECT 1 AS n; SELECT nope;\n/);
  });

  test('prints plans and definitions as plain text', async () => {
    const input = `
      CREATE STREAM s (n INT);
      CREATE MATERIALIZED VIEW v AS\nSELECT sum(n) AS total FROM s;
      SHOW CREATE v; EXPLAIN v;`;
    const { status, stdout } = await millrace(await shell(), { input });
    expect(status).toBe(0);
    expect(stdout).toMatch(/^CREATE MATERIALIZED VIEW v AS\nSELECT sum.*\n.+/);
    expect(stdout).not.toContain('┌');
  });

  test('follows a last SUBSCRIBE until it is stopped', async () => {
    const running = launch(await shell('--format', 'csv'));
    running.child.stdin.end(`
      CREATE STREAM s WITH (connector = 'generator', kind = 'rate', rate = 100);
      SUBSCRIBE SELECT count(*) AS n FROM s;`);
    await running.sees(/^batch,diff,n\n[^]*\n\d+,-1,[1-9]/);
    expect(await running.stop('SIGINT')).toMatchObject({ status: 0, stderr: '' });
  });
});

test('with --data, a later shell sees what an earlier one did', async () => {
  const cwd = await tempFolder();
  const args = ['shell', '--data', 'data', '--format', 'json'];
  await millrace(args, { cwd, input: 'CREATE TABLE t (n INT); INSERT INTO t VALUES (7);' });
  expect((await millrace(args, { cwd, input: 'FROM t' })).stdout).toBe('[{"n":7}]\n');
});

test('the shell sends MILLRACE_TOKEN, and says when the server is gone', async () => {
  const { api, server } = await start({ token: 'sesame' });
  const shell = (MILLRACE_TOKEN: string) =>
    millrace(['shell', '--url', api.url], { env: { MILLRACE_TOKEN } });
  expect(await shell('sesame')).toMatchObject({ status: 0 });
  expect(await shell('')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/MILLRACE_TOKEN/),
  });
  await server.close();
  expect(await shell('sesame')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/cannot reach/),
  });
});

test("after SET dialect, a string ends where Spark's does", async () => {
  const input = "SET dialect = 'spark';\nSELECT 'it\\'s;' AS a;\nSELECT 2 AS b;\n";
  const { stdout } = await millrace(['shell', '--format', 'json'], { input });
  expect(stdout).toBe(`[{"a":"it's;"}]\n[{"b":2}]\n`);
});
