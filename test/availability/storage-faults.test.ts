import { execFileSync } from 'node:child_process';
import { appendFile, cp, mkdtemp, readdir, readFile, rm, stat } from 'node:fs/promises';
import { truncate, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { Engine } from '../../src/index.js';
import { salvage } from '../../src/runtime/store/backup/restore.js';
import { COMMIT_ENTRY } from '../../src/runtime/store/commit-marker.js';
import { MAIN, millrace, ROOT, Running, tempFolder } from '../cli/process.js';
import { dataFolder, failureOf, rig } from '../rig.js';
import { Api, CSV } from '../server/api.js';
import { overwrite } from './folders.js';

/** The folder of a killed engine: rows 1 to 5 are in its log, each with a commit of its own. */
let killed: string;

beforeAll(async () => {
  killed = await mkdtemp(join(tmpdir(), 'millrace-test-'));
  const program = `import { Engine } from ${JSON.stringify(join(ROOT, 'dist/src/index.js'))};
    const open = () => Engine.open({ dataDir: process.argv[1], autoStart: false });
    const first = await open();
    await first.sql('CREATE STREAM s (n INT); CREATE MATERIALIZED VIEW m AS FROM s');
    await first.close();
    const second = await open();
    for (const n of [1, 2, 3, 4, 5]) await second.insert('s', [[n]]);
    process.kill(process.pid, 'SIGKILL');`;
  const run = () => execFileSync(process.execPath, ['--input-type=module', '-e', program, killed]);
  expect(run).toThrow(expect.objectContaining({ signal: 'SIGKILL' }) as Error);
  return () => rm(killed, { recursive: true, force: true });
});

async function crashed() {
  const dataDir = await dataFolder();
  await cp(killed, dataDir, { recursive: true });
  const log = join(dataDir, 'store.duckdb.wal');
  const bytes = await readFile(log);
  /** Where the log ends after each row's commit. */
  const ends = [0];
  for (let n = 1; n <= 5; n++)
    ends.push(bytes.indexOf(COMMIT_ENTRY, ends.at(-1)) + COMMIT_ENTRY.length);
  return { dataDir, log, bytes, ends, store: join(dataDir, 'store.duckdb') };
}
type Crashed = Awaited<ReturnType<typeof crashed>>;

/** The copies that were kept of what was cut from the log, in hexadecimal. */
async function copiesIn(dataDir: string): Promise<string[]> {
  const names = (await readdir(dataDir)).filter((name) => /^(tail|damaged)-\d+\.wal$/.test(name));
  return Promise.all(names.map((name) => readFile(join(dataDir, name), 'hex')));
}

/** As if a power cut had taken the commit marker, which is not synced. */
async function withoutMarker({ dataDir, log }: Crashed, bytes: Buffer): Promise<void> {
  await rm(join(dataDir, 'committed'));
  await writeFile(log, bytes);
}

test.each<[string, (folder: Crashed) => Buffer]>([
  ['half an entry', ({ bytes, ends }) => bytes.subarray(ends[4], ends[4]! + 60)],
  ['zeros', () => Buffer.alloc(4096)],
])('a log that ends in %s loses nothing, and says so', async (_, tailOf) => {
  const folder = await crashed();
  await appendFile(folder.log, tailOf(folder));
  const { rows, warnings, restart } = await rig({ dataDir: folder.dataDir });
  await rows('INSERT INTO s VALUES (6)');
  await restart();
  expect((await rows('FROM m ORDER BY n')).flat()).toEqual([1, 2, 3, 4, 5, 6]);
  expect(warnings).toEqual([expect.stringMatching(/log ended in \d+ bytes that hold no complete/)]);
  expect(await copiesIn(folder.dataDir)).toEqual([tailOf(folder).toString('hex')]);
});

test.each<[string, (folder: Crashed) => [whole: number, length: number], number[]]>([
  ['its header', () => [0, 5], []],
  ['a commit that the marker missed', ({ ends }) => [ends[4]!, ends[5]! - 1], [1, 2, 3, 4]],
])('a log torn in %s starts, keeps the tail and claims no more', async (_, tear, kept) => {
  const folder = await crashed();
  const [whole, length] = tear(folder);
  await withoutMarker(folder, folder.bytes.subarray(0, length));
  const { rows, warnings } = await rig({ dataDir: folder.dataDir });
  expect((await rows('FROM m ORDER BY n')).flat()).toEqual(kept);
  expect(warnings).toEqual([expect.stringContaining(`cut off at byte ${whole}, and are kept in`)]);
  expect(warnings[0]).not.toMatch(/not committed|no reply/);
  expect(await copiesIn(folder.dataDir)).toEqual([folder.bytes.toString('hex', whole, length)]);
});

test('salvage keeps a torn tail too', async () => {
  const { dataDir, log } = await crashed();
  await appendFile(log, 'torn');
  expect((await salvage(dataDir))[0]).toMatch(/log ended in 4 bytes/);
  expect(await copiesIn(dataDir)).toEqual([Buffer.from('torn').toString('hex')]);
});

test('a log of several megabytes is read to its end', async () => {
  const { dataDir, log, bytes, ends } = await crashed();
  const repeated = Buffer.alloc((ends[5]! - ends[4]!) * 16_000, bytes.subarray(ends[4]));
  const whole = bytes.length + repeated.length;
  // The last commit lies across the end of the first megabyte after the damage.
  await appendFile(log, Buffer.concat([repeated, Buffer.alloc(2 ** 20 - 9), COMMIT_ENTRY]));
  const { message } = await failureOf(Engine.open({ dataDir }));
  expect(whole).toBeGreaterThan(2 ** 20);
  expect(message).toContain(`is damaged after byte ${whole} of`);
});

test.each<[string, (folder: Crashed) => Promise<void>, RegExp, number[]]>([
  [
    'a wrong size',
    ({ log, ends }) => overwrite(log, ends[2]! + 3, Buffer.from([9])),
    /is damaged after byte/,
    [1, 2],
  ],
  [
    'a wrong value',
    ({ log, ends }) => overwrite(log, ends[2]! + 90, Buffer.from('?')),
    /wal is damaged/,
    [1, 2],
  ],
  ['a wrong header', ({ log }) => overwrite(log, 0, Buffer.alloc(8)), /header is not recog/, []],
  [
    'another format, and no marker',
    (folder) => withoutMarker(folder, Buffer.from(`640062650009ffff${'5a'.repeat(99)}`, 'hex')),
    /header is not recog/,
    [],
  ],
  ['only zeros', (folder) => withoutMarker(folder, Buffer.alloc(512)), /header is not recog/, []],
  [
    'its last commit cut',
    ({ log, ends }) => truncate(log, ends[5]! - 1),
    /that were committed/,
    [1, 2, 3, 4],
  ],
  [
    'whole commits cut',
    ({ log, ends }) => truncate(log, ends[3]),
    /that were committed/,
    [1, 2, 3],
  ],
  ['its file removed', ({ log }) => rm(log), /wal is missing/, []],
])('a log with %s is refused as it is, until it is salvaged', async (_, harm, message, kept) => {
  const folder = await crashed();
  const { dataDir, log } = folder;
  await harm(folder);
  const read = () => readFile(log).catch(() => 'missing');
  const before = await read();
  const error = await failureOf(Engine.open({ dataDir }));
  expect([error.code, error.message, error.hint]).toEqual([
    'storage_error',
    expect.stringMatching(message),
    expect.stringMatching(/millrace salvage/),
  ]);
  expect(await read()).toEqual(before);

  expect((await salvage(dataDir)).at(-1)).toMatch(/writes after that may be lost/);
  expect(await salvage(dataDir)).toEqual([]);
  const isCut = typeof before !== 'string' && before.length !== folder.ends[3];
  expect(await copiesIn(dataDir)).toEqual(isCut ? [before.toString('hex')] : []);
  expect((await (await rig({ dataDir })).rows('FROM m ORDER BY n')).flat()).toEqual(kept);
});

test.each<[string, (store: string) => Promise<void>, RegExp]>([
  ['missing', (store) => rm(store), /has lost its file store.duckdb/],
  ['empty', (store) => truncate(store, 0), /store.duckdb is (damaged|cut short)/],
  ['cut short', (store) => truncate(store, 20_000), /store.duckdb is cut short/],
  [
    'damaged at its head',
    (store) => overwrite(store, 0, Buffer.alloc(64, 7)),
    /store.duckdb is damaged/,
  ],
  [
    'damaged in a block',
    (store) => overwrite(store, 13_000, Buffer.alloc(64, 7)),
    /store.duckdb is damaged/,
  ],
])('a store that is %s is named, and its log is kept', async (_, harm, message) => {
  const { dataDir, store, log, bytes } = await crashed();
  await harm(store);
  const error = await failureOf(Engine.open({ dataDir }));
  expect([error.code, error.message, error.hint]).toEqual([
    'storage_error',
    expect.stringMatching(message),
    expect.stringMatching(/restore a backup/),
  ]);
  expect(await readFile(log)).toEqual(bytes);
});

test('damage that only a later read meets fails that read, and a backup, by name', async () => {
  const first = await rig({ durable: true });
  await first.sql(`CREATE TABLE t AS SELECT hash(i) AS h FROM range(400000) r(i); FLUSH`);
  const [[value]] = (await first.rows('SELECT hash(300000::BIGINT)::VARCHAR')) as [[string]];
  await first.engine.close();
  const store = join(first.dataDir!, 'store.duckdb');
  const [bytes, sought] = [await readFile(store), Buffer.alloc(8)];
  sought.writeBigUInt64LE(BigInt(value));
  for (let at = bytes.indexOf(sought); at >= 0; at = bytes.indexOf(sought, at + 1))
    await overwrite(store, at, Buffer.alloc(8));

  const { engine, failure } = await rig({ dataDir: first.dataDir });
  const errors = [
    await failure('SELECT sum(h) FROM t'),
    await failureOf(engine.backup(await dataFolder())),
  ];
  for (const { code, message } of errors)
    expect([code, message]).toEqual([
      'storage_error',
      expect.stringMatching(/store.duckdb is damaged/),
    ]);
});

test('on a full disk rows are refused by name, /healthz tells, and no acknowledged row is lost', async () => {
  const { dataDir, store } = await crashed();
  const cwd = await tempFolder();
  // No file may grow past the size of the store, so the log is soon full.
  const blocks = Math.ceil((await stat(store)).size / 512);
  const limited = `ulimit -f ${blocks}; exec "$@"`;
  const args = [process.execPath, MAIN, 'serve', '--port', '0', '--data', dataDir];
  const server = new Running('sh', ['-c', limited, 'sh', ...args], { cwd });
  const api = new Api((await server.sees(/^listening on (\S+)\n/))[1]!);
  await api.sql('CREATE STREAM wide (text VARCHAR)');

  const body = `text\n${'x'.repeat(200_000)}\n`;
  let accepted = 0;
  let reply = await api.post('/v1/streams/wide/rows', body, CSV);
  for (; reply.status === 200 && accepted < 100; accepted++)
    reply = await api.post('/v1/streams/wide/rows', body, CSV);
  const full = { message: expect.stringMatching(/the disk is full/) as string };
  expect(reply).toMatchObject({ status: 500, body: { error: { code: 'storage_error', ...full } } });
  // A slow machine may have recovered by now, so each look follows a refusal of its own.
  const health = () => api.post('/v1/streams/wide/rows', body, CSV).then(() => api.get('/healthz'));
  await expect
    .poll(health, { timeout: 60_000 })
    .toMatchObject({ status: 503, body: { error: full } });
  await server.sees(/error: the disk is full.*\nhint: free some space/, 'stderr');

  // There is room for small writes, so it sets itself going again.
  await server.sees(/the disk takes writes again/, 'stderr');
  await expect.poll(async () => (await api.get('/healthz')).status).toBe(200);
  await api.sql('INSERT INTO s VALUES (6)');
  await server.stop();

  const input = 'SELECT (SELECT count(*) FROM wide) AS wide, sum(n) AS n FROM m';
  const after = await millrace(['shell', '--data', dataDir, '--format', 'json'], { cwd, input });
  expect(accepted).toBeGreaterThan(0);
  expect(after).toEqual({ status: 0, stdout: `[{"wide":${accepted},"n":21}]\n`, stderr: '' });
});

test.each([
  ['before', 100_000],
  ['after', 5000],
])(
  'a checkpoint that fails %s its commit is durable reopens the store, with just the acknowledged rows',
  async (_, size) => {
    const cwd = await tempFolder();
    const server = new Running(process.execPath, [MAIN, 'serve', '--port', '0'], { cwd });
    const api = new Api((await server.sees(/^listening on (\S+)\n/))[1]!);
    const rows = (count: number) => `INSERT INTO t SELECT md5(random()::TEXT) FROM range(${count})`;
    await api.sql(`CREATE TABLE t (x VARCHAR); ${rows(1_000_000)}`);
    // The log has room up to its checkpoint, and the store has none for that.
    const limit = (bytes: string) =>
      execFileSync('prlimit', [`--pid=${server.child.pid}`, `--fsize=${bytes}:`]);
    limit('22000000');
    let acknowledged = 1_000_000;
    let isFull = false;
    void server.sees(/the disk is full/, 'stderr').then(() => (isFull = true));
    while (!isFull)
      if ((await api.post('/v1/sql', rows(size))).status === 200) acknowledged += size;
    await server.sees(/the store was opened again/, 'stderr');
    limit('unlimited');
    await expect
      .poll(async () => (await api.post('/v1/sql', rows(1))).status, { timeout: 60_000 })
      .toBe(200);
    expect(await api.rows('SELECT count(*) AS n FROM t')).toEqual([{ n: acknowledged + 1 }]);
    expect((await api.get('/healthz')).status).toBe(200);
    await server.stop();
  },
);
