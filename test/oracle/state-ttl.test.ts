/** Under `state_ttl`, a view equals DuckDB's answer over the rows of the keys that are not forgotten. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { Random } from './random.js';

const TTL_MINUTES = 10;
const START = Date.parse('2024-01-01T00:00:00Z');

/** By the inputs whose rows touch a key. `t` is a table whose rows change, and `d` one that is kept. */
const QUERIES: Readonly<Record<string, readonly string[]>> = {
  a: [
    'SELECT k, count(*) AS n, sum(v) AS s, max(v) AS m FROM a GROUP BY k',
    'SELECT median(v) AS m, count(DISTINCT v) AS n FROM a GROUP BY k',
    'SELECT k, count(DISTINCT v) AS n FROM a GROUP BY k',
    'SELECT DISTINCT k FROM a',
    'SELECT id FROM a QUALIFY row_number() OVER (PARTITION BY k ORDER BY v, id) <= 2',
    'SELECT id, sum(v) OVER (PARTITION BY k ORDER BY ts) AS s, lag(v) OVER (PARTITION BY k ORDER BY id) AS l FROM a',
    'SELECT k, v, count(*) AS n FROM a GROUP BY k, v QUALIFY rank() OVER (PARTITION BY k ORDER BY n DESC) = 1',
    'SELECT g.k, n, name FROM (SELECT k, count(*) AS n FROM a GROUP BY k) g JOIN d USING (k)',
    "SELECT k, window_start, count(*) AS n FROM session(a, ts, INTERVAL '2 minutes') GROUP BY ALL",
  ],
  'a b': [
    'SELECT a.id, b.id AS other FROM a JOIN b USING (k)',
    'SELECT a.k, count(b.id) AS n FROM a LEFT JOIN b USING (k) GROUP BY a.k',
    'SELECT a.id, b.id AS other FROM a FULL JOIN b USING (k)',
    'SELECT k, id FROM a WHERE NOT EXISTS (FROM b WHERE b.k = a.k AND b.v > a.v)',
    'SELECT a.id, b.id AS other FROM a ASOF LEFT JOIN b ON a.k = b.k AND a.ts >= b.ts',
  ],
  t: [
    'SELECT k, count(*) AS n, sum(v) AS s, min(v) AS m FROM t GROUP BY k',
    'SELECT k, id FROM t QUALIFY row_number() OVER (PARTITION BY k ORDER BY v, id) = 1',
  ],
};

/** The ids of the rows that a view still knows. */
class Memory {
  readonly #keys = new Map<number | null, { at: number; ids: Set<number> }>();

  pass(now: number): void {
    for (const [key, { at }] of this.#keys) if (at + TTL_MINUTES <= now) this.#keys.delete(key);
  }

  add(key: number | null, id: number, at: number): void {
    this.#keys.set(key, { at, ids: (this.#keys.get(key)?.ids ?? new Set<number>()).add(id) });
  }

  /** The removal of a forgotten row touches nothing. */
  remove(id: number, at: number): void {
    for (const entry of this.#keys.values()) if (entry.ids.delete(id)) entry.at = at;
  }

  get ids(): number[] {
    return [...this.#keys.values()].flatMap(({ ids }) => [...ids]);
  }
}

test.each(Object.entries(QUERIES))(
  'keys of %s are forgotten, and start afresh',
  async (inputs, queries) => {
    const { sql, rows, clock, restart } = await rig({ durable: true });
    const columns = 'k INT, v INT, ts TIMESTAMP';
    await sql(`
    CREATE STREAM a (id INT, ${columns}) WITH (retention = '1 day');
    CREATE STREAM b (id INT, ${columns}) WITH (retention = '1 day');
    CREATE TABLE t (id INT PRIMARY KEY, ${columns});
    CREATE TABLE d AS SELECT i::INT AS k, 'key ' || i AS name FROM range(3) r(i)`);
    for (const [at, query] of queries.entries())
      await sql(
        `CREATE MATERIALIZED VIEW v${at} WITH (state_ttl = '${TTL_MINUTES} minutes') AS ${query}`,
      );

    const random = new Random(7);
    const below = (limit: number) => random.below(limit);
    const memory = new Memory();
    let [now, serial] = [0, 0];
    for (let round = 0; round < 12; round++) {
      const minutes = 1 + below(7);
      await clock.advance(minutes * 60_000);
      memory.pass((now += minutes));
      const writes = inputs.split(' ').map((input) => {
        const first = below(4);
        const values = [0, 1, 2].map((at) => {
          const id = input === 't' ? (first * 2 + at) % 8 : serial;
          const key = [0, 1, 2, 3, null][below(5)] as number | null;
          memory.remove(id, now);
          memory.add(key, id, now);
          return `(${id}, ${key}, ${input === 't' ? serial : below(4)}, epoch_ms(${START + ++serial * 30_000}))`;
        });
        return `INSERT INTO ${input} VALUES ${values.join()}`;
      });
      await sql(`${writes.join(';')}; FLUSH`);
      if (round === 6) await restart();
      if (round % 2 === 0) continue;
      const known = inputs
        .split(' ')
        .map((input) => `known_${input} AS (FROM ${input} WHERE id IN (${memory.ids.join()}))`);
      const shadows = inputs.split(' ').map((input) => `${input} AS (FROM known_${input})`);
      for (const [at, query] of queries.entries()) {
        const expected = `WITH ${known.join()} FROM (WITH ${shadows.join()} ${query}) ORDER BY ALL`;
        expect(await rows(`FROM v${at} ORDER BY ALL`), query).toEqual(await rows(expected));
      }
    }

    await clock.advance(TTL_MINUTES * 60_000);
    for (const [at, query] of queries.entries())
      expect(await rows(`FROM v${at}`), query).toEqual([]);
    // What stays is the rows of the joined table.
    const kept = queries.flatMap((query, at) => (query.includes('JOIN d') ? [[`v${at}`, 3]] : []));
    expect(await rows('SELECT view_name, row_count FROM sys.state WHERE row_count > 0')).toEqual(
      kept,
    );
  },
  120_000,
);
