/** Large and wide input takes other routes than small input, and must give the same rows. */
import { expect, test } from 'vitest';
import { reasons, Rig } from './rig.js';

const SCHEMA = 'id INTEGER, note VARCHAR, x DOUBLE';
const NOTE = 'y'.repeat(1000);
/** More than is ever scanned in place. */
const LARGE = 17_000;
/** Enough to be cut into pieces once it has failed. */
const MEDIUM = 1500;

function lines(count: number, line: (id: number) => string): string[] {
  return Array.from({ length: count }, (_, id) => `${line(id)}\n`);
}

const csvLine = (id: number): string => `${id},${NOTE},1.5`;
const bytesOf = (all: readonly string[]): Buffer => Buffer.from(all.join(''), 'latin1');
const misplaced = (rig: Rig) => rig.db.value('SELECT count(*) FROM landed WHERE id <> rowid');

test.each([
  ['csv', 'x,a,1'],
  ['csv', '1,a'],
  ['csv', '1,"a,1'],
  ['csv', '1,\xff\xfe,1'],
  ['json', '{"id":1,"note":"a'],
] as const)('in large %s, the line %j is sifted with few others', async (format, bad) => {
  const rig = await Rig.open(SCHEMA, { wanted: ['id'] });
  const all = lines(LARGE, format === 'csv' ? csvLine : (id) => JSON.stringify({ id, note: NOTE }));
  all.splice(9000, 0, `${bad}\n`);
  let sifted = 0;
  const run = rig.db.run.bind(rig.db);
  rig.db.run = async (sql) => {
    const count = await run(sql);
    if (sql.startsWith('CREATE OR REPLACE TEMP TABLE "sift-')) sifted += count;
    return count;
  };
  const { rows, rejected } = await rig.decode(format, bytesOf([...all, bad]));
  expect([rows, await misplaced(rig)]).toEqual([LARGE, 0]);
  expect(rejected.map(({ position }) => position)).toEqual(['upload:9001', `upload:${LARGE + 2}`]);
  expect(sifted).toBeLessThan(LARGE / 10);
});

test.each([
  ['y,\n', 330],
  ['1,y,2\n', 160],
])('large CSV has fields of the lines %j', async (line, count) => {
  const rig = await Rig.open(SCHEMA, { wanted: ['id', 'note'] });
  const note = line.repeat(count);
  const decoded = await rig.decode('csv', bytesOf(lines(LARGE, (id) => `${id},"${note}",1`)));
  expect([decoded.rows, decoded.rejectedCount, await misplaced(rig)]).toEqual([LARGE, 0, 0]);
  expect(await rig.db.rows('SELECT DISTINCT note FROM landed')).toEqual([{ note }]);
});

test('a late decimal comma settles the numbers before it, and leaves earlier files alone', async () => {
  const rig = await Rig.open(SCHEMA, { wanted: ['x'] });
  await rig.write('in/a.csv', '0\ta\t7\n');
  await rig.write(
    'in/b.csv',
    `${lines(MEDIUM, (id) => `${id}\t${NOTE}\t1.234`).join('')}0\ta\t2,5\n`,
  );
  const { rows } = await rig.flush(await rig.source('file', { path: 'in' }));
  expect(rows.flat()).toEqual([7, ...Array<number>(MEDIUM).fill(1234), 2.5]);
});

test('a late date settles an early one', async () => {
  const rig = await Rig.open('day DATE, note VARCHAR', { wanted: ['day'] });
  const body = ['03/04/2024,a\n', ...lines(MEDIUM, () => `2024-01-01,${NOTE}`), '25/04/2024,a\n'];
  const { rows } = await rig.upload('csv', bytesOf(body));
  expect([rows[0], rows.at(-1), rows.length]).toEqual([['2024-04-03'], ['2024-04-25'], MEDIUM + 2]);
});

test('a late accent shows the encoding', async () => {
  const rig = await Rig.open(SCHEMA);
  const body = [...lines(MEDIUM, csvLine), `${MEDIUM},caf\xe9 noir,1\nbad\n`];
  const landed = await rig.upload('csv', bytesOf(body));
  expect([landed.rows.at(-1), await misplaced(rig)]).toEqual([[MEDIUM, 'café noir', 1], 0]);
  expect(reasons(landed)).toEqual([`upload:${MEDIUM + 2} expected 3 fields, found 1`]);
});

test.each([
  ['INTEGER', ['7', '7.0', '1.5', '\\N', '1 234', '']],
  ['DECIMAL(9,2)', ['1.5', '2,5', 'x']],
  ['TIMESTAMP', ['2024-03-01 10:00:00', '1709287200', '2024-03-01T10:00Z', '1 Mar 2024', 'x']],
  ['DATE', ['2024-03-01', '25/03/2024', 'x']],
  ['TIME', ['10:00:00', '2:05 PM', 'x']],
  ['BOOLEAN', ['true', ' 0', 'x']],
])('many columns of %s are read as one is', async (type, values) => {
  const read = async (width: number) => {
    const names = Array.from({ length: width }, (_, at) => `c${at} ${type}`);
    const rig = await Rig.open(`k VARCHAR, ${names.join()}`, { timezone: 'Asia/Shanghai' });
    const body = values.map((value) => `k${`\t${value}`.repeat(width)}\n`).join('');
    const landed = await rig.upload('csv', body);
    return [landed.rows.map((row) => row.at(-1)), reasons(landed)];
  };
  expect(await read(14)).toEqual(await read(1));
});
