import { appendFile, mkdir, rename, rm, symlink, utimes } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import type { Source } from '../../src/runtime/connector.js';
import { reasons, Rig, type Settings } from './rig.js';

async function folder(
  files: Record<string, string>,
  settings: Settings = {},
): Promise<[Rig, Source]> {
  const rig = await Rig.open('n BIGINT');
  await mkdir(rig.path('in'));
  for (const [name, content] of Object.entries(files)) await rig.write(`in/${name}`, content);
  return [rig, await rig.source('file', { path: 'in', ...settings })];
}

async function numbers(rig: Rig, source: Source): Promise<unknown[]> {
  const { rows, rejected } = await rig.flush(source);
  expect(rejected).toEqual([]);
  return rows.flat();
}

describe('choosing files', () => {
  const FILES = {
    ...{ 'b.csv': 'n\n2\n', 'a.csv': '1\n', 'c.JSONL': '{"n":3}\n', 'day=1/d.csv': '4\n' },
    ...{ 'empty.csv': '', '.hidden.csv': '9\n', _SUCCESS: '9\n', '_temporary/x.csv': '9\n' },
  };

  test.each([
    ['in', [1, 2, 3, 4]],
    ['in/*.csv', [1, 2]],
    ['in/**/*.csv', [1, 2, 4]],
    ['in/{b,z}.csv', [2]],
    ['in/b.csv', [2]],
    ['in/.hidden.csv', [9]],
  ])('%s', async (path, expected) => {
    const [rig, source] = await folder(FILES, { path });
    expect(await numbers(rig, source)).toEqual(expected);
    expect(await numbers(rig, source)).toEqual([]);
  });

  test('a name is never a pattern or SQL', async () => {
    const files = {
      '*.csv': '1\n',
      '[a].csv': '2\n',
      'a.csv': '3\n',
      'b\\?.csv': '4\n',
      [`c'".csv`]: '5\n',
    };
    const [rig, source] = await folder(files);
    expect(await numbers(rig, source)).toEqual([1, 2, 3, 4, 5]);
    rig.offsets.clear();
    expect(await numbers(rig, await rig.source('file', { path: 'in/[a].csv' }))).toEqual([2]);
  });

  test('a link back to the folder is not followed', async () => {
    const [rig, source] = await folder({ 'a.csv': '1\n' });
    await symlink(rig.path('in'), rig.path('in/again'));
    expect(await numbers(rig, source)).toEqual([1]);
  });

  test.each([
    [{ path: 'nowhere' }, "path 'nowhere' does not exist"],
    [{ path: 'nowhere/*.csv' }, 'does not exist'],
    [{}, 'cannot tell the format of in/a.dat'],
    [{ format: 'xml' }, 'invalid format'],
    [{ format: 'json', header: true }, 'the json format has no header'],
    [{ format: 'csv', max_files_per_batch: 0 }, 'invalid max_files_per_batch'],
  ])('%j is refused at CREATE', async (settings, message) => {
    await expect(folder({ 'a.dat': '1\n' }, settings)).rejects.toThrow(message);
  });
});

test('batches are bounded, and stop at the end that was marked', async () => {
  const [rig, source] = await folder(
    { 'a.csv': '1\n', 'b.csv': 'x\n2\n', 'c.csv': '3\n' },
    { max_files_per_batch: 2 },
  );
  const end = await source.end(rig.offsets);
  await rig.write('in/d.csv', '5\n');
  await appendFile(rig.path('in/c.csv'), '4\n');
  const batches = await rig.batches(source, end);
  expect(batches.map(({ rows }) => rows.flat())).toEqual([[1, 2], [3]]);
  expect(batches.flatMap(reasons)).toEqual([`in/b.csv:1 column "n": cannot read 'x' as BIGINT`]);
  expect(await numbers(rig, source)).toEqual([4, 5]);
});

test('a batch that does not commit is read again', async () => {
  const [rig, source] = await folder({ 'a.csv': '1\n' });
  expect((await source.read(rig.offsets, rig.staging))?.rows).toBe(1);
  expect(await numbers(rig, source)).toEqual([1]);
});

test('an offset stored by the first release is understood', async () => {
  const [rig, source] = await folder({ 'a.csv': '1\n2\n' });
  const digest = '4355a46b19d348dc';
  const offset = {
    version: 1,
    bytes: 2,
    id: '7:0',
    modified: 0,
    head: digest,
    tail: digest,
    skipped: 0,
  };
  rig.offsets.set('a.csv', offset);
  expect(await numbers(rig, source)).toEqual([2]);
  rig.offsets.set('a.csv', { version: 2 });
  const reopened = await rig.source('file', { path: 'in' }, false);
  await expect(rig.flush(reopened)).rejects.toThrow('unknown form');
});

describe('a file that changes after it was read', () => {
  test('gives only what was appended, under its header and with true line numbers', async () => {
    const [rig, source] = await folder({ 'a.csv': 'other,n\n0,1' });
    expect(await numbers(rig, source)).toEqual([1]);
    await appendFile(rig.path('in/a.csv'), '\n0,2\n');
    expect(await numbers(rig, source)).toEqual([2]);
    await appendFile(rig.path('in/a.csv'), '0,3\n0\n');
    const landed = await rig.flush(source);
    expect([landed.rows, reasons(landed)]).toEqual([
      [[3]],
      ['in/a.csv:5 expected 2 fields, found 1'],
    ]);
  });

  test('reports a line that was read half-written', async () => {
    const [rig, source] = await folder({ 'a.csv': '1\n2' });
    await rig.flush(source);
    await appendFile(rig.path('in/a.csv'), '3\n4\n');
    const { rows, rejected } = await rig.flush(source);
    expect(rows).toEqual([[4]]);
    expect(rejected).toMatchObject([{ position: 'in/a.csv:2', raw: '3' }]);
  });

  test('gives nothing when it is touched, or replaced by a copy', async () => {
    const [rig, source] = await folder({ 'a.csv': '1\n' });
    await rig.flush(source);
    await utimes(rig.path('in/a.csv'), 1, 1);
    expect(await numbers(rig, source)).toEqual([]);
    await rig.write('in/.copy', '1\n');
    await rename(rig.path('in/.copy'), rig.path('in/a.csv'));
    expect(await numbers(rig, source)).toEqual([]);
  });

  test.each(['7\n', '7\n8\n9\n', '1\n'])(
    'is reported once when rewritten as %j',
    async (content) => {
      const [rig, source] = await folder({ 'a.csv': '1\n2\n' });
      await rig.flush(source);
      await rig.write('in/a.csv', content);
      const landed = await rig.flush(source);
      expect([landed.rows, reasons(landed)]).toEqual([
        [],
        [expect.stringContaining('was rewritten')],
      ]);
      expect(await numbers(rig, source)).toEqual([]);
    },
  );

  test('is followed through rotation', async () => {
    const [rig, source] = await folder({ log: '2\n', 'log.1': '1\n' }, { format: 'csv' });
    await rig.flush(source);
    await appendFile(rig.path('in/log'), '3\n');
    await rename(rig.path('in/log.1'), rig.path('in/log.2'));
    await rename(rig.path('in/log'), rig.path('in/log.1'));
    await rig.write('in/log', '4\n');
    expect((await numbers(rig, source)).sort()).toEqual([3, 4]);
  });
});

test('replay stops at the offsets, and names what is gone', async () => {
  const [rig, source] = await folder({ 'a.csv': '1\n', 'b.csv': '2\n', 'c.csv': '3\n' });
  await rig.flush(source);
  await appendFile(rig.path('in/a.csv'), '8\n');
  await rig.write('in/d.csv', '9\n');
  expect(await rig.replay(source)).toEqual({ rows: [[1], [2], [3]], notices: [] });
  await rm(rig.path('in/b.csv'));
  expect(await rig.replay(source)).toEqual({
    rows: [[1], [3]],
    notices: [expect.stringContaining('b.csv')],
  });
});

describe('watching', () => {
  /** Reads as the runtime does, only when woken, until a batch has rows. */
  async function awaitRows(
    rig: Rig,
    source: Source,
    change: () => Promise<void>,
  ): Promise<unknown[]> {
    let woken = Promise.resolve();
    let wake = (): void => undefined;
    source.watch(() => wake());
    for (let changed = false; ; changed = true) {
      await woken;
      woken = new Promise((resolve) => (wake = resolve));
      const batch = await source.read(rig.offsets, rig.staging);
      if (batch) return (await rig.landed(batch)).rows.flat();
      if (!changed) await change();
    }
  }

  test.each([
    ['in/a.csv', '1\n'],
    ['in/new/deep/a.csv', '1\n'],
    ['in/unfinished.csv', '1'],
  ])('notices %s', async (name, content) => {
    const [rig, source] = await folder({});
    expect(await awaitRows(rig, source, () => rig.write(name, content))).toEqual([1]);
  });

  test('waits for a folder that is missing when the data folder reopens', async () => {
    const rig = await Rig.open('n BIGINT');
    const source = await rig.source('file', { path: 'a/b/*.csv' }, false);
    expect(await awaitRows(rig, source, () => rig.write('a/b/c.csv', '1\n'))).toEqual([1]);
  });
});

test('text keeps each line as it is', async () => {
  const rig = await Rig.open('line VARCHAR');
  await rig.write('a.txt', '\ufeff\n a,"b\t\n\nlast');
  const { rows } = await rig.flush(await rig.source('file', { path: 'a.txt' }));
  expect(rows.flat()).toEqual(['', ' a,"b\t', '', 'last']);
});
