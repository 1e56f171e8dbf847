/** What a newcomer gets wrong first. Each is told what to do, and loses nothing. */
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Engine } from '../../src/index.js';
import { tempFolder } from '../cli/process.js';
import { failureOf, rig } from '../rig.js';

test.each(['scratch/notes.txt', 'committed'])(
  "a folder with the user's %s is not made a data folder",
  async (name) => {
    const dataDir = await tempFolder({ [name]: 'mine' });
    expect((await failureOf(Engine.open({ dataDir }))).message).toContain('would overwrite');
    expect(await readFile(join(dataDir, name), 'utf8')).toBe('mine');
    expect(await readdir(dataDir)).toHaveLength(1);
  },
);

test("a new data folder is its owner's alone, and other files may lie in one", async () => {
  const parent = await tempFolder({ 'job.sql': '' });
  await rig({ dataDir: join(parent, 'a/data') });
  expect((await stat(join(parent, 'a/data'))).mode & 0o777).toBe(0o700);
  await rig({ dataDir: parent });
  expect(await readdir(parent)).toContain('job.sql');
});

test('options that would keep nothing are refused, and other unknown ones named', async () => {
  expect((await failureOf(Engine.open('data' as never))).hint).toContain('dataDir');
  const misspelt = await failureOf(Engine.open({ datadir: 'data' } as never));
  expect(misspelt.hint).toBe('did you mean dataDir?');
  const { warnings } = await rig({ memorylimit: 1 } as never);
  expect(warnings).toEqual([expect.stringContaining('did you mean memoryLimit?')]);
});

const wrong = (value: unknown) => value as never;

test.each<[string, (engine: Engine) => unknown]>([
  ["the parameters cannot be 'abc'", (engine) => engine.sql('SELECT ?', wrong('abc'))],
  ["the SQL cannot be [ 'SELECT 1' ]", (engine) => engine.sql(wrong(['SELECT 1']))],
  ['the SQL cannot be undefined', (engine) => engine.script(wrong(undefined)).next()],
  ['the SQL cannot be 7', (engine) => engine.subscribe(wrong(7))],
  [
    "the dialect cannot be 'sparq'",
    (engine) => engine.sql('FROM s', [], wrong({ dialect: 'sparq' })),
  ],
  ['the rows cannot be { n: 1 }', (engine) => engine.insert('s', wrong({ n: 1 }))],
  ['the format cannot be undefined', (engine) => engine.ingest('s', '{}', wrong(undefined))],
  ["invalid format 'xml'", (engine) => engine.ingest('s', '<n/>', wrong({ format: 'xml' }))],
  ['the body cannot be', (engine) => engine.ingest('s', wrong([{ n: 1 }]), { format: 'json' })],
  ['the signature cannot be', (engine) => engine.registerFunction('f', wrong(Number), wrong(0))],
  ['the destination cannot be undefined', (engine) => engine.backup(wrong(undefined))],
  ['an engine is opened, not constructed', () => Reflect.construct(Engine, [])],
])('%s', async (message, call) => {
  const { engine, sql } = await rig();
  await sql('CREATE STREAM s (n INT)');
  expect((await failureOf((async () => call(engine))())).message).toContain(message);
});

test.each([
  ["SELECT count(*) FROM s GROUP BY tumble(ts, INTERVAL '1' MINUTE)", 'FROM tumble('],
  ["SET dialect = 'spark'; SELECT * FROM tumble(s, ts, INTERVAL 1 MINUTE)", 'GROUP BY window('],
  ['SELECT * FROM s EMIT CHANGES', 'SUBSCRIBE'],
  ['SELECT * FROM s WHERE n > 0 EMIT ON WINDOW CLOSE', 'ends a materialized view'],
  ['SELECT * FROM s JOIN s FOR SYSTEM_TIME AS OF s.ts AS t ON true', 'ASOF JOIN'],
  ['SELECT CAST([] AS ARRAY<STRING>)', 'VARCHAR[]'],
  ['CREATE STREAM t AS SELECT * FROM s', 'CREATE MATERIALIZED VIEW'],
  ["SELECT 'EMIT CHANGES' FROM s WHERE n n", 'missing comma'],
  ["CREATE STREAM t (n INT) WITH (connector = 'mysql')", 'CREATE SINK or CREATE TABLE'],
  ["CREATE SINK t FROM s WITH (connector = 'mysql', url = '${URL}')", 'only ${MILLRACE_NAME}'],
  ["CREATE SINK t FROM s WITH (connector = 'redis', url = '$MILLRACE_URL')", 'only ${MILLRACE_'],
  ["CREATE STREAM t (a INT, b INT) WITH (connector = 'file', path = 'a.log')", 'one column, not 2'],
])('%s', async (text, hint) => {
  const { sql, failure } = await rig({ baseDir: await tempFolder({ 'a.log': '1 2\n' }) });
  await sql('CREATE STREAM s (ts TIMESTAMP, n INT)');
  expect((await failure(text)).hint).toContain(hint);
});

test.each([
  ['in', 'in/out', true],
  ['.', 'out', true],
  ['in/*.csv', 'in', true],
  ['in/*.csv', 'in/out', false],
  ['in', 'in/_out', false],
  ['in', 'input', false],
  ['in/a.csv', 'in', false],
])('a stream on %s would read a sink on %s again: %s', async (from, to, loops) => {
  const { sql } = await rig({ baseDir: await tempFolder({ 'in/a.csv': 'n\n1\n' }) });
  const { notices } = await sql(`
    CREATE STREAM s (n INT) WITH (connector = 'file', path = '${from}');
    CREATE MATERIALIZED VIEW v AS FROM s;
    CREATE SINK o FROM v WITH (connector = 'file', path = '${to}')`);
  expect(notices.some((notice) => notice.includes('o writes where s reads'))).toBe(loops);
});
