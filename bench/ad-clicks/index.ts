/** The top-three job in durable batches, against one DuckDB query over the same files. */
import { deepStrictEqual, strictEqual } from 'node:assert';
import { execFile } from 'node:child_process';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Database } from '../../src/runtime/db/database.js';
import type { Row } from '../../src/runtime/db/values.js';
import type { Benchmark, Report } from '../benchmark.js';
import { medianBy } from '../median.js';
import { rounded } from '../rounded.js';
import type { EngineRun } from './engine-run.js';
import { writeLogs } from './logs.js';
import { bareBatch, oneShot } from './queries.js';

const ENGINE_RUN = fileURLToPath(new URL('engine-run.js', import.meta.url));

interface Round {
  readonly duckdbMs: number;
  readonly bareMs: number;
  readonly engine: EngineRun;
}

async function runDuckDb(logs: string): Promise<{ ms: number; bareMs: number; rows: Row[] }> {
  const database = await Database.open(':memory:');
  try {
    return await database.using(async (db) => {
      const started = performance.now();
      const rows = await db.rows(oneShot(logs));
      const ms = performance.now() - started;
      for (const file of await readdir(logs)) await db.run(bareBatch(join(logs, file)));
      return { ms, bareMs: performance.now() - started - ms, rows };
    });
  } finally {
    database.close();
  }
}

async function runEngine(logs: string, dataDir: string, idleMs: number): Promise<EngineRun> {
  const args = [ENGINE_RUN, logs, dataDir, String(idleMs)];
  const { stdout } = await promisify(execFile)(process.execPath, args, { maxBuffer: 2 ** 28 });
  return JSON.parse(stdout) as EngineRun;
}

function report(lines: number, rounds: readonly Round[]): Report {
  const ratioOf = ({ duckdbMs, engine }: Round): number => duckdbMs / engine.ms;
  const median = medianBy(rounds, ratioOf);
  const batchMs = (index: number): number =>
    medianBy(
      rounds.map(({ engine }) => engine.batches.at(index)?.ms ?? NaN),
      Number,
    );
  const peakRss = Math.max(...rounds.map(({ engine }) => engine.peakRssBytes));
  const idleCpu = Math.max(...rounds.map(({ engine }) => engine.idleCpuPercent));
  return {
    figures: {
      lines,
      batches: median.engine.batches.length,
      millrace_lines_per_second: rounded((lines / median.engine.ms) * 1000, 0),
      duckdb_lines_per_second: rounded((lines / median.duckdbMs) * 1000, 0),
      ratio: rounded(ratioOf(median), 3),
      ratio_by_round: rounds.map((round) => rounded(ratioOf(round), 3)),
      bare_batches_ratio_by_round: rounds.map((one) => rounded(one.duckdbMs / one.bareMs, 3)),
      peak_rss_mb: rounded(peakRss / 1e6, 0),
      second_batch_ms: rounded(batchMs(1), 1),
      last_batch_ms: rounded(batchMs(-1), 1),
      batch_ms: median.engine.batches.map(({ ms }) => rounded(ms, 0)),
      idle_cpu_percent: rounded(idleCpu, 2),
    },
    targets: {
      'at least 0.35 of the throughput of DuckDB': ratioOf(median) >= 0.35,
      'at least 0.7 of it': ratioOf(median) >= 0.7,
      'under 1 GB': peakRss < 1e9,
      'the last batch within 10% of the second, or faster': batchMs(-1) <= 1.1 * batchMs(1),
      'under 1% of a core when idle': idleCpu < 1,
    },
  };
}

export const benchmark: Benchmark<'lines' | 'batch' | 'rounds' | 'idle-ms'> = {
  flags: {
    lines: { default: 20_000_000, help: 'log lines in all' },
    batch: { default: 1_000_000, help: 'lines in a file, which is one batch' },
    rounds: { default: 3, help: 'times to run both sides' },
    'idle-ms': { default: 2000, help: 'how long to watch the idle engine' },
  },
  async run({ lines, batch, rounds, 'idle-ms': idleMs }, dir) {
    const logs = join(dir, 'logs');
    const database = await Database.open(':memory:');
    await database.using((db) => writeLogs(db, logs, lines, batch)).finally(() => database.close());

    const results: Round[] = [];
    for (let round = 0; round < rounds; round++) {
      const duckdb = await runDuckDb(logs);
      const engine = await runEngine(logs, join(dir, `data-${round}`), idleMs);
      deepStrictEqual(engine.rows, duckdb.rows, 'the engine and DuckDB disagree');
      strictEqual(engine.batches.at(-1)?.rows, lines % batch || batch, 'a batch is not one file');
      results.push({ duckdbMs: duckdb.ms, bareMs: duckdb.bareMs, engine });
    }
    return report(lines, results);
  },
};
