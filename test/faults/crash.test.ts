/** `CRASH_ALL=1` crashes again in every recovery, and not only in some. */
import { expect, test } from 'vitest';
import { crashEverywhere } from './crashes.js';

const LONG = { timeout: process.env.CRASH_ALL ? 3_600_000 : 600_000 };

/** The steps in which a sink prepares its files. */
const DRAFTS = process.env.CRASH_ALL ? undefined : /^(COPY|\w+File|rm|rename .*(piece|joined))/;

const click = (second: number, who: string, ad: number) =>
  `${JSON.stringify({ ts: `2026-06-01 10:00:${String(second).padStart(2, '0')}`, who, ad })}\n`;
const into = (name: string, mode: string) =>
  `WITH (connector = 'file', path = 'state/${name}', format = 'json', mode = '${mode}')`;

const SCRIPT = `
  CREATE STREAM logged (ts TIMESTAMP, who VARCHAR, ad INT, WATERMARK FOR ts AS ts)
    WITH (connector = 'file', path = 'in', format = 'json', max_files_per_batch = 1);
  CREATE STREAM sent (ts TIMESTAMP, who VARCHAR, ad INT);
  CREATE TABLE banned (who VARCHAR PRIMARY KEY);
  CREATE MATERIALIZED VIEW valid AS
    FROM (FROM logged UNION ALL FROM sent) WHERE who NOT IN (FROM banned);
  CREATE MATERIALIZED VIEW top2 AS SELECT ad, count(*) AS n FROM valid GROUP BY ad
    QUALIFY row_number() OVER (ORDER BY n DESC, ad) <= 2;
  CREATE MATERIALIZED VIEW tens AS SELECT window_start, count(*) AS n
    FROM tumble(logged, ts, INTERVAL '10 seconds') GROUP BY ALL EMIT ON WINDOW CLOSE;
  CREATE SINK ban INTO banned AS SELECT who FROM valid GROUP BY who HAVING count(*) >= 3;
  CREATE SINK kept ${into('kept', 'append')} AS SELECT who, ad FROM valid;
  CREATE SINK ranks FROM top2 ${into('ranks', 'changelog')}`;

test('a crash at any step, and in recovery, changes nothing', LONG, async () => {
  const { rows, sinks, steps } = await crashEverywhere({
    files: {
      '1.json': `${click(1, 'bot', 1)}${click(2, 'bot', 1)}{"ts":\n${click(11, 'ann', 2)}`,
      '2.json': click(3, 'bob', 3) + click(12, 'bot', 1) + click(21, 'eve', 3),
    },
    actions: [
      { script: SCRIPT },
      { into: 'banned', body: '{"who":"eve"}' },
      { into: 'sent', body: click(4, 'bot', 2) },
      { sql: 'FLUSH' },
      // With a bad record, an upload goes through the decoder.
      { into: 'sent', body: `ts,who,ad\n,cy,3\n,di,3\n,bot,1\nnever,ed,1\n`, format: 'csv' },
      { sql: 'FLUSH' },
    ],
    scene: 1,
    queries: [
      'FROM top2 ORDER BY ad',
      'SELECT second(window_start), n FROM tens ORDER BY 1',
      'FROM banned ORDER BY who',
      'SELECT count(*) FROM sent',
      'SELECT source FROM sys.rejected_rows ORDER BY 1',
      'SELECT count(*) FROM sys.late_rows',
    ],
    sinks: ['kept', 'ranks'],
  });
  expect(rows.map(String)).toEqual(['1,2,3,3', '0,2,10,2', 'bot,eve', '4', 'logged,sent', '1']);
  expect(sinks[0]).toHaveLength(7);
  expect(sinks[1]).toEqual(['{"ad":1,"n":2}', '{"ad":3,"n":3}']);
  for (const kind of [/^COMMIT/, /^COPY/, /^rename.*ledger/, /^rename.*joined/, /then/])
    expect(steps).toContainEqual(expect.stringMatching(kind));
});

test('a crash at any step of the first start changes nothing', LONG, async () => {
  const script = `CREATE TABLE k AS FROM range(3) r(a); CREATE SINK out FROM k ${into('out', 'changelog')}`;
  const { rows, sinks, steps } = await crashEverywhere({
    actions: [{ script }],
    queries: ['SELECT count(*) FROM k'],
    sinks: ['out'],
  });
  expect([rows, sinks]).toEqual([[[[3]]], [['{"a":0}', '{"a":1}', '{"a":2}']]]);
  expect(steps).toContainEqual(expect.stringMatching(/^ATTACH/));
});

test('a crash with indexes present changes nothing', LONG, async () => {
  const KEYS = 205_000;
  // Keys have no order, since DuckDB would skip rows by it and need no index.
  const keys = (round: number) => [1, 2, 3].map((i) => ((i + round) * 40_009) % KEYS);
  const round = (number: number) => [
    { into: 'k', body: JSON.stringify(keys(number).map((a) => ({ a, b: number }))) },
    { sql: 'FLUSH' },
  ];
  const { rows, steps } = await crashEverywhere({
    actions: [
      {
        script: `CREATE TABLE k (a INT PRIMARY KEY, b INT);
          CREATE MATERIALIZED VIEW sums AS SELECT a + 1 AS c, sum(b) AS b FROM k GROUP BY ALL`,
      },
      { sql: `INSERT INTO k SELECT i * 7919 % ${KEYS}, 0 FROM range(${KEYS}) r(i); FLUSH` },
      ...[1, 2, 3, 4, 5].flatMap(round),
    ],
    scene: 9,
    queries: ['SELECT count(*), sum(b) FROM k', 'SELECT count(*), sum(b) FROM sums'],
  });
  expect(rows.map(String)).toEqual(Array(2).fill(`${KEYS},${1 + 2 + 3 + 4 + 5 * 3}`));
  expect(steps).toContainEqual(expect.stringMatching(/^CREATE INDEX/));
});

const edited = (column: string, measure: string) => `
  CREATE STREAM s (who VARCHAR, ad INT${column});
  CREATE OR REPLACE MATERIALIZED VIEW counts AS SELECT ad, ${measure} AS n FROM s GROUP BY ad;
  CREATE OR REPLACE VIEW busy AS FROM counts WHERE n > ${column ? 1 : 0};
  CREATE MATERIALIZED VIEW total AS SELECT sum(n) AS n FROM busy;
  CREATE SINK changes FROM counts ${into('changes', 'changelog')};
  CREATE SINK totals FROM total ${into('totals', 'changelog')}`;

test('a crash at any step of an edited script changes nothing', LONG, async () => {
  const added = 'ALTER STREAM s ADD COLUMN IF NOT EXISTS cost INT DEFAULT 5';
  const { rows, sinks, steps } = await crashEverywhere({
    actions: [
      { script: edited('', 'count(*)') },
      { sql: "INSERT INTO s VALUES ('a', 1), ('a', 1), ('b', 1), ('b', 2); FLUSH" },
      // This row is still waiting for its batch when the definitions change.
      { into: 's', body: '{"who":"c","ad":3}' },
      { script: `${added}; ${edited(', cost INT DEFAULT 5', 'count(DISTINCT who)')}` },
      { into: 's', body: '{"who":"d","ad":3,"cost":1}' },
    ],
    scene: 3,
    known: DRAFTS,
    queries: ['FROM counts ORDER BY ad', 'FROM total', 'SELECT count(*), sum(cost) FROM s'],
    sinks: ['changes', 'totals'],
  });
  expect(rows.map(String)).toEqual(['1,2,2,1,3,2', '4', '6,26']);
  expect(sinks).toEqual([['{"ad":1,"n":2}', '{"ad":2,"n":1}', '{"ad":3,"n":2}'], ['{"n":4}']]);
  expect(steps.filter((step) => step === 'COMMIT').length).toBeGreaterThanOrEqual(4);
});

test('a crash while views are paused, fail and catch up changes nothing', LONG, async () => {
  const total = (value: string) =>
    `CREATE OR REPLACE MATERIALIZED VIEW total WITH (on_error = 'fail') AS SELECT sum(${value}) AS n FROM s`;
  const { rows, sinks, steps } = await crashEverywhere({
    actions: [
      {
        sql: `CREATE STREAM s (v VARCHAR); ${total('v::INT')};
          CREATE MATERIALIZED VIEW copied AS FROM s;
          CREATE SINK copies FROM copied ${into('copies', 'append')};
          CREATE SINK totals FROM total ${into('totals', 'changelog')}`,
      },
      { sql: 'PAUSE copied' },
      { into: 's', body: '{"v":"1"}\n{"v":"x"}' },
      { sql: 'FROM total' },
      { into: 's', body: '{"v":"2"}' },
      { sql: 'RESUME copied; FROM copied' },
      { sql: total('try_cast(v AS INT)') },
    ],
    scene: 1,
    known: DRAFTS,
    queries: ['FROM total', 'FROM copied ORDER BY v', 'SELECT DISTINCT status FROM sys.views'],
    sinks: ['copies', 'totals'],
  });
  expect(rows.map(String)).toEqual(['3', '1,2,x', 'live']);
  expect(sinks).toEqual([['{"v":"1"}', '{"v":"2"}', '{"v":"x"}'], ['{"n":3}']]);
  expect(steps.filter((step) => step === 'COMMIT').length).toBeGreaterThanOrEqual(8);
});
