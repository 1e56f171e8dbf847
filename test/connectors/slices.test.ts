/** A batch of files that is read in slices gives what it gives when it is read whole. */
import { appendFile, copyFile, readdir, rename, rm, truncate } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import type { Source, SourceBatch } from '../../src/runtime/connector.js';
import type { Json } from '../../src/runtime/db/values.js';
import { Rig, type Landed, type Settings } from './rig.js';

const SCHEMA = 'id INTEGER, note VARCHAR, x DOUBLE, day DATE';
/** With `PADDING`, enough for a file that is not small. */
const RECORDS = 1500;
const PADDING = 'y'.repeat(200);

type Random = (below: number) => number;

function seeded(seed: number): Random {
  return (below) => Math.floor(((seed = (seed * 48271) % 0x7fffffff) / 0x7fffffff) * below);
}

/** Reads a source as the runtime does. */
class Reader {
  readonly offsets = new Map<string, Json>();
  readonly slices: (Landed & { continues: boolean })[] = [];
  source!: Source;

  constructor(
    readonly rig: Rig,
    readonly settings: Settings = {},
  ) {}

  async restart(): Promise<this> {
    await this.source?.close();
    this.source = await this.rig.source('file', { path: 'in', ...this.settings });
    return this;
  }

  read(limit: number): Promise<SourceBatch | undefined> {
    return this.source.read(this.offsets, { ...this.rig.staging, limit }, this.end);
  }

  end: ReadonlyMap<string, Json> | undefined;

  /** Reads and commits one slice, and gives whether there was one. */
  async step(limit: number): Promise<boolean> {
    this.end = await this.source.end(this.offsets);
    const batch = await this.read(limit);
    if (!batch) return false;
    this.slices.push({ ...(await this.rig.landed(batch)), continues: batch.continues === true });
    for (const [key, offset] of batch.advance) {
      if (offset === null) this.offsets.delete(key);
      else this.offsets.set(key, JSON.parse(JSON.stringify(offset)) as Json);
    }
    this.source.committed?.(this.offsets);
    return true;
  }

  async finish(limit: number): Promise<this> {
    while (await this.step(limit));
    return this;
  }

  async replayed(limit: number): Promise<Json[][][]> {
    const slices: Json[][][] = [];
    const staging = { ...this.rig.staging, limit };
    for await (const slice of this.source.replay(this.offsets, staging, () => undefined))
      slices.push((await this.rig.landed(slice)).rows);
    return slices;
  }

  get rows(): Json[][] {
    return this.slices.flatMap(({ rows }) => rows);
  }

  get ids(): Json[] {
    return this.rows.map(([id]) => id ?? null);
  }

  get rejected(): Landed['rejected'] {
    return this.slices.flatMap(({ rejected }) => rejected);
  }

  /** The number of rows in each batch. */
  get batches(): number[] {
    const sizes = [0];
    for (const { rows, continues } of this.slices) {
      sizes.push((sizes.pop() ?? 0) + rows.length);
      if (!continues) sizes.push(0);
    }
    return sizes.slice(0, -1);
  }
}

const range = (from: number, to: number): number[] =>
  Array.from({ length: to - from }, (_, at) => from + at);
const plain = (id: number): string => `${id},${PADDING},1.5,2024-03-01\n`;
const plainFile = (from: number, to: number): string => range(from, to).map(plain).join('');

/** `RECORDS` records, of which a few are replaced by `faults`. */
function records(random: Random, record: (id: number) => string, faults: string[] = []): string[] {
  const all = range(0, RECORDS).map(record);
  for (const fault of faults) all[20 + random(RECORDS - 21)] = fault;
  return all;
}

function object(random: Random, id: number): object {
  const note = ['},{', '"}, {"id": 1}]', 'é\n'][random(3)] + PADDING;
  return { id, note, parts: range(0, random(4)).map((n) => ({ id: n })), x: id / 8 };
}

const HEADER = 'day,id,x,note\n';
const accented = (id: number): string => `${id},${id > 1400 ? 'café noir' : PADDING},1,\n`;
const JSON_FAULTS = ['{"id":"seven"}', '{"id":1,"note":"open}', '7'];

type Case = (random: Random) => [name: string, content: string | Buffer, settings?: Settings];

const CASES: Record<string, Case> = {
  'CSV with line breaks in quotes': (random) => {
    const note = (): string => ['a\n1,2,3\nb', 'a ""b""\n', '\n\n', ''][random(4)] + PADDING;
    const faults = ['2024-01-01,x,1,a\n', '1,2\n', '2024-01-01,1,1,"open\n', '\n'];
    const body = records(random, (id) => `2024-01-01,${id},1.5,"${note()}"\n`, faults);
    return ['a.csv', HEADER + body.join('')];
  },
  'CSV with backslashes in quotes': (random) => {
    const body = records(random, (id) => `${id},"a \\"b\\",\n${PADDING}\\\\",1,\r\n`, ['x\r\n']);
    return ['a.csv', body.join(''), { escape: '\\' }];
  },
  "MySQL's escapes": (random) => {
    const body = records(random, (id) => `${id}\ta\\\n\\\t\\\\${PADDING}\t1\t\\N\n`, ['x\n']);
    return ['a.tsv', body.join('')];
  },
  'a decimal comma in the last line': (random) => {
    const body = records(random, (id) => `${id},${PADDING},1.234,\n`, ['x\n']);
    return ['a.csv', `${body.join('')}0,a,${['"2,5"', '1.234.567'][random(2)]},\n`];
  },
  'a day that comes first in the last line': (random) => {
    const day = (id: number): string => (id % 500 === 400 ? '03/04/2024' : '2024-01-01');
    const body = records(random, (id) => `${id},${PADDING},1,${day(id)}\n`);
    return ['a.csv', `${body.join('')}0,a,1,25/04/2024\n`];
  },
  'Windows-1252 that shows late': (random) => [
    'a.csv',
    Buffer.from(records(random, accented, ['x\n', 'y\n']).join(''), 'latin1'),
  ],
  'UTF-16 in gzip': (random) => {
    const text = `\ufeff${records(random, accented, ['x\n', 'y\n']).join('')}`;
    return ['a.csv.gz', gzipSync(Buffer.from(text, 'utf16le'))];
  },
  'JSON lines': (random) => {
    const faults = [...JSON_FAULTS, '{"id":\n5}'];
    const body = records(random, (id) => JSON.stringify(object(random, id)), faults);
    return ['a.json', body.join('\n')];
  },
  'wrapped JSON': (random) => {
    const faults = [...JSON_FAULTS, '{\n  "id": 1,'];
    const body = records(random, (id) => JSON.stringify(object(random, id), null, 2), faults);
    return ['a.json', body.join('\n')];
  },
  'a JSON array': (random) => {
    const indent = random(2) * 2;
    const record = (id: number): string => JSON.stringify(object(random, id), null, indent);
    const body = records(random, record, ['{"id":"seven"}', '7']).join(indent ? ',\n' : ',');
    return ['a.json', `[${body}${random(2) ? ']\n' : ''}`];
  },
  'a followed log': (random) => {
    const body = records(random, (id) => `2024-01-01,${id},1,"a\n${PADDING}"\n`, ['x\n', 'y\n']);
    return ['a.csv', `${HEADER}${body.join('')}2024-01-01,1`, { follow: true }];
  },
};

/** Reads at random limits, with restarts and repeated reads, and compares with one whole read. */
async function expectSameInSlices(rig: Rig, random: Random, settings?: Settings): Promise<void> {
  const whole = await (await new Reader(rig, settings).restart()).finish(1e9);
  expect(whole.slices).toHaveLength(1);
  expect(whole.rows.length).toBeGreaterThan(RECORDS - 10);

  const sliced = await new Reader(rig, settings).restart();
  let lag = Infinity;
  for (let limit; await sliced.step((limit = 150 + random(300)));) {
    expect(sliced.slices.at(-1)?.rows.length).toBeLessThan(limit * 1.5);
    const left = sliced.source.lag?.(sliced.offsets)?.amount ?? NaN;
    expect(left).toBeLessThan(lag);
    lag = left;
    if (sliced.slices.length === 2)
      expect((await sliced.replayed(200)).flat()).toEqual(sliced.rows);
    if (random(4) === 0) await sliced.read(100);
    if (random(3) === 0) await sliced.restart();
  }
  expect(sliced.rows).toEqual(whole.rows);
  expect(sliced.rejected).toEqual(whole.rejected);
  expect(sliced.batches).toEqual(whole.batches);
  expect(sliced.offsets).toEqual(whole.offsets);
  expect(await readdir(rig.path('.scratch'))).toEqual([]);
}

const SEEDS = range(1, 1 + Number(process.env['SLICE_SEEDS'] ?? 1));

describe.each(SEEDS)('with seed %i, slices change nothing in', (seed) => {
  test.each(Object.entries(CASES))('%s', async (title, make) => {
    const random = seeded(seed * 1_000_003 + title.length * 7919);
    const [name, content, settings] = make(random);
    const rig = await Rig.open(SCHEMA);
    await rig.write(`in/${name}`, content);
    await expectSameInSlices(rig, random, settings);
  });

  test('text', async () => {
    const random = seeded(seed * 1_000_003);
    const rig = await Rig.open('line VARCHAR');
    const lines = records(random, (id) => `${id} "${PADDING}\n`, ['\n', '\xff\xfe\n']);
    await rig.write('in/a.txt', Buffer.from(lines.join(''), 'latin1'));
    await expectSameInSlices(rig, random);
  });

  test.each(['other', 'file_row_number'])('Parquet with a column called %s', async (other) => {
    const rig = await Rig.open('id INTEGER, part INTEGER');
    await rig.write('in/part=3/_', '');
    await rig.db.run(`COPY (
      SELECT if(i % 700 = 699, 'x', i::VARCHAR) AS id, repeat(md5(i::VARCHAR), 4) AS ${other}
      FROM range(3000) t(i)
    ) TO '${rig.path('in/part=3/a.parquet')}' (ROW_GROUP_SIZE 2048, COMPRESSION uncompressed)`);
    await expectSameInSlices(rig, seeded(seed * 1_000_003));
  });
});

async function begun(settings?: Settings, name = 'in/a.csv'): Promise<Reader> {
  const rig = await Rig.open(SCHEMA);
  const text = plainFile(0, RECORDS);
  await rig.write(name, name.endsWith('.gz') ? gzipSync(text) : text);
  const reader = await new Reader(rig, settings).restart();
  await reader.step(500);
  expect(reader.slices[0]?.continues).toBe(true);
  return reader;
}

test('a small file is never sliced', async () => {
  const rig = await Rig.open(SCHEMA);
  await rig.write('in/a.csv', plainFile(0, 1000));
  expect((await (await new Reader(rig).restart()).finish(10)).slices).toHaveLength(1);
});

test('a batch keeps its files through a restart, whatever comes meanwhile', async () => {
  const rig = await Rig.open(SCHEMA);
  for (const at of range(0, 7))
    await rig.write(`in/${at}.csv`, plainFile(at * 700, at * 700 + 700));
  const reader = await new Reader(rig, { max_files_per_batch: 5 }).restart();
  await reader.step(1400);
  await rig.write('in/0a.csv', plain(-1));
  await (await reader.restart()).finish(1400);
  expect(reader.slices.map(({ rows }) => rows.length)).toEqual([1400, 1400, 700, 1401]);
  expect(reader.batches).toEqual([3500, 1401]);
  expect(reader.ids).toEqual([...range(0, 3500), -1, ...range(3500, 4900)]);
});

test('gzip is unpacked once, and goes on over another connection', async () => {
  const reader = await begun({}, 'in/a.csv.gz');
  const scratch = (): Promise<string[]> => readdir(reader.rig.path('.scratch'));
  const copies = await scratch();
  const other = await Rig.open(SCHEMA);
  const batch = await reader.source.read(reader.offsets, { ...other.staging, limit: 500 });
  await reader.step(500);
  expect((await other.landed(batch as SourceBatch)).rows).toEqual(reader.slices[1]?.rows);
  expect([copies.length, await scratch()]).toEqual([1, copies]);
});

test('what is appended in mid-file is sliced in a later batch, with its own lines', async () => {
  const reader = await begun();
  await appendFile(reader.rig.path('in/a.csv'), `${plainFile(RECORDS, 2 * RECORDS)}bad\n`);
  while (reader.rows.length < RECORDS + 1) await reader.step(500);
  expect((await reader.replayed(500)).flat()).toEqual(reader.rows);
  await reader.finish(500);
  expect([reader.ids, reader.batches]).toEqual([range(0, 2 * RECORDS), [RECORDS, RECORDS]]);
  expect(reader.rejected.map(({ position }) => position)).toEqual(['in/a.csv:3001']);
});

test('a file that is renamed in mid-file stays in its batch', async () => {
  const reader = await begun();
  await rename(reader.rig.path('in/a.csv'), reader.rig.path('in/b.csv'));
  await reader.finish(500);
  expect([reader.ids, reader.batches]).toEqual([range(0, RECORDS), [RECORDS]]);
});

test('a file that goes away in mid-file ends its batch, and is read on when it is back', async () => {
  const reader = await begun();
  await rename(reader.rig.path('in/a.csv'), reader.rig.path('a.csv'));
  await reader.finish(500);
  expect(reader.slices.map(({ continues }) => continues)).toEqual([true, false]);
  expect(reader.rejected.map(({ reason }) => reason)).toEqual([expect.stringMatching(/went away/)]);
  await rename(reader.rig.path('a.csv'), reader.rig.path('in/a.csv'));
  expect((await reader.finish(500)).ids).toEqual(range(0, RECORDS));
});

test('a file that is rewritten in mid-file is not read again', async () => {
  const reader = await begun();
  const before = reader.rows.length;
  await rm(reader.rig.path('in/a.csv'));
  await reader.rig.write('in/a.csv', plainFile(1, RECORDS + 9));
  expect((await reader.finish(500)).batches).toEqual([before]);
  expect(reader.rejected.map(({ reason }) => reason)).toEqual([expect.stringMatching(/rewritten/)]);
});

test.each(['renamed', 'copied'])('a log that is %s in mid-backlog loses nothing', async (how) => {
  const reader = await begun({ follow: true, path: 'in/a.csv' });
  const [log, rotated] = [reader.rig.path('in/a.csv'), reader.rig.path('in/a.csv.1')];
  if (how === 'renamed') await rename(log, rotated);
  else await copyFile(log, rotated).then(() => truncate(log));
  await appendFile(log, plain(RECORDS));
  await reader.finish(500);
  expect([reader.ids, reader.batches]).toEqual([range(0, RECORDS + 1), [RECORDS, 1]]);
});
