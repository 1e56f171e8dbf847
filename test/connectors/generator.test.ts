import { expect, test, vi } from 'vitest';
import { Rig } from './rig.js';

const CLICKS = 'ts TIMESTAMP, province VARCHAR, city VARCHAR, user_id BIGINT, ad_id BIGINT';

test('rows follow the clock, and the source wakes the engine only while more are due', async () => {
  const rig = await Rig.open('timestamp TIMESTAMP, value BIGINT', { timezone: 'Asia/Shanghai' });
  const source = await rig.source('generator', { kind: 'rate', rate: 2, count: 3 });
  const wake = vi.fn();
  source.watch(wake);
  await rig.clock.advance(499);
  expect([(await rig.flush(source)).rows, wake.mock.calls.length]).toEqual([[], 0]);
  await rig.clock.advance(501);
  expect((await rig.flush(source)).rows).toEqual([
    ['2024-03-01T08:00:00', 0],
    ['2024-03-01T08:00:00.5', 1],
  ]);
  await rig.clock.advance(60_000);
  expect((await rig.flush(source)).rows).toEqual([['2024-03-01T08:00:01', 2]]);
  await rig.clock.advance(60_000);
  expect(wake).toHaveBeenCalledTimes(2);
});

test('a restart and a replay give the rows of one unbroken run', async () => {
  const settings = { kind: 'ad_clicks', rate: 100, seed: 7 };
  const [broken, whole] = [await Rig.open(CLICKS), await Rig.open(CLICKS)];
  const [first, only] = [
    await broken.source('generator', settings),
    await whole.source('generator', settings),
  ];
  await broken.clock.advance(1000);
  const before = await broken.flush(first);
  await broken.clock.advance(2000);
  const second = await broken.source('generator', settings, false);
  const after = await broken.flush(second);

  await whole.clock.advance(3000);
  const { rows } = await whole.flush(only);
  expect(rows).toHaveLength(300);
  expect([...before.rows, ...after.rows]).toEqual(rows);
  expect((await broken.replay(second)).rows).toEqual(rows);
});

test('a seed fixes the rows for every release, whichever columns are declared', async () => {
  const rowsOf = async (schema: string, seed: number): Promise<unknown[][]> => {
    const rig = await Rig.open(schema);
    return (await rig.flush(await rig.source('generator', { kind: 'ad_clicks', count: 3, seed })))
      .rows;
  };
  const rows = await rowsOf(CLICKS, 1);
  expect(rows).toMatchInlineSnapshot(`
    [
      [
        "2024-02-29T23:59:59.97",
        "江苏",
        "南京",
        2,
        12,
      ],
      [
        "2024-02-29T23:59:59.98",
        "四川",
        "绵阳",
        77552,
        5,
      ],
      [
        "2024-02-29T23:59:59.99",
        "上海",
        "上海",
        1,
        6,
      ],
    ]
  `);
  expect(await rowsOf('USER_ID INTEGER', 1)).toEqual(rows.map((row) => [row[3]]));
  expect(await rowsOf(CLICKS, 2)).not.toEqual(rows);
});

test('a count alone comes at once, in bounded batches', async () => {
  const rig = await Rig.open('value BIGINT');
  const source = await rig.source('generator', { kind: 'rate', count: 1_000_002 });
  const first = await source.read(rig.offsets, rig.staging);
  expect(first?.rows).toBe(1_000_000);
  for (const [part, offset] of first?.advance ?? []) rig.offsets.set(part, offset);
  expect((await rig.flush(source)).rows).toEqual([[1_000_000], [1_000_001]]);
});

test('ten seconds of clicks have weighted cities and three users to ban', async () => {
  const rig = await Rig.open(CLICKS);
  const source = await rig.source('generator', { kind: 'ad_clicks', rate: 300 });
  await rig.clock.advance(10_000);
  await rig.flush(source);
  const heavy =
    'SELECT user_id FROM landed GROUP BY user_id, ad_id HAVING count(*) > 100 ORDER BY 1';
  expect(await rig.db.rows(heavy)).toEqual([{ user_id: 1 }, { user_id: 2 }, { user_id: 3 }]);
  const share = (city: string): Promise<number> =>
    rig.db.value(`SELECT avg((city = '${city}')::INT) FROM landed`);
  expect(await share('北京')).toBeCloseTo(0.14, 1);
  expect(await share('宜昌')).toBeCloseTo(0.02, 1);
  expect(await rig.db.value('SELECT count(DISTINCT user_id) FROM landed')).toBeGreaterThan(2400);
});

test.each([
  ['value BIGINT', {}, 'option "kind" is missing'],
  ['valeu BIGINT', { kind: 'rate' }, 'has no column "valeu"'],
  ['value DATE', { kind: 'rate' }, 'cannot give column "value" as DATE'],
  ['value BIGINT', { kind: 'rate', rate: 0 }, 'invalid rate'],
])('(%s) with %j is refused', async (schema, settings, message) => {
  const rig = await Rig.open(schema);
  await expect(rig.source('generator', settings)).rejects.toThrow(message);
});
