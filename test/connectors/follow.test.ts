import { appendFile, copyFile, open, rename, rm, truncate, utimes } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { rig as engineRig } from '../rig.js';
import { reasons, Rig } from './rig.js';

/** A followed log. Each read is by a new source, which knows only the offsets, as after a restart. */
async function followed(path = 'in/app.log', schema = 'n BIGINT') {
  const rig = await Rig.open(schema);
  const at = (suffix = ''): string => rig.path(`in/app.log${suffix}`);
  await rig.write('in/app.log', '');
  // Two writes in one tick of the file system's clock would have no order.
  await utimes(at(), 2, 2);
  const source = () => rig.source('file', { path, format: 'csv', follow: true }, false);
  const flush = async () => rig.flush(await source());
  const shift = async (): Promise<void> => {
    for (let n = 8; n > 0; n--) await rename(at(`.${n}`), at(`.${n + 1}`)).catch(() => undefined);
  };
  return {
    ...{ rig, at, source, flush },
    append: (text: string | Buffer, suffix = '') => appendFile(at(suffix), text),
    async values() {
      const { rows, rejected } = await flush();
      expect(rejected).toEqual([]);
      return rows.flat();
    },
    async rename() {
      await shift();
      await rename(at(), at('.1'));
      await rig.write('in/app.log', '');
    },
    async copytruncate() {
      await shift();
      await copyFile(at(), at('.1'));
      await truncate(at());
    },
  };
}

test('a partial last line waits for its end', async () => {
  const log = await followed();
  await log.append('1\n2');
  expect(await log.values()).toEqual([1]);
  await log.append('3');
  expect(await log.values()).toEqual([]);
  await log.append('4\r\n');
  expect(await log.values()).toEqual([234]);
});

test('so does a quoted field that holds a line break, but a stray quote does not for long', async () => {
  const log = await followed('in/app.log', 'n BIGINT, note VARCHAR');
  await log.append('1,"a\nb"\n2,"c\n');
  expect(await log.values()).toEqual([1, 'a\nb']);
  await log.append('d"\n3,5" nail\n');
  expect(await log.values()).toEqual([2, 'c\nd', 3, '5" nail']);
  await log.append(`4,"open\n${'5,x\n'.repeat(30)}`);
  const { rows, rejected } = await log.flush();
  expect([rows.length, rejected.map(({ raw }) => raw)]).toEqual([30, ['4,"open']]);
});

test('UTF-16 is followed by whole characters', async () => {
  const log = await followed('in/app.log', 'word VARCHAR');
  const bytes = Buffer.from('\ufeffa\n上\n', 'utf16le');
  await log.append(bytes.subarray(0, -1));
  expect(await log.values()).toEqual(['a']);
  await log.append(bytes.subarray(-1));
  expect(await log.values()).toEqual(['上']);
});

describe.each(['in/app.log', 'in/*.log', 'in'])('following %s', (path) => {
  test.each(['rename', 'copytruncate'] as const)(
    'each line is read once through %s',
    async (how) => {
      const log = await followed(path);
      const all: number[] = [];
      // A letter a step: write, rotate, or read and expect all that is new.
      let read = 0;
      for (const step of 'fwrfwfwrwfrfwrwfwrwrwfrwf') {
        if (step === 'r') await log[how]();
        if (step === 'f') {
          expect(await log.values()).toEqual(all.slice(read));
          read = all.length;
        }
        if (step !== 'w') continue;
        await log.append(`${all.push(all.length + 1)}\n`);
      }
      const replayed = await log.rig.replay(await log.source());
      expect(replayed).toEqual({ rows: all.map((n) => [n]), notices: [] });
      expect(log.rig.printed).toEqual([]);
    },
  );

  test('a copy is not read while its log is yet to be truncated', async () => {
    const log = await followed(path);
    await log.append('1\n');
    await log.values();
    await log.append('2\n');
    await copyFile(log.at(), log.at('.1'));
    expect(await log.values()).toEqual([2]);
    await truncate(log.at());
    await log.append('3\n');
    expect(await log.values()).toEqual([3]);
  });
});

test('a renamed log is read on, to its last line once the writer has moved on', async () => {
  const log = await followed();
  await log.append('1\n');
  await log.values();
  await log.rename();
  await log.append('2\n3', '.1');
  expect(await log.values()).toEqual([2]);
  await log.append('4\n');
  expect(await log.values()).toEqual([3, 4]);
});

test('a line that copy-truncate cuts in two is reported, and is no row', async () => {
  const log = await followed();
  await log.append('1\n');
  await log.values();
  await log.append('2\n34');
  await log.copytruncate();
  await log.append('56\n7\n');
  const { rows, rejected } = await log.flush();
  expect([rows.flat(), rejected.map(({ raw }) => raw)]).toEqual([
    [2, 7],
    ['34', '56'],
  ]);
  expect((await log.rig.replay(await log.source())).rows.flat()).toEqual([1, 2, 7]);
});

test('a writer that keeps its place through a truncation is followed', async () => {
  const log = await followed();
  const writer = await open(log.at(), 'w');
  await writer.write('100\n');
  await log.values();
  await log.copytruncate();
  await writer.write('200\n');
  await writer.close();
  expect(await log.values()).toEqual([200]);
});

test('a log that is truncated with no copy starts again, with a warning', async () => {
  const log = await followed();
  await log.append('1\n2\n');
  await log.values();
  await log.rig.write('in/app.log', '3\n4\nx\n');
  const landed = await log.flush();
  expect([landed.rows.flat(), reasons(landed)]).toEqual([[3, 4], [expect.stringContaining(':3')]]);
  expect(log.rig.printed).toEqual([expect.stringContaining('in/app.log was truncated')]);
});

test('old rotations, and those that get compressed, are not read again', async () => {
  const log = await followed();
  await log.append('9\n', '.1');
  await utimes(log.at('.1'), 1, 1);
  await log.append('1\n');
  expect(await log.values()).toEqual([1]);
  await log.rename();
  await log.append('2\n');
  expect(await log.values()).toEqual([2]);
  await log.append(gzipSync('1\n'), '.1.gz');
  await rm(log.at('.1'));
  expect(await log.values()).toEqual([]);
});

test('an engine goes on where it stopped, after a rotation that it did not see', async () => {
  const log = await followed();
  const engine = await engineRig({ durable: true });
  await log.append('1\n2');
  await engine.sql(`
    CREATE STREAM s (n BIGINT) WITH (connector = 'file', path = '${log.at()}', format = 'csv', follow = true);
    CREATE MATERIALIZED VIEW v AS SELECT n FROM s; FLUSH`);
  await engine.engine.close();
  await log.append('0\n');
  await log.rename();
  await log.append('300\n4');
  await engine.restart();
  expect(await engine.rows('FLUSH; SELECT n FROM v ORDER BY n')).toEqual([[1], [20], [300]]);
});

test('a log with a like name is not taken for a rotation', async () => {
  const log = await followed();
  await log.values();
  await log.rig.write('in/app-2.log', '9\n');
  await log.append('1\n');
  expect(await log.values()).toEqual([1]);
  await log.rename();
  await log.rig.write('in/app-2.log', '9\n9\n');
  expect(await log.values()).toEqual([]);
});

test.each(['in/app.log', 'in'])(
  '%s: a copy that lacks the last lines read is not read again',
  async (path) => {
    const log = await followed(path);
    await log.append('1\n');
    await copyFile(log.at(), log.at('.1'));
    await log.append('2\n');
    expect(await log.values()).toEqual([1, 2]);
    await truncate(log.at());
    await log.append('3\n');
    expect([await log.values(), log.rig.printed]).toEqual([[3], []]);
  },
);

test('a log that is made and rotated between two reads is found', async () => {
  const log = await followed();
  await log.append('1\n');
  await utimes(log.at(), 3, 3);
  await log.values();
  await rename(log.at(), log.at('.1'));
  await log.values();
  await log.append('2\n');
  await log.rename();
  expect(await log.values()).toEqual([2]);
});

test.each(['app.log-2024030#', 'app.#.log'])('unseen rotations named %s are read', async (name) => {
  const log = await followed();
  await log.values();
  for (const n of [1, 2]) {
    await log.append(`${n}\n`);
    await utimes(log.at(), 10 + n, 10 + n);
    await rename(log.at(), log.rig.path(`in/${name.replace('#', String(n))}`));
  }
  await log.append('3\n');
  expect(await log.values()).toEqual([1, 2, 3]);
});

test('a JSON object that spans lines waits until it is closed', async () => {
  const rig = await Rig.open('n INT');
  await rig.write('a.json', '{\n "n": 1\n}\n{\n "n":\n');
  const source = await rig.source('file', { path: 'a.json', follow: true });
  expect(await rig.flush(source)).toEqual({ rows: [[1]], rejected: [] });
  await appendFile(rig.path('a.json'), ' 2\n}\n');
  expect(await rig.flush(source)).toEqual({ rows: [[2]], rejected: [] });
});

test.each([
  [{ quote: "'" }, "2,'b\n", "c'\n"],
  [{ quote: '', escape: '\\' }, '2,b\\\n', 'c\n'],
])('a CSV field that is open under %j waits for its end', async (settings, start, rest) => {
  const rig = await Rig.open('n INT, k VARCHAR');
  await rig.write('a.csv', `1,a\n${start}`);
  const source = await rig.source('file', { path: 'a.csv', follow: true, ...settings });
  expect(await rig.flush(source)).toEqual({ rows: [[1, 'a']], rejected: [] });
  await appendFile(rig.path('a.csv'), rest);
  expect(await rig.flush(source)).toEqual({ rows: [[2, 'b\nc']], rejected: [] });
});
