import { appendFile, mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { dataFolder, rig as engineRig } from '../rig.js';
import { reasons, Rig, type Landed, type Settings } from './rig.js';

type Files = Record<string, string | Buffer>;

async function read(schema: string, files: Files, settings: Settings = {}): Promise<Landed> {
  const rig = await Rig.open(schema);
  for (const [name, content] of Object.entries(files)) await rig.write(`in/${name}`, content);
  const source = await rig.source('file', { path: 'in', ...settings });
  const landed = await rig.flush(source);
  expect((await rig.replay(source)).rows).toEqual(landed.rows);
  return landed;
}

async function engineWith(files: Files) {
  const baseDir = await dataFolder();
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(baseDir, name)), { recursive: true });
    await writeFile(join(baseDir, name), content);
  }
  return Object.assign(await engineRig({ baseDir }), { baseDir });
}

describe('a folder named column=value', () => {
  test.each<[string, (n: number) => string | Buffer]>([
    ['a.csv', (n) => `k,n\nx,${n}\n`],
    ['bare.csv', (n) => `${n},x\n`],
    ['bare.tsv', (n) => `${n}\tx\n`],
    ['marked.csv', (n) => `\ufeffn,k\n${n},x\n`],
    ['a.csv.gz', (n) => gzipSync(`n,k\n${n},x\n`)],
    ['a.json', (n) => `{"n":${n},"k":"x"}\n`],
  ])('fills the columns that %s lacks', async (name, content) => {
    const { rows, rejected } = await read('day DATE, n INT, city_name VARCHAR, k VARCHAR', {
      [`day=2024-03-01/cityName=a%2Fb%3D+%E6%AD%A6/${name}`]: content(1),
      [`day=2024-03-02/cityName=100%/other=1/${name}`]: content(2),
      [`day=2024-03-03/cityName=NULL/${name}`]: content(3),
      [`day=NULL/cityName=/${name}`]: content(4),
      [`day=__HIVE_DEFAULT_PARTITION__/cityName=__HIVE_DEFAULT_PARTITION__/${name}`]: content(5),
    });
    expect(rejected).toEqual([]);
    expect(rows).toEqual([
      ['2024-03-01', 1, 'a/b=+武', 'x'],
      ['2024-03-02', 2, '100%', 'x'],
      ['2024-03-03', 3, 'NULL', 'x'],
      [null, 4, '', 'x'],
      [null, 5, null, 'x'],
    ]);
  });

  test('yields to a file that has the column', async () => {
    const { rows } = await read('n INT, p INT', {
      'p=1/a.csv': 'n,p\n1,7\n2,\n',
      'p=1/b.csv': '3,8\n',
      'p=1/c.json': '{"n":4,"p":9}\n{"n":5}\n',
      'p=1/p=2/d.csv': 'n\n6\n',
      'p=3.csv': 'n\n7\n',
    });
    expect(rows.map((row) => row[1])).toEqual([7, null, 8, 9, 1, 2, null]);
  });

  test('is no misspelling of a field with a similar name', async () => {
    const { rows } = await read('n INT, month INT', { 'month=03/a.csv': 'n,months\n1,12\n' });
    expect(rows).toEqual([[1, 3]]);
  });

  test('rejects the records that need a bad value, and no others', async () => {
    const landed = await read('n INT, p INT', {
      'p=1/a.csv': 'n\n1\nx\n',
      'p=2.5x/a.csv': 'n\n2\n',
      'p=3/a.csv': 'n\n3\n',
      'p=z/a.json': '{"n":4,"p":4}\n{"n":5}\n',
    });
    expect(landed.rows.flat()).toEqual([1, 1, 3, 3, 4, 4]);
    expect(reasons(landed)).toEqual([
      `in/p=1/a.csv:3 column "n": cannot read 'x' as INTEGER`,
      `in/p=2.5x/a.csv:2 column "p": cannot read '2.5x' as INTEGER`,
      `in/p=z/a.json:2 column "p": cannot read 'z' as INTEGER`,
    ]);
  });

  test('is not read in the notation of the file', async () => {
    const { rows } = await read(
      'price DOUBLE, sold TIMESTAMP, rate DOUBLE, hour TIMESTAMP',
      { 'rate=1.125/hour=2024-03-01 10%3A00%3A00/a.csv': 'price;sold\n1,5;02/03/2024\n' },
      { timestamp_format: '%d/%m/%Y' },
    );
    expect(rows).toEqual([[1.5, '2024-03-02T00:00:00', 1.125, '2024-03-01T10:00:00']]);
  });

  test('goes beside a line of text', async () => {
    const { rows } = await read('host VARCHAR, line VARCHAR', { 'host=a/x.log': 'one, two\n' });
    expect(rows).toEqual([['a', 'one, two']]);
  });

  test('fills the lines of a followed log', async () => {
    const rig = await Rig.open('n INT, p INT');
    await rig.write('in/p=7/a.csv', 'n\n1\n');
    const source = await rig.source('file', { path: 'in/*/a.csv', follow: true });
    expect((await rig.flush(source)).rows).toEqual([[1, 7]]);
    await appendFile(rig.path('in/p=7/a.csv'), '2\n');
    expect((await rig.flush(source)).rows).toEqual([[2, 7]]);
  });

  test.each(['csv', 'json'])('leaves many %s files in a few statements', async (format) => {
    const rig = await Rig.open('n INT, p INT');
    for (let n = 100; n < 160; n++)
      await rig.write(`in/p=${n}/a.${format}`, format === 'csv' ? `n\n${n}\n` : `{"n":${n}}\n`);
    const source = await rig.source('file', { path: 'in' });
    const spies = [vi.spyOn(rig.db, 'run'), vi.spyOn(rig.db, 'rows')];
    const { rows } = await rig.flush(source);
    expect(rows).toEqual(Array.from({ length: 60 }, (_, at) => [100 + at, 100 + at]));
    expect(spies.flatMap(({ mock }) => mock.calls).length).toBeLessThan(8);
  });

  test("fills Parquet files as DuckDB's PARTITION_BY writes them", async () => {
    const rig = await Rig.open('n BIGINT, odd BOOLEAN, k VARCHAR');
    await rig.db
      .run(`COPY (SELECT range AS n, n % 2 = 1 AS odd, ['a b', 'c/d'][n] AS k FROM range(4))
      TO '${rig.path('in')}' (FORMAT parquet, PARTITION_BY (odd, k))`);
    const { rows } = await rig.flush(await rig.source('file', { path: 'in' }));
    expect(rows.sort()).toEqual([
      [0, false, null],
      [1, true, 'a b'],
      [2, false, 'c/d'],
      [3, true, null],
    ]);
  });
});

test.each(['STREAM', 'TABLE'])("METADATA FROM 'path' names the file in a %s", async (kind) => {
  const t = await engineWith({
    'in/a.csv': '1,5\n',
    'in/p=2/b.csv': 'n,file\n2,x\n',
    'in/p=3/b.csv': 'n,file\n3,x\n',
    'in/p=4/c.json': '{"n":4,"file":"x"}\n',
  });
  await t.sql(`CREATE ${kind} s (file VARCHAR METADATA FROM 'path', n INT, p INT)
      WITH (connector = 'file', path = 'in');
    CREATE MATERIALIZED VIEW m AS FROM s; FLUSH`);
  expect(await t.rows('FROM m ORDER BY n')).toEqual([
    ['in/a.csv', 1, 5],
    ['in/p=2/b.csv', 2, 2],
    ['in/p=3/b.csv', 3, 3],
    ['in/p=4/c.json', 4, 4],
  ]);
});

test.each(["format = 'csv'", 'header = false', "format = 'json'", "format = 'parquet'"])(
  'what a sink partitions with %s reads back whole',
  async (options) => {
    const t = await engineWith({});
    await t.sql(`CREATE STREAM s (n INT, k VARCHAR);
      CREATE SINK o FROM s WITH (connector = 'file', path = 'out', partition_by = 'k', ${options});
      INSERT INTO s VALUES (1, NULL), (2, 'NULL'), (3, 'a/b%20'), (4, repeat('长', 200)), (5, '');
      FLUSH;
      CREATE TABLE back (n INT, k VARCHAR) WITH (connector = 'file', path = 'out'); FLUSH`);
    expect(await t.rows('FROM back ORDER BY n')).toEqual(await t.rows('FROM s ORDER BY n'));
  },
);
