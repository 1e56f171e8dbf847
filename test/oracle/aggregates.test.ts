/** Every aggregate that DuckDB lists, on rows that grow and on rows that change. */
import { expect, test } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';
import { differences } from './oracle.js';

const ARGUMENTS = ['b', '', 'b > 1', 'b, epoch(t) % 60 + b / 8', 'b, 0.5', 'b, 2', 'b, [1, 3]'];
/** They are listed as aggregates, but need OVER or are internal. */
const OTHERS =
  /^(row_number|(dense_|percent_)?rank(_dense)?|cume_dist|ntile|lag|lead|fill|(first|last|nth)_value|sum_no_overflow)$/;

test('every aggregate', async () => {
  const database = await Database.open(':memory:');
  const calls = await database.using(async (db) => {
    await db.run(`CREATE TABLE u AS SELECT 1 AS a, 1 AS b, TIMESTAMP '2026-01-01' AS t`);
    const listed = await db.rows<{ name: string }>(
      `SELECT DISTINCT function_name AS name FROM duckdb_functions() WHERE function_type = 'aggregate' ORDER BY 1`,
    );
    const found: string[] = [];
    for (const { name } of listed.filter(({ name }) => !OTHERS.test(name))) {
      // A tie must have one right answer.
      const order =
        /^(first|last|any_|arbitrary|list|array_agg|string_agg|group_concat|mode|approx_top)/;
      const given = name === 'bitstring_agg' ? ['b, -1, 9'] : ARGUMENTS;
      const tries = given.map((args) => `${name}(${args}${order.test(name) ? ' ORDER BY b' : ''})`);
      const binds = (call: string) =>
        db.run(`SELECT ${call} FROM u`).then(
          () => call,
          () => undefined,
        );
      let call: string | undefined;
      for (const one of tries) call ??= await binds(one);
      expect(call, name).toBeDefined();
      found.push(call!);
    }
    return found;
  });
  database.close();
  expect(calls.length).toBeGreaterThan(70);
  const cases = calls.flatMap((call) =>
    ['s', 'u'].map((from) => ({ query: `SELECT a, ${call} AS value FROM ${from} GROUP BY a` })),
  );
  expect((await differences(2, cases, 3)).join('\n\n')).toBe('');
});
