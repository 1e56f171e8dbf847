import { describe, expect, test } from 'vitest';
import { ENDLESS, FILL, RUNAWAY, start } from '../server/start.js';
import { tempFolder } from './process.js';
import { Terminal } from './terminal.js';

const CTRL_C = '\x03';
const CTRL_D = '\x04';
const UP = '\x1b[A';

async function open(cwd: string, url?: string): Promise<Terminal> {
  const terminal = new Terminal(cwd, url ? `shell --url ${url}` : 'shell');
  await terminal.type('', /millrace>$/);
  return terminal;
}

describe.runIf(process.platform === 'linux')('the shell at a terminal', () => {
  test('takes several lines, times them, and recalls them in a later run', async () => {
    const cwd = await tempFolder();
    const first = await open(cwd);
    await first.type('SELECT 6 * 7 -- why\r', /\.\.\.>$/);
    await first.type('AS answer;\r', /│ +42 │\n.*\n1 row \([\d.]+ m?s\)\nmillrace>$/);
    await first.type('SELECT half\r', /\.\.\.>$/);
    await first.type(CTRL_C, /\^C\nmillrace>$/);
    first.running.child.stdin.write(CTRL_D);
    expect((await first.running.ended).status).toBe(0);

    const second = await open(cwd);
    await second.type(UP, /SELECT.*;$/);
    expect(second.text).toMatch(/millrace> SELECT 6 \* 7 AS answer;$/);
  });

  test.each(['embedded', 'remote'])('%s: completes, cancels and redraws', async (mode) => {
    const url = mode === 'remote' ? (await start()).api.url : undefined;
    const terminal = await open(await tempFolder(), url);
    await terminal.type(
      "CREATE STREAM ticks WITH (connector = 'generator', kind = 'rate', rate = 100);\r" +
        'CREATE TABLE 省份 (province VARCHAR);\r',
      /VARCHAR\);\nok .*\nmillrace>$/,
    );

    await terminal.type('show v\t', /> show views$/);
    await terminal.type(CTRL_C, /\^C\nmillrace>$/);
    await terminal.type('from sys.v\t', /> from sys\.views$/);
    await terminal.type(CTRL_C, /views\^C\nmillrace>$/);
    await terminal.type('sel\t', /> select$/);
    await terminal.type(' prov\t', /> select province$/);
    await terminal.type(' from 省\t', /> select province from 省份$/);
    await terminal.type(';\r', /0 rows .*\nmillrace>$/);

    await terminal.type(`SELECT 'begun';\r${ENDLESS};\r`, /hash\(i\) = 1;$/);
    await terminal.type(CTRL_C, /cancelled\nmillrace>$/);

    await terminal.type('SUBSCRIBE SELECT count(*) AS seen FROM ticks;\r', /Ctrl-C stops$/);
    const [, batch] = /at batch (\d+)/.exec(terminal.text) ?? [];
    await terminal.type('', new RegExp(`at batch (?!${batch};)\\d+; Ctrl-C stops$`));
    await terminal.type(CTRL_C, /Ctrl-C stops\nmillrace>$/);
    expect(terminal.text.match(/│ seen │/g)).toHaveLength(1);

    terminal.running.child.stdin.write('exit\r');
    expect((await terminal.running.ended).status).toBe(0);
  });
});

describe.runIf(process.platform === 'linux')('the progress bar', () => {
  const BUILD = `CREATE MATERIALIZED VIEW pairs AS\n${RUNAWAY};`;
  const BAR = /building "pairs" [█░]{20} \d+%$/;

  test.each(['embedded', 'remote'])('%s shell: it is gone after Ctrl-C', async (mode) => {
    const url = mode === 'remote' ? (await start()).api.url : undefined;
    const terminal = await open(await tempFolder(), url);
    await terminal.type(`CREATE TABLE big (n BIGINT); ${FILL};\r`, /300,000 rows.*\nmillrace>$/);
    await terminal.type(`${BUILD.replace('\n', '\r')}\r`, BAR);
    await terminal.type(CTRL_C, /;\ncancelled\nmillrace>$/);
  });

  test.each([
    ['run job.sql', `${FILL}; SELECT 'begun' AS a; ${BUILD}`, BAR],
    ['serve --port 0 --init job.sql', `${FILL}; SELECT 'begun' AS a; ${BUILD}`, BAR],
    [
      'run job.sql --once',
      `${BUILD} SELECT 'begun' AS a; PAUSE pairs; ${FILL}; FLUSH; RESUME pairs`,
      /catching up "pairs" [█░]{20}.*$/,
    ],
  ])('%s: it is under the rows, and gone after Ctrl-C', async (args, sql, bar) => {
    const cwd = await tempFolder({ 'job.sql': `CREATE TABLE big (n BIGINT); ${sql}` });
    const terminal = new Terminal(cwd, args);
    await terminal.type('', bar);
    await terminal.type(CTRL_C, /│ begun │\n└─+┘$/);
    expect((await terminal.running.ended).status).toBe(0);
  });
});
