import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rm, stat, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Engine } from '../../src/index.js';
import { restore } from '../../src/runtime/store/backup/restore.js';
import { millrace, Running, ROOT, serve, tempFolder } from '../cli/process.js';
import { dataFolder, failureOf, rig } from '../rig.js';
import { overwrite } from './folders.js';

const JOB = `CREATE STREAM s (n INT); CREATE MATERIALIZED VIEW total AS SELECT count(*) AS n, sum(n) AS sum FROM s`;

test('a backup under load is of one moment, and has every row acknowledged before it', async () => {
  const folder = await dataFolder();
  const { engine, sql } = await rig({ durable: true, autoStart: true });
  await sql(JOB);
  let sent = 0;
  let sending = true;
  const send = async (): Promise<void> => {
    await engine.insert('s', [[sent + 1]]);
    sent++;
  };
  await send();
  const load = (async () => {
    while (sending) await send();
  })();
  const floors: number[] = [];
  for (const name of ['0', '1', '2']) {
    floors.push(sent);
    await engine.backup(join(folder, name));
  }
  sending = false;
  await load;
  expect(floors[2]).toBeGreaterThan(floors[0]!);

  for (const [name, floor] of floors.entries()) {
    const dataDir = join(folder, `restored ${name}`);
    await restore(join(folder, String(name)), dataDir);
    const { rows } = await rig({ dataDir });
    const kept = (await rows('FROM s')).flat() as number[];
    expect(kept.length).toBeGreaterThanOrEqual(floor);
    expect(kept).toEqual(kept.map((_, at) => at + 1));
    expect(await rows('FROM total')).toEqual([
      [kept.length, (kept.length * (kept.length + 1)) / 2],
    ]);
  }
});

test('backups may overlap each other, and statements that make and drop tables', async () => {
  const folder = await dataFolder();
  const { engine, sql } = await rig({ durable: true });
  await sql(`${JOB}; INSERT INTO s FROM range(1000); FLUSH`);
  let busy = true;
  const changes = (async () => {
    while (busy) await sql('CREATE TABLE brief AS SELECT 1 AS n; DROP TABLE brief');
  })();
  const taken = await Promise.all(
    ['a', 'b', 'c'].map((name) => engine.backup(join(folder, name))),
  ).finally(() => (busy = false));
  await changes;
  for (const { path } of taken) {
    await restore(path, `${path} restored`);
    expect(await (await rig({ dataDir: `${path} restored` })).rows('FROM total')).toEqual([
      [1000, 499500],
    ]);
  }
});

test('rows keep their order and their types, also past a row group and without a data folder', async () => {
  const [saved, dataDir] = [await dataFolder(), await dataFolder()];
  const { engine, sql } = await rig();
  await sql(`CREATE STREAM s (n INT); CREATE TABLE t (id INT PRIMARY KEY, "it's" ENUM('a', 'b''c'), s STRUCT(x INT[]), j JSON);
    INSERT INTO t VALUES (1, 'b''c', {x: [1]}, '{"a":1}');
    INSERT INTO s SELECT (i * 7919) % 300007 FROM range(300000) r(i); FLUSH`);
  const order = `SELECT sum(n * place) FROM (SELECT n, row_number() OVER () AS place FROM s); FROM t`;
  await engine.backup(saved);
  await restore(saved, dataDir);
  expect(await (await rig({ dataDir })).engine.sql(order)).toEqual(await engine.sql(order));
  expect((await stat(join(saved, 'snapshot.duckdb'))).mode & 0o077).toBe(0);
});

test('a backup that is refused or cancelled leaves nothing, and the engine goes on', async () => {
  const folder = await tempFolder({ 'full/file': 'mine' });
  const { engine, sql, rows, dataDir } = await rig({ durable: true });
  await sql(`${JOB}; INSERT INTO s VALUES (1)`);
  const messages = {
    [join(folder, 'full')]: /is not empty/,
    [join(folder, 'full/file')]: /is not a folder/,
    [join(dataDir!, 'inside')]: /a backup cannot go to/,
  };
  for (const [path, message] of Object.entries(messages))
    expect((await failureOf(engine.backup(path))).message).toMatch(message);

  const controller = new AbortController();
  const cancelled = failureOf(engine.backup(join(folder, 'new'), { signal: controller.signal }));
  setImmediate(() => controller.abort());
  expect((await cancelled).code).toBe('cancelled');
  expect((await readdir(folder, { recursive: true })).sort()).toEqual(['full', 'full/file']);
  expect(await rows('FROM total')).toEqual([[1, 1]]);
});

test('restore checks the backup and the folder, and leaves nothing if it refuses', async () => {
  const folder = await tempFolder({ 'full/file': 'mine' });
  const [good, bad, target] = ['good', 'bad', 'target'].map((name) => join(folder, name)) as [
    string,
    string,
    string,
  ];
  const { engine, dataDir } = await rig({ durable: true });
  await engine.backup(good);
  const [snapshot, manifest] = [join(bad, 'snapshot.duckdb'), join(bad, 'backup.json')];
  const newer = (await readFile(join(good, 'backup.json'), 'utf8')).replace(
    '"format": 2',
    '"format": 3',
  );
  const harms: [() => Promise<void>, RegExp][] = [
    [() => overwrite(snapshot, 20_000, Buffer.from('harm')), /does not match its checksum/],
    [() => truncate(snapshot, 100), /has 100 bytes/],
    [() => rm(snapshot), /snapshot.duckdb is missing/],
    [() => rm(manifest), /is not a backup/],
    [() => writeFile(manifest, '{'), /is not JSON/],
    [() => writeFile(manifest, newer), /has format 3/],
  ];
  await mkdir(target);
  for (const [harm, message] of harms) {
    await cp(good, bad, { recursive: true });
    await harm();
    for (const path of [target, join(folder, 'new')])
      expect((await failureOf(restore(bad, path))).message).toMatch(message);
  }
  expect((await readdir(folder)).sort()).toEqual(['bad', 'full', 'good', 'target']);
  expect(await readdir(target)).toEqual([]);
  expect((await failureOf(restore(good, dataDir!))).message).toMatch(/in use/);
  expect((await failureOf(restore(good, join(folder, 'full')))).message).toMatch(/not empty/);
  expect((await failureOf(Engine.open({ dataDir: good }))).message).toMatch(/is a backup/);
});

test('the commands back up a running server and a killed one, and the server keeps its lock', async () => {
  const cwd = await tempFolder();
  // Longer than the path of a Unix socket may be.
  const data = ['--data', join('d'.repeat(120), "it's")];
  expect(await millrace(['backup', ...data, 'none'], { cwd })).toMatchObject({ status: 1 });
  expect(await readdir(cwd)).toEqual([]);

  const { server, api } = await serve(data, { cwd });
  await api.sql(`${JOB}; INSERT INTO s VALUES (1)`);
  const taken = await millrace(['backup', ...data, 'live'], { cwd });
  expect(taken).toMatchObject({ status: 0, stderr: '' });
  expect(taken.stdout).toMatch(/^backed up batch \d+ to .*live \(.*B\)\n$/);
  await server.sees(/notice: backed up batch/, 'stderr');
  const [twice, held] = await Promise.all([
    millrace(['backup', ...data, 'live'], { cwd }),
    millrace(['restore', 'live', ...data], { cwd }),
  ]);
  expect([twice.status, held.status]).toEqual([1, 1]);
  expect(twice.stderr).toMatch(/live is not empty/);
  expect(held.stderr).toContain(`in use by another process (${server.child.pid})`);

  await api.sql('INSERT INTO s VALUES (10)');
  await server.stop('SIGKILL');
  expect(await millrace(['backup', ...data, 'dead'], { cwd })).toMatchObject({ status: 0 });
  for (const [name, total] of Object.entries({ live: [1, 1], dead: [2, 11] })) {
    const restored = await millrace(['restore', name, '--data', `from-${name}`], { cwd });
    expect(restored).toMatchObject({ status: 0, stderr: '' });
    expect(await (await rig({ dataDir: join(cwd, `from-${name}`) })).rows('FROM total')).toEqual([
      total,
    ]);
  }
});

test('a library program answers the command, and still ends by itself without closing', async () => {
  const cwd = await tempFolder({
    'program.mjs': `import { Engine } from ${JSON.stringify(join(ROOT, 'dist/src/index.js'))};
      await Engine.open({ dataDir: 'data' });
      process.stdin.resume();
      console.log('open');`,
  });
  const program = new Running(process.execPath, ['program.mjs'], { cwd });
  await program.sees(/open/);
  expect(await millrace(['backup', '--data', 'data', 'saved'], { cwd })).toMatchObject({
    status: 0,
  });
  expect(existsSync(join(cwd, 'saved/backup.json'))).toBe(true);
  program.child.stdin.end();
  expect(await program.ended).toMatchObject({ status: 0, stderr: '' });
});
