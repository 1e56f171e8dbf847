/** Small batches of scattered keys against a large state and against a tenth of it, in turns. */
import { deepStrictEqual } from 'node:assert';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import type { Benchmark } from '../benchmark.js';
import { digestOf } from '../digest.js';
import { medianBy } from '../median.js';
import { COLUMNS, everyKey, JOBS, someKeys, type Job } from './jobs.js';

/** The batches in which the engine sees what kind of load this is, and makes its indexes. */
const SETTLING = 5;

interface Side {
  readonly groups: number;
  readonly engine: Engine;
  readonly inputs: string[];
  readonly ms: number[];
}

async function load({ groups, engine }: Side, job: Job): Promise<void> {
  for (const name of job.loaded) await engine.sql(`CREATE STREAM ${name} ${COLUMNS}`);
  await engine.sql(`CREATE MATERIALIZED VIEW v AS ${job.query}`);
  for (const name of job.loaded) await engine.sql(`INSERT INTO ${name} ${everyKey(groups)}`);
  await engine.flush();
}

async function check({ groups, engine, inputs }: Side, job: Job): Promise<void> {
  const database = await Database.open(':memory:');
  const all = [everyKey(groups), ...inputs].join(' UNION ALL ');
  const query = digestOf(`WITH s AS (${all}), z AS (${everyKey(groups)}) ${job.query}`);
  const expected = await database.using((db) => db.rows(query)).finally(() => database.close());
  const [kept] = await engine.sql(digestOf('FROM v'));
  deepStrictEqual(kept?.rows, expected, `${job.name}: the engine and DuckDB disagree`);
}

/** The time of each batch, for each size. */
async function measure(
  job: Job,
  sizes: readonly number[],
  { keys, batches }: { readonly keys: number; readonly batches: number },
  dir: string,
): Promise<number[][]> {
  const sides: Side[] = [];
  try {
    for (const groups of sizes) {
      const engine = await Engine.open({ dataDir: join(dir, String(groups)), autoStart: false });
      sides.push({ groups, engine, inputs: [], ms: [] });
    }
    for (const side of sides) await load(side, job);
    for (let batch = 1; batch <= SETTLING + batches; batch++) {
      for (const { groups, engine, inputs, ms } of sides) {
        inputs.push(someKeys(groups, keys, batch));
        await engine.sql(`INSERT INTO s ${inputs.at(-1)}`);
        const started = performance.now();
        await engine.flush();
        ms.push(performance.now() - started);
      }
    }
    for (const side of sides) await check(side, job);
    return sides.map(({ ms }) => ms);
  } finally {
    for (const { engine } of sides) await engine.close();
    await rm(dir, { recursive: true, force: true });
  }
}

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

export const benchmark: Benchmark<'groups' | 'keys' | 'batches' | 'jobs'> = {
  flags: {
    groups: { default: 5_000_000, help: 'keys in the large state; the small one has a tenth' },
    keys: { default: 1000, help: 'keys in a batch' },
    batches: { default: 15, help: 'timed batches for each size' },
    jobs: {
      default: 3,
      help: 'how many views to try; the fourth has text keys, and is slow to load',
    },
  },
  async run({ groups, jobs, ...flags }, dir) {
    const figures: Record<string, number | number[]> = { groups: [Math.ceil(groups / 10), groups] };
    const targets: Record<string, boolean> = {};
    for (const job of JOBS.slice(0, jobs)) {
      const sizes = [Math.ceil(groups / 10), groups];
      const times = await measure(job, sizes, flags, join(dir, job.name));
      const timed = times.map((ms) => ms.slice(SETTLING));
      const [small = NaN, large = NaN] = timed.map((ms) => medianBy(ms, Number));
      figures[`${job.name}_median_ms`] = [small, large].map(Math.round);
      figures[`${job.name}_mean_ms`] = timed.map((ms) => Math.round(sum(ms) / ms.length));
      figures[`${job.name}_settling_ms`] = times.map((ms) =>
        Math.round(sum(ms.slice(0, SETTLING))),
      );
      figures[`${job.name}_ratio`] = Number((large / small).toFixed(2));
      targets[`${job.name}: at most twice the time at ten times the state`] = large <= 2 * small;
    }
    return { figures, targets };
  },
};
