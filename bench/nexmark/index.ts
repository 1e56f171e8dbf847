/** Nexmark and the ad-click top three on Millrace, Flink, Spark and DuckDB, over the same files. */
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type Connection, Database } from '../../src/runtime/db/database.js';
import { messageOf } from '../../src/sql/errors.js';
import type { Benchmark } from '../benchmark.js';
import { chart } from './chart.js';
import { type Contender, type EngineName, ENGINES } from './contender.js';
import { duckdb } from './duckdb.js';
import { type Course, Entrant, progress } from './entrant.js';
import { generate, type Shape } from './input.js';
import { millrace } from './millrace.js';
import { QUERIES } from './queries.js';
import { type AllResults, report } from './report.js';

const EVENTS_PER_FILE = 500_000;
/** A minute of event time. No two events share a millisecond, so each query has one right answer. */
const SMALL: Shape = { events: 30_000, eventsPerFile: 10_000, rate: 500 };
const TINY: Shape = { events: 1000, eventsPerFile: 1000, rate: 500 };

const CONTENDERS: Record<
  EngineName,
  (dir: string, db: Connection) => Contender | Promise<Contender>
> = {
  millrace,
  flink: async (dir) => (await import('./flink.js')).flink(dir),
  spark: async (dir) => (await import('./spark.js')).spark(dir),
  duckdb: (_, db) => duckdb(db),
};

/** The engines take turns at each query, so a drift in the machine's speed touches them alike. */
async function race(engines: EngineName[], dir: string, course: Course): Promise<AllResults> {
  const entrants = new Map(engines.map((engine) => [engine, new Entrant(engine, course)]));
  try {
    for (const [engine, entrant] of entrants) {
      await mkdir(join(dir, engine));
      await entrant.prepare(() => CONTENDERS[engine](join(dir, engine), course.db));
    }
    for (const query of course.queries) {
      for (const entrant of entrants.values()) await entrant.time(query);
    }
  } finally {
    for (const entrant of entrants.values()) await entrant.close();
  }
  return Object.fromEntries([...entrants].map(([engine, { results }]) => [engine, results]));
}

function chosen<Name extends string>(all: readonly Name[], list: string): Name[] {
  return all.filter((name) => list === 'all' || list.split(',').includes(name));
}

export const benchmark: Benchmark<'events' | 'cap', 'queries' | 'engines' | 'dir' | 'chart'> = {
  flags: {
    events: { default: 5_000_000, help: 'events in all' },
    cap: {
      default: 20,
      help: 'seconds after which a query is stopped, and rated as far as it got',
    },
  },
  textFlags: {
    queries: { default: 'all', choices: QUERIES, help: 'such as q0,q5,top3' },
    engines: { default: 'all', choices: ENGINES, help: `some of ${ENGINES.join(',')}` },
    dir: { default: '', help: 'a folder in which to keep the generated files for the next run' },
    chart: { default: '', help: 'an SVG file to write' },
  },
  async run({ events, cap }, dir, texts) {
    const queries = chosen(QUERIES, texts.queries);
    const files = resolve(texts.dir || dir);
    // Flink reads a file on one core, so there are at least two.
    const eventsPerFile = Math.min(EVENTS_PER_FILE, Math.ceil(events / 2));
    let all: AllResults;
    const database = await Database.open(':memory:');
    try {
      await database.setTimezone('UTC');
      all = await database.using(async (db) => {
        const tiny = await generate(db, files, TINY);
        const small = await generate(db, files, SMALL);
        const full = await generate(db, files, { events, eventsPerFile, rate: 10_000 });
        progress(`the input is in ${full.dir}`);
        const course = { db, queries, capMs: cap * 1000, tiny, small, full };
        return race(chosen(ENGINES, texts.engines), dir, course);
      });
    } finally {
      database.close();
    }
    if (texts.chart) {
      await writeFile(texts.chart, chart(queries, all)).catch((error: unknown) => {
        progress(`the chart is not written: ${messageOf(error)}`);
      });
    }
    return report(events, queries, all);
  },
};
