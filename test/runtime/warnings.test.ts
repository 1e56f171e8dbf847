import { expect, test } from 'vitest';
import { rig } from '../rig.js';

const stream = (type: string, name = 'e') =>
  `CREATE STREAM ${name} (ts ${type}, WATERMARK FOR ts AS ts - INTERVAL 1 MINUTE)`;
const WINDOWS = `CREATE MATERIALIZED VIEW w AS
  SELECT window_start, count(*) AS n FROM tumble(e, ts, INTERVAL 30 MINUTE) GROUP BY ALL`;

test.each([
  ['America/New_York', 'TIMESTAMP', 1],
  ['Australia/Lord_Howe', 'TIMESTAMP_MS', 1],
  ['America/New_York', 'TIMESTAMPTZ', 0],
  ['Asia/Shanghai', 'TIMESTAMP', 0],
  ['UTC', 'TIMESTAMP', 0],
])(
  'in %s, a watermark on a %s gets %i notices about the repeated hour',
  async (zone, type, count) => {
    const { sql } = await rig();
    await sql(stream(type, 'earlier'));
    const advice = Array(count).fill(expect.stringContaining('declare the column TIMESTAMPTZ'));
    expect((await sql(`SET timezone = '${zone}'`)).notices).toEqual(advice);
    expect((await sql(stream(type))).notices).toEqual(advice);
  },
);

test.each([
  ['TIMESTAMP', 1, ['w: 1 late row was left out, see sys.late_rows']],
  ['TIMESTAMPTZ', 2, []],
])('in the repeated hour, a %s stream counts %i of two rows', async (type, counted, warned) => {
  const { engine, sql, rows, warnings } = await rig();
  await sql(`SET timezone = 'America/New_York'; ${stream(type)}; ${WINDOWS}`);
  for (const ts of ['2024-11-03T05:40:00Z', '2024-11-03T06:10:00Z']) {
    await engine.insert('e', [{ ts }]);
    await engine.flush();
  }
  expect(await rows('SELECT sum(n) FROM w')).toEqual([[counted]]);
  expect(warnings.map((text) => text.split(';')[0])).toEqual(warned);
});

test('a view warns of late rows at most once a minute', async () => {
  const { sql, warnings, clock } = await rig();
  await sql(`${stream('TIMESTAMP')}; ${WINDOWS}; INSERT INTO e VALUES ('2026-01-02'); FLUSH`);
  const late = () => sql(`INSERT INTO e VALUES ('2026-01-01'), ('2026-01-01'); FLUSH`);
  await late();
  await late();
  expect(warnings).toEqual([expect.stringContaining('w: 2 late rows were left out')]);
  await clock.advance(60_000);
  await late();
  expect(warnings).toHaveLength(2);
});

test('surplus parameters run, with a notice and a warning that name them', async () => {
  const { engine, warnings } = await rig();
  const [first, last] = await engine.sql(`SELECT ? AS a; SELECT '?' AS b`, [1, 2]);
  expect([first.rows, first.notices, last.rows]).toEqual([[{ a: 1 }], [], [{ b: '?' }]]);
  expect(last.notices).toEqual([expect.stringContaining('parameter $2 was passed but not used')]);
  expect(warnings).toEqual(last.notices);

  for await (const outcome of engine.script('SELECT $a', { a: 1, b: 2, c: 3 })) {
    expect(outcome.result.notices).toEqual([expect.stringContaining('parameters $b, $c were')]);
  }
  const [, exact] = await engine.sql('SELECT $2; SELECT $1', [1, 2]);
  expect([exact.notices, warnings.length]).toEqual([[], 2]);
});
