import { expect, test } from 'vitest';
import { rig } from '../rig.js';

/** Neither sorted nor distinct, so that no other order passes for that of arrival. */
const VALUES = Array.from({ length: 60 }, (_, at) => (at * 37 + 9) % 41);
const ROWS = VALUES.map((x, id) => `(${(id * 23) % 61}, ${x})`).join(', ');

test.each([
  ['a table', 'CREATE TABLE t (id INT, x INT)'],
  ['a table with a key', 'CREATE TABLE t (id INT PRIMARY KEY, x INT)'],
  ['a stream', 'CREATE STREAM t (id INT, x INT)'],
])('the rows of one INSERT into %s reach every view in their order', async (_, create) => {
  const { sql, rows } = await rig();
  const views = {
    direct: 'SELECT list(x) FROM t',
    computed: 'SELECT list(x + 0) FROM t WHERE id >= 0',
    stacked: 'SELECT list(x) FROM copied',
    united: 'SELECT list(x) FROM (SELECT x FROM t UNION ALL SELECT x FROM t WHERE id < 0)',
    fed: 'SELECT list(x) FROM target',
    looked_up: 'SELECT list(x) FROM s JOIN numbers USING (x)',
    keyed: 'SELECT list(x ORDER BY id - id) FROM t',
    numbered: 'SELECT list(x ORDER BY n) FROM (SELECT x, row_number() OVER () AS n FROM t)',
  };
  const define = (suffix: string) =>
    Object.entries(views).map(
      ([name, query]) => `CREATE MATERIALIZED VIEW ${name}${suffix} AS ${query};`,
    );
  await sql(`${create}; CREATE STREAM s (id INT, x INT); CREATE TABLE target (x INT);
    CREATE TABLE numbers AS SELECT range::INT AS x FROM range(5000);
    CREATE MATERIALIZED VIEW copied AS SELECT x FROM t;
    CREATE SINK back INTO target AS SELECT x FROM t;
    ${define('').join('')}
    INSERT INTO t VALUES ${ROWS}; INSERT INTO s VALUES ${ROWS}; FLUSH;
    ${define('_later').join('')}`);
  for (const name of Object.keys(views).flatMap((name) => [name, `${name}_later`])) {
    expect.soft(await rows(`FROM ${name}`), name).toEqual([[VALUES]]);
  }
});

test('rows that a batch both adds and removes leave the others in order', async () => {
  const { sql, rows } = await rig();
  await sql(`CREATE TABLE t (x INT); CREATE MATERIALIZED VIEW v AS SELECT list(x), first(x), last(x) FROM t;
    INSERT INTO t VALUES (9), (1), (NULL), (5), (1); DELETE FROM t WHERE x = 9 OR x IS NULL;
    INSERT INTO t VALUES (9), (3)`);
  expect(await rows('FROM v')).toEqual([[[1, 5, 1, 9, 3], 1, 3]]);
});

test('first and last go by arrival in a batch that several threads aggregate', async () => {
  const { sql, rows } = await rig();
  await sql(`CREATE STREAM s (k INT, x INT);
    CREATE MATERIALIZED VIEW v AS SELECT k, first(x) AS f, last(x) AS l FROM s GROUP BY k;
    CREATE MATERIALIZED VIEW copied AS FROM s;
    CREATE MATERIALIZED VIEW w AS SELECT k, first(x) AS f, last(x) AS l FROM copied GROUP BY k;
    INSERT INTO s SELECT range % 50000, range FROM range(500000)`);
  for (const view of ['v', 'w']) {
    const right = `SELECT count(*) FROM ${view} WHERE f = k AND l = 450000 + k`;
    expect(await rows(right)).toEqual([[50000]]);
  }
});

test.each(['>=', '<='])(
  'of rows that tie in an ASOF join on %s, the earlier one stays',
  async (op) => {
    const { sql, rows, restart } = await rig({ durable: true });
    await sql(`CREATE TABLE l (t INT); CREATE TABLE r (t INT, x INT);
    CREATE MATERIALIZED VIEW v AS SELECT x FROM l ASOF JOIN r ON l.t ${op} r.t;
    INSERT INTO l VALUES (5); INSERT INTO r VALUES (5, 30), (5, 40), (5, 20); FLUSH;
    INSERT INTO r VALUES (5, 10)`);
    expect(await rows('FROM v')).toEqual([[30]]);
    await restart();
    expect(await rows('DELETE FROM r WHERE x = 30; FROM v')).toEqual([[40]]);
    expect(await rows('DELETE FROM r WHERE x = 40; INSERT INTO l VALUES (5); FROM v')).toEqual([
      [20],
      [20],
    ]);
  },
);
