/** A few scattered changes to state that is large enough to be indexed for them. */
import { expect, test, vi } from 'vitest';
import { Connection } from '../../src/runtime/db/database.js';
import { differences } from './oracle.js';

const KEYS = 205_000;

/** Keys have no order, since DuckDB would skip rows by it and need no index. */
const keyOf = (number: string) => `((${number}) * 7919 % ${KEYS})`;
const rowsOf = (a: string, b: string, count: number) =>
  `SELECT ${a} AS a, ${b} AS b, 'name ' || a AS c, NULL AS t FROM range(${count}) AS r(i)`;

function writes() {
  let batch = 0;
  return {
    start: () =>
      ['u', 'k'].map((name) => `INSERT INTO ${name} ${rowsOf(keyOf('i'), 'i % 7', KEYS)}`),
    batch: () => {
      batch++;
      // Each batch meets some keys of the one before, and some that are new.
      const some = (shift: number) => `(i + ${batch * 3 + shift}) * 40009 % ${KEYS + 30_000}`;
      const among = (shift: number) => `a IN (SELECT ${some(shift)} FROM range(4) AS r(i))`;
      return [
        `INSERT INTO u ${rowsOf(some(0), `i % 2`, 6)}`,
        `INSERT INTO u VALUES (NULL, ${batch % 2}, NULL, NULL), (NULL, NULL, 'name 5', NULL)`,
        `INSERT OR REPLACE INTO k ${rowsOf(some(1), String(batch), 5)}`,
        `UPDATE u SET b = b + 1 WHERE ${among(-2)}`,
        `DELETE FROM u WHERE ${among(-7)} OR (a IS NULL AND b = ${batch % 3})`,
        `DELETE FROM k WHERE ${among(-3)}`,
        // A large batch meets the indexes, and changes an indexed column.
        ...(batch === 11 ? [`UPDATE k SET c = 'name ' || (a + 1) WHERE a % 50 = 0`] : []),
      ];
    },
  };
}

test('indexed state gives the one-shot answer', async () => {
  const run = vi.spyOn(Connection.prototype, 'run');
  const cases = [
    'SELECT c, b, count(*), sum(a) FROM u GROUP BY ALL',
    'SELECT a, b FROM u QUALIFY rank() OVER (PARTITION BY a ORDER BY b DESC) = 1',
    'SELECT u.a, u.b, k.b AS other FROM u FULL JOIN k USING (c)',
  ].map((query) => ({
    query: `SELECT count(*) AS n, sum(hash(q) % 1000003) AS h FROM (${query}) q`,
  }));
  const found = await differences(2, cases, 12, writes());
  const indexed = run.mock.calls.flatMap(([sql]) => /CREATE INDEX (\S+)/.exec(sql)?.[1] ?? []);
  run.mockRestore();
  expect(found.join('\n\n')).toBe('');
  // One group table, two for the ranks, two sides and the keyed table. A restart keeps them.
  expect(new Set(indexed).size).toBeGreaterThanOrEqual(6);
  expect(indexed.length - new Set(indexed).size).toBeLessThan(6);
});

test('lookups in a table that gets no writes give the one-shot answer through its index', async () => {
  const run = vi.spyOn(Connection.prototype, 'run');
  let batch = 0;
  const lookups = {
    start: () => [`INSERT INTO fixed ${rowsOf(keyOf('i'), 'i % 7', KEYS)}`],
    batch: () => [`INSERT INTO s ${rowsOf(`nullif(i, 1) * 40009 + ${++batch}`, 'i', 8)}`],
  };
  const cases = [
    'SELECT s.a, f.b FROM s LEFT JOIN fixed f ON f.c = s.c AND f.b > 2',
    'SELECT s.a, f.b FROM s JOIN (SELECT a AS id, b + 1 AS b FROM fixed) f ON f.id = s.a',
    'SELECT a, EXISTS (FROM fixed f WHERE f.a = s.a) FROM s',
  ].map((query) => ({ query }));
  const found = await differences(3, cases, 8, lookups);
  const indexes = run.mock.calls.filter(([sql]) => sql.includes('CREATE INDEX'));
  run.mockRestore();
  expect([found.join('\n\n'), indexes.length]).toEqual(['', 2]);
});
