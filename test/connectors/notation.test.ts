import { describe, expect, test, vi } from 'vitest';
import { failureOf, rig as engineRig } from '../rig.js';
import { reasons, Rig, type Settings } from './rig.js';

/** The column `v` of a tab-separated file, or the reason for each value that is rejected. */
async function read(type: string, values: readonly string[], settings: Settings = {}) {
  const rig = await Rig.open(`n INTEGER, v ${type}`);
  const body = `n\tv\n${values.map((value, n) => `${n}\t${value}\n`).join('')}`;
  const landed = await rig.upload('csv', body, settings);
  return { values: landed.rows.map(([, value]) => value), rejected: reasons(landed) };
}

describe('numbers', () => {
  test.each([
    ['DOUBLE', ['1,5', '1.234,5', '1 234,5', '−2', '1.234'], [1.5, 1234.5, 1234.5, -2, 1234]],
    ['DOUBLE', ['1,234.5', "1'234.5", '1,234', '1.234'], [1234.5, 1234.5, 1234, 1.234]],
    ['DOUBLE', ['1,234', '0,125'], [1.234, 0.125]],
    ['DOUBLE', ['1.234', '2.345'], [1.234, 2.345]],
    ['DECIMAL(20,2)', ['123.456.789.012.345.678,91'], ['123456789012345678.91']],
    ['BIGINT', ['1.000', '1.000.000', '7'], [1000, 1_000_000, 7]],
    ['BIGINT', ['1.000', '0.000'], [1, 0]],
    ['BIGINT', ['1\u00a0000', '2,000,000', '3,000'], [1000, 2_000_000, 3000]],
  ])('%s %j', async (type, written, values) => {
    expect(await read(type, written)).toEqual({ values, rejected: [] });
  });

  test.each([
    ['DOUBLE', '1,234', 1234, 1.234],
    ['BIGINT', '1,000', 1000, 1],
    ['BIGINT', '1.000', 1, 1000],
  ])('%s %s alone needs decimal_separator', async (type, written, byPoint, byComma) => {
    expect(await failureOf(read(type, [written]))).toMatchObject({
      message: expect.stringContaining(`column "v" of upload has '${written}'`),
      hint: expect.stringContaining('decimal_separator'),
    });
    expect((await read(type, [written], { decimal_separator: '.' })).values).toEqual([byPoint]);
    expect((await read(type, [written], { decimal_separator: ',' })).values).toEqual([byComma]);
  });

  test('between semicolons, 1.234 is in doubt too', async () => {
    const rig = await Rig.open('n INTEGER, v DOUBLE');
    await expect(rig.upload('csv', '1;1.234\n')).rejects.toThrow('a fraction or thousands');
    expect((await rig.upload('csv', '1;1.234\n2;0.5\n')).rows.flat()).toEqual([1, 1.234, 2, 0.5]);
  });

  test('in a file that has both separators, only what could be either is rejected', async () => {
    const { values, rejected } = await read('DOUBLE', ['1,5', '2,5', '3.5', '1.234', '1,234']);
    expect(values).toEqual([1.5, 2.5, 3.5]);
    expect(rejected).toEqual(Array(2).fill(expect.stringContaining('decimal_separator')));
  });
});

describe('dates and times', () => {
  const SPELLINGS = [
    ...['2024/03/25 14:05:00', '2024.3.25 14:05', '2024年3月25日 下午2:05', '20240325T140500'],
    ...['25.03.2024 14:05', '25/03/2024, 14:05:00', '3/25/2024 2:05 PM', '25-Mar-24 14:05'],
    ...['March 25th, 2024 at 2:05 p.m.', '25 Mar 2024 14:05:00', '2024-03-25 14:05:00,000'],
    ...['Mon, 25 Mar 2024 14:05:00 GMT', 'Mon Mar 25 14:05:00 UTC 2024', '2024-03-25T22:05+0800'],
    ...['25/Mar/2024:07:05:00 -0700', 'Mon Mar 25 2024 15:05:00 GMT+0100 (CET)', '1711375500'],
    ...['1711375500000', '1711375500000000', '2024-03-25 10:05:00 America/New_York'],
  ];

  test.each([
    ['TIMESTAMP', '2024-03-25T14:05:00'],
    ['TIMESTAMPTZ', '2024-03-25T14:05:00Z'],
  ])('the usual spellings as %s', async (type, moment) => {
    const values = SPELLINGS.map(() => moment);
    expect(await read(type, SPELLINGS)).toEqual({ values, rejected: [] });
  });

  test('midnight and noon on a 12-hour clock', async () => {
    const { values } = await read('TIME', ['12:30 AM', '12:30 PM', '1:30:05 pm', '13:30 PM']);
    expect(values).toEqual(['00:30:00', '12:30:00', '13:30:05']);
    expect((await read('TIME', ['01:30:05 PM'])).values).toEqual(['13:30:05']);
    expect((await read('TIME', ['01:30:05+08'])).rejected).toHaveLength(1);
  });

  test.each([
    [['03/04/2024', '25/04/2024'], '2024-04-03'],
    [['03/04/2024', '04/25/2024'], '2024-03-04'],
    [['03.04.2024'], '2024-04-03'],
    [['20240403'], '2024-04-03'],
  ])('%j starts with %s', async (written, date) => {
    expect((await read('DATE', written)).values[0]).toBe(date);
  });

  test('03/04/2024 alone needs timestamp_format, in either syntax', async () => {
    expect(await failureOf(read('DATE', ['03/04/2024']))).toMatchObject({
      message: expect.stringMatching(/'03\/04\/2024'.*the day or the month comes first/),
      hint: expect.stringContaining('timestamp_format'),
    });
    const by = async (format: string, written: string) =>
      (await read('TIMESTAMP', [written], { timestamp_format: format })).values[0];
    expect(await by('%d/%m/%Y', '03/04/2024 10:00')).toBe('2024-04-03T10:00:00');
    expect(await by('MM/dd/yy', '03/04/24')).toBe('2024-03-04T00:00:00');
    expect(await by('yyyyMMddHHmmss', '20240304100000')).toBe('2024-03-04T10:00:00');
    await expect(by('dd/mm/yyyy', '03/04/2024')).rejects.toThrow('invalid timestamp_format');
  });

  test('what no reading settles is rejected with its cause', async () => {
    const written = ['25/04/2024', '04/25/2024', '03/04/2024', '2024-04-25 10:00:00 CST'];
    expect(await read('TIMESTAMP', [...written, '31/02/2024'])).toEqual({
      values: ['2024-04-25T00:00:00', '2024-04-25T00:00:00'],
      rejected: [/^upload:4 .*timestamp_format/, /^upload:5 .*several zones/, /^upload:6 /].map(
        (reason) => expect.stringMatching(reason),
      ),
    });
  });

  test('JSON has the same spellings', async () => {
    const rig = await Rig.open('day DATE');
    const { rows } = await rig.upload('json', '{"day":"03/04/2024"}\n{"day":"25/04/2024"}\n');
    expect(rows.flat()).toEqual(['2024-04-03', '2024-04-25']);
  });
});

test('a stream that stops at a doubt goes on once it has the option', async () => {
  const files = await Rig.open('day DATE');
  const engine = await engineRig();
  const create = (more: string): string => `CREATE OR REPLACE STREAM s (day DATE)
    WITH (connector = 'file', path = '${files.path('in')}'${more})`;
  await files.write('in/a.csv', '25/03/2024\n');
  await engine.sql(`${create('')}; CREATE MATERIALIZED VIEW v AS FROM s; FLUSH`);
  await files.write('in/b.csv', '03/04/2024\n');
  expect((await engine.failure('FLUSH')).hint).toContain('timestamp_format');
  await engine.sql(create(", timestamp_format = '%d/%m/%Y'"));
  expect(await engine.rows('FLUSH; FROM v ORDER BY day')).toEqual([['2024-03-25'], ['2024-04-03']]);
});

test('clean files are read by one statement, with no lenient rule in it', async () => {
  const rig = await Rig.open('ts TIMESTAMP, city VARCHAR, price DOUBLE');
  for (const name of ['a', 'b', 'c']) await rig.write(`in/${name}.csv`, '1709265600,深圳,1.234\n');
  const source = await rig.source('file', { path: 'in' });
  const run = vi.spyOn(rig.db, 'run');
  expect((await source.read(rig.offsets, rig.staging))?.rows).toBe(3);
  const scans = run.mock.calls.map(([sql]) => sql).filter((sql) => sql.includes('read_csv'));
  expect(scans).toEqual([expect.not.stringContaining('translate(')]);
});
