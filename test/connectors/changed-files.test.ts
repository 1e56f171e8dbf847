/** A source that looks only at what events name must find all that a full listing would. */
import { appendFileSync, linkSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { lstat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname } from 'node:path';
import { expect, test, vi } from 'vitest';
import { reportsEveryChange } from '../../src/connectors/file/watcher.js';
import { Rig } from './rig.js';

vi.mock('node:fs/promises', { spy: true });

/** The files are changed without a turn of the event loop before the flush. */
async function reading(files: Record<string, number>, path = 'in') {
  const rig = await Rig.open('n BIGINT');
  const at = (name: string) => rig.path(name);
  const write = (name: string, n: number) => {
    mkdirSync(dirname(at(name)), { recursive: true });
    writeFileSync(at(name), `${n}\n`);
  };
  for (const [name, n] of Object.entries(files)) write(name, n);
  const source = await rig.source('file', { path });
  const news = async () => {
    const { rows, rejected } = await rig.flush(source);
    expect(rejected).toEqual([]);
    return rows.flat();
  };
  await news();
  // The second flush finds the files read, and lets go of them.
  await news();
  const append = (name: string, n: number) => appendFileSync(at(name), `${n}\n`);
  const move = (from: string, to: string) => renameSync(at(from), at(to));
  return { at, write, append, move, news };
}

test.runIf(await reportsEveryChange(tmpdir()))(
  'one more file is all that is looked at',
  async () => {
    const files = Array.from({ length: 50 }, (_, n) => [`in/p=${n}/a.csv`, n] as const);
    const { write, news } = await reading(Object.fromEntries(files));
    vi.mocked(lstat).mockClear();
    write('in/p=7/b.csv', 1);
    write('in/p=new/deep/b.csv', 2);
    expect(await news()).toEqual([1, 2]);
    expect(vi.mocked(lstat).mock.calls.length).toBeLessThan(10);
  },
);

test('a folder that is renamed, moved in or made anew is still watched', async () => {
  const { at, write, append, move, news } = await reading({ 'in/a/x/1.csv': 1, 'out/2.csv': 2 });
  move('in/a', 'in/b');
  move('out', 'in/a');
  expect(await news()).toEqual([2]);
  append('in/b/x/1.csv', 3);
  append('in/a/2.csv', 4);
  expect(await news()).toEqual([4, 3]);
  rmSync(at('in'), { recursive: true });
  write('in/a/5.csv', 5);
  expect(await news()).toEqual([5]);
  append('in/a/5.csv', 6);
  expect(await news()).toEqual([6]);
});

test('a root that is replaced from further above is listed again', async () => {
  const { write, move, news } = await reading({ 'a/b/in/1.csv': 1 }, 'a/b/in');
  move('a', 'old');
  write('a/b/in/2.csv', 2);
  expect(await news()).toEqual([2]);
});

test('a glob keeps its depth and its pattern', async () => {
  const { write, news } = await reading({ 'in/a/1.csv': 1 }, 'in/*/*.csv');
  for (const name of ['in/9.csv', 'in/a/9.txt', 'in/a/b/9.csv', 'in/_c/9.csv']) write(name, 9);
  write('in/c/2.csv', 2);
  expect(await news()).toEqual([2]);
});

test('a file that changes through another name is seen', async () => {
  const files = { 'in/0.csv': 0, 'out/1.csv': 1, 'out/2.csv': 2, 'far/3.csv': 3 };
  const { at, write, append, news } = await reading(files);
  linkSync(at('out/1.csv'), at('in/1.csv'));
  symlinkSync(at('out/2.csv'), at('in/2.csv'));
  symlinkSync(at('out/later.csv'), at('in/later.csv'));
  expect(await news()).toEqual([1, 2]);
  append('out/1.csv', 4);
  append('out/2.csv', 5);
  write('out/later.csv', 6);
  expect(await news()).toEqual([4, 5, 6]);
  symlinkSync(at('far'), at('in/far'));
  symlinkSync(at('in'), at('in/loop'));
  expect(await news()).toEqual([3]);
  append('far/3.csv', 7);
  expect(await news()).toEqual([7]);
});

test('a file that leaves and comes back under another name is not read twice', async () => {
  const { append, move, news } = await reading({ 'in/a.csv': 1 });
  move('in/a.csv', 'away');
  expect(await news()).toEqual([]);
  append('away', 2);
  move('away', 'in/b.csv');
  expect(await news()).toEqual([2]);
});

test('a file whose event is lost in a flood is found', async () => {
  const { at, write, news } = await reading({ 'in/_0': 0, 'in/_1': 0 });
  for (let n = 0; n < 17_000; n++) utimesSync(at(`in/_${n % 2}`), n, n);
  write('in/a.csv', 1);
  expect(await news()).toEqual([1]);
});
