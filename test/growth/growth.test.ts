/** The rows that a small batch reads, as DuckDB's profiler counts them, do not grow with the history. */
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { batchOf, jobOf, type Shape } from '../../bench/growth/shape.js';
import { SHAPES } from '../../bench/growth/shapes/index.js';
import { EngineBase } from '../../src/runtime/engine/engine.js';
import { watchSteps } from '../faults/steps.js';
import { dataFolder, rig } from '../rig.js';

/** DuckDB skips whole row groups, so both histories end at the same place in one. */
const ROW_GROUP = 122_880;
const [SHORT, LONG] = [ROW_GROUP + 2000, 3 * ROW_GROUP + 2000];
const SETTLING = 4;

/** The rows that each statement of one batch reads, its writes included. */
async function readsOf(shape: Shape, history: number) {
  const { engine, sql } = await rig({ durable: true });
  await sql(jobOf(shape, history));
  for (let batch = 0; batch < SETTLING; batch++)
    await sql(`${batchOf(shape, history, batch)}; FLUSH`);
  const profile = join(await dataFolder(), 'profile.json');
  await EngineBase.hostOf(engine).store.writer.run(
    `SET enable_profiling = 'json'; SET profiling_output = '${profile}'; SET profiling_coverage = 'ALL'`,
  );
  const reads: [rows: number, statement: string][] = [];
  const stop = watchSteps((statement) => {
    if (!existsSync(profile)) return;
    reads.push([JSON.parse(readFileSync(profile, 'utf8')).cumulative_rows_scanned ?? 0, statement]);
    rmSync(profile);
  });
  await sql(`${batchOf(shape, history, SETTLING)}; FLUSH`).finally(stop);
  await engine.close();
  return reads.sort(([a], [b]) => b - a);
}

/** How many more rows a batch reads for each further row of history, and which statements read most. */
async function growthOf(shape: Shape) {
  const [short, long] = [await readsOf(shape, SHORT), await readsOf(shape, LONG)];
  const total = (reads: typeof short) => reads.reduce((sum, [rows]) => sum + rows, 0);
  return [(total(long) - total(short)) / (LONG - SHORT), long.slice(0, 4).join('\n')] as const;
}

test.each(SHAPES)('$name', async (shape) => {
  const [growth, statements] = await growthOf(shape);
  expect(growth, statements).toBeLessThan(0.2);
});

test('an exact median does read its history', async () => {
  const [growth] = await growthOf({
    name: 'median',
    inputs: ['s'],
    query: 'SELECT k, median(v) FROM s GROUP BY k',
  });
  expect(growth).toBeGreaterThan(0.5);
});
