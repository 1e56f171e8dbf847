/** A small durable batch after a long history and after a tenth of it, in turns, for each shape of query. */
import { deepStrictEqual } from 'node:assert';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import type { Benchmark } from '../benchmark.js';
import { digestOf } from '../digest.js';
import { medianBy } from '../median.js';
import { batchOf, definitionOf, historyOf, jobOf, type Shape } from './shape.js';
import { SHAPES } from './shapes/index.js';

/** The batches in which the engine sees what kind of load this is. */
const SETTLING = 5;
const TARGET = 1.5;

interface Side {
  readonly history: number;
  readonly engine: Engine;
  readonly loadMs: number;
  readonly ms: number[];
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Gives the time that DuckDB takes to run the query once and store its rows. */
async function check(shape: Shape, { engine, history, ms }: Side): Promise<number> {
  const database = await Database.open(':memory:');
  const definitions = shape.inputs.map((input) => definitionOf(input, true));
  const batches = ms.map((_, batch) => batchOf(shape, history, batch));
  const [kept] = await engine.sql(digestOf('FROM v'));
  return database
    .using(async (db) => {
      await db.run([...definitions, historyOf(shape, history), ...batches].join(';'));
      const took = await timed(() => db.run(`CREATE TABLE v AS ${shape.plain ?? shape.query}`));
      deepStrictEqual(
        kept?.rows,
        await db.rows(digestOf('FROM v')),
        `${shape.name}: the engine and DuckDB disagree`,
      );
      return took;
    })
    .finally(() => database.close());
}

async function measure(
  shape: Shape,
  rows: number,
  batches: number,
  dir: string,
): Promise<Record<string, string | number>> {
  const engines: Engine[] = [];
  const load = async (history: number): Promise<Side> => {
    const engine = await Engine.open({ dataDir: join(dir, String(history)), autoStart: false });
    engines.push(engine);
    return {
      history,
      engine,
      loadMs: await timed(() => engine.sql(jobOf(shape, history))),
      ms: [],
    };
  };
  try {
    const sides = [await load(Math.ceil(rows / 10)), await load(rows)] as const;
    for (let batch = 0; batch < SETTLING + batches; batch++) {
      for (const { engine, history, ms } of sides)
        ms.push(await timed(() => engine.sql(`${batchOf(shape, history, batch)}; FLUSH`)));
    }
    const [small = NaN, large = NaN] = sides.map(({ ms }) => medianBy(ms.slice(SETTLING), Number));
    await check(shape, sides[0]);
    return {
      ...{
        small_ms: Math.round(small),
        large_ms: Math.round(large),
        ratio: Number((large / small).toFixed(2)),
      },
      ...{
        load_ms: Math.round(sides[1].loadMs),
        duckdb_ms: Math.round(await check(shape, sides[1])),
      },
      shape: `  ${shape.name}`,
    };
  } finally {
    for (const engine of engines) await engine.close();
    await rm(dir, { recursive: true, force: true });
  }
}

export const benchmark: Benchmark<'rows' | 'batches', 'shapes'> = {
  flags: {
    rows: { default: 1_000_000, help: 'rows in the long history; the short one has a tenth' },
    batches: { default: 15, help: 'timed batches for each history' },
  },
  textFlags: {
    shapes: {
      default: '',
      help: 'the shapes to run; all by default',
      choices: SHAPES.map(({ name }) => name),
    },
  },
  async run({ rows, batches }, dir, { shapes }) {
    const queries = [];
    const targets: Record<string, boolean> = {};
    for (const shape of SHAPES.filter(
      ({ name }) => shapes === '' || shapes.split(',').includes(name),
    )) {
      const figures = await measure(shape, rows, batches, join(dir, shape.name));
      queries.push(figures);
      targets[`${shape.name}: at most ${TARGET} times the time at ten times the history`] =
        Number(figures.ratio) <= TARGET;
    }
    return { figures: { rows: [Math.ceil(rows / 10), rows] }, queries, targets };
  },
};
