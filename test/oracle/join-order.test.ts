/** Joins are planned by their conditions, while lookups, time ranges and keys stay as written. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { differences } from './oracle.js';

const SHOP = `
  CREATE TABLE sale (id INT PRIMARY KEY, shop INT, buyer INT);
  CREATE TABLE day (id INT PRIMARY KEY, name VARCHAR);
  CREATE TABLE shop (id INT PRIMARY KEY, town INT);
  CREATE TABLE buyer (id INT PRIMARY KEY, day INT, town INT);`;
const CHAIN = `FROM sale, day, shop, buyer
  WHERE sale.shop = shop.id AND sale.buyer = buyer.id AND buyer.day = day.id`;
const stream = (name: string) =>
  `CREATE STREAM ${name} (k INT, j INT, t TIMESTAMP, WATERMARK FOR t AS t);`;

/** The first line of a query's plan, and its joins from the last to the first. */
async function planOf(schema: string, query: string) {
  const { rows } = await rig();
  const lines = (await rows(`${schema} EXPLAIN ${query}`)).flat().join('\n').split('\n');
  const steps = lines.map((line) => line.trim().replace(/ \[.*/, ''));
  return { result: steps[0], joins: steps.filter((step) => /^(Join|Lookup)/.test(step)), steps };
}

test.each([
  [
    'equalities that each branch of an OR repeats',
    `FROM fact, one, two WHERE (fact.x = one.x AND fact.y = two.x AND one.y % 3 = 1)
       OR (two.x = fact.y AND one.x = fact.x AND one.y % 3 = 2)`,
    2000,
  ],
  [
    'a table that is listed before the one that it joins',
    'FROM fact, three, one, two WHERE fact.x = one.x AND fact.y = two.x AND two.y = three.x',
    3000,
  ],
])('state is in proportion to the tables with %s', async (_, from, count) => {
  const { sql, rows } = await rig();
  for (const name of ['fact', 'one', 'two', 'three'])
    await sql(`CREATE TABLE ${name} AS SELECT i AS x, i AS y FROM range(3000) r(i)`);
  await sql(`CREATE MATERIALIZED VIEW v AS SELECT count(*) ${from}`);
  expect(await rows('FROM v')).toEqual([[count]]);
  const [state] = (await rows('SELECT sum(row_count)::INT FROM sys.state')).flat();
  expect(state).toBeLessThan(7 * 3000);
});

test('a join on a key goes before other equalities, and those before other conditions', async () => {
  const { joins } = await planOf(
    SHOP,
    `SELECT count(*) FROM sale, day, shop, buyer, shop AS far
     WHERE far.id > sale.id AND shop.town = buyer.town AND sale.buyer = buyer.id AND buyer.day = day.id`,
  );
  expect(joins).toEqual([
    'Join inner on r.id > l.id',
    'Join inner on l.town = r.town',
    'Join inner on l.day = r.id',
    'Join inner on l.buyer = r.id',
  ]);
});

test('an order without a cross product stays', async () => {
  const { joins } = await planOf(
    SHOP,
    'SELECT count(*) FROM shop, buyer, day WHERE shop.town < buyer.town AND buyer.day = day.id',
  );
  expect(joins).toEqual(['Join inner on l.day = r.id', 'Join inner on l.town < r.town']);
});

test('an OR filters each table by what it implies, unless that could fail', async () => {
  const { steps } = await planOf(
    SHOP,
    `SELECT count(*) FROM buyer JOIN day ON buyer.day = day.id
     WHERE (town = 1 AND name::INT = 1) OR (town = 2 AND name::INT = 2)`,
  );
  expect(steps.filter((step) => step.startsWith('Filter'))).toEqual([
    'Filter (town = 1) OR (town = 2)',
  ]);
});

test('the result has the key of the written order, or none if that had none', async () => {
  const keyless = await planOf(SHOP, `SELECT sale.id, day.name ${CHAIN}`);
  expect(keyless.result).toBe('Result changing');
  expect(keyless.joins).not.toContain('Join inner');
  const keyed = await planOf(SHOP, `SELECT sale.id, day.id AS day ${CHAIN}`);
  expect(keyed.result).toBe('Result changing, key (id, day)');
});

test('a stream looks up the same tables in another order', async () => {
  const { result, joins } = await planOf(
    SHOP + stream('s'),
    'SELECT name FROM s, day, shop, buyer WHERE s.k = shop.id AND s.j = buyer.id AND buyer.day = day.id',
  );
  expect(result).toBe('Result append-only');
  expect(joins).toEqual([
    'Lookup inner on l.day = r.id',
    'Lookup inner on l.j = r.id',
    'Lookup inner on l.k = r.id',
  ]);
});

test('a table that was joined to two streams still revises their rows', async () => {
  const { sql, rows } = await rig();
  await sql(`${SHOP} ${stream('s')} ${stream('z')}
    CREATE MATERIALIZED VIEW v AS SELECT name FROM s, z, shop, day
    WHERE s.k = day.id AND z.k = shop.id AND shop.town = day.id;
    INSERT INTO day VALUES (1, 'old'); INSERT INTO shop VALUES (2, 1);
    INSERT INTO s (k) VALUES (1); INSERT INTO z (k) VALUES (2); FLUSH;
    UPDATE day SET name = 'new'`);
  expect(await rows('FROM v')).toEqual([['new']]);
});

const NEAR = `z.t BETWEEN s.t AND s.t + INTERVAL '5 seconds'`;

test('an interval join keeps its range while the joins above it move', async () => {
  const { steps, joins } = await planOf(
    SHOP + stream('s') + stream('z'),
    `SELECT count(*) FROM s JOIN z ON ${NEAR}, day, shop, buyer
     WHERE s.k = shop.id AND z.k = buyer.id AND buyer.day = day.id`,
  );
  expect(joins).not.toContain('Join inner');
  expect(steps.filter((step) => step.startsWith('Seal'))).toHaveLength(2);
});

test.each([
  `FROM s, z WHERE (${NEAR} AND s.k = z.k) OR (${NEAR} AND s.j = z.j)`,
  `FROM s, y, y AS x, z WHERE ${NEAR} AND s.k = z.k AND y.k = x.k AND x.k > z.j`,
])('a row behind the watermark still counts in a join that had no range: %s', async (from) => {
  const { sql, rows } = await rig();
  await sql(`${stream('s')} ${stream('z')} ${stream('y')}
    CREATE MATERIALIZED VIEW v AS SELECT count(*) ${from};
    INSERT INTO y (k) VALUES (9);
    INSERT INTO s VALUES (1, 1, '2026-01-01 00:00:00'), (2, 2, '2026-01-01 01:00:00');
    INSERT INTO z VALUES (3, 3, '2026-01-01 02:00:00'); FLUSH;
    INSERT INTO z VALUES (1, 1, '2026-01-01 00:00:01')`);
  expect(await rows('FROM v')).toEqual([[1]]);
});

test('reordered joins agree with DuckDB under random writes', async () => {
  const cases = [
    'SELECT u.a, k.b, x.c, y.b AS yb FROM u, k, fixed x, u y WHERE u.a = x.a AND u.b = y.b AND y.a = k.a',
    'SELECT s.b, z.c, k.c AS kc FROM s, z, fixed, k WHERE s.a = k.a AND z.a = fixed.a AND fixed.b = k.b',
    'SELECT s.b, f.c FROM s, fixed f, fixed g, fixed h WHERE s.a = g.a AND s.b = h.b AND h.a = f.a',
    'SELECT p.x, p.y, k.c FROM (SELECT u.a AS x, f.b AS y FROM u, fixed f) p, k WHERE p.x = k.a AND p.y = k.b',
    'WITH w AS (FROM u WHERE b > 0) SELECT count(*) AS n FROM w, w x, w y, k WHERE w.a = k.a AND x.b = k.b AND y.a = x.a',
    'SELECT u.c, n FROM u, k, (VALUES (1, 2), (2, 3), (0, 0)) v(m, n), fixed f WHERE u.a = m AND f.b = n AND f.a = k.a',
    'SELECT u.b, f.b AS fb FROM u, k, fixed f, u y WHERE u.a + f.a = y.b AND y.a = k.a AND f.c = y.c',
    "SELECT u.a, k.b FROM u, k WHERE (u.a = k.a AND u.b > 2 AND k.c = 'x') OR (k.a = u.a AND u.c IS NULL AND k.b < 3)",
    'SELECT u.a, k.b FROM u, k WHERE u.a = k.a OR (u.a = k.a AND u.b = k.b)',
    'SELECT u.a, k.b FROM u LEFT JOIN k ON (u.a = k.a AND u.b = 1 AND k.b > 1) OR (u.a = k.a AND u.b > 2 AND k.b < 3)',
    'SELECT u.a, k.b FROM u FULL JOIN k ON (u.a = k.a AND u.b = 1) OR (u.a = k.a AND k.b < 3)',
    'SELECT u.a, k.b FROM u LEFT JOIN k USING (a) WHERE (k.b IS NULL AND u.b = 1) OR (k.b IS NULL AND u.b > 3) OR (k.b = 2 AND u.b = 0)',
    'SELECT u.a FROM u, k WHERE (u.a = k.a AND u.b IN (SELECT b FROM fixed)) OR (u.a = k.a AND k.b = 1)',
    'SELECT a FROM u WHERE NOT EXISTS (FROM k WHERE (k.a = u.a AND k.b = 1) OR (k.a = u.a AND k.b > u.b))',
  ].map((query) => ({ query }));
  expect((await differences(15, cases, 5)).join('\n\n')).toBe('');
});
