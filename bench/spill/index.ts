/** State of several times the memory limit: built in large batches, changed in small ones, read back. */
import { deepStrictEqual } from 'node:assert';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import type { Row } from '../../src/runtime/db/values.js';
import type { Benchmark } from '../benchmark.js';
import { digestOf } from '../digest.js';

const VIEWS = {
  totals: 'SELECT name, count(*) AS n, sum(amount) AS total FROM s GROUP BY name',
  best: `SELECT id, amount, note FROM s
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY amount DESC) <= 2`,
  pairs: 'SELECT s.id, s.note, z.amount FROM s JOIN z ON s.id = z.id',
};

/** About what one key adds to the data folder. Its text is random, so it does not shrink much. */
const BYTES_A_KEY = 320;

function rows(numbers: string, batch: number): string {
  return `SELECT CAST(hash(i) >> 8 AS BIGINT) AS id, md5(i::VARCHAR) AS name,
    ${batch * 100} + i % 100 AS amount, sha256(i || '/${batch}') AS note FROM (${numbers}) AS r(i)`;
}

/** Batches of new keys, then one large and a few small batches of keys from all over. */
function batchesOf(keys: number, size: number): string[] {
  const fresh = Array.from(
    { length: Math.ceil(keys / size) },
    (_, at) => `FROM range(${at * size}, ${Math.min(keys, (at + 1) * size)})`,
  );
  const again = [size, 100, 100, 100, 100, 100].map(
    (count, at) => `SELECT CAST(hash(range, ${at}) % ${keys} AS BIGINT) FROM range(${count})`,
  );
  return [...fresh, ...again].map(rows);
}

async function runEngine(
  dataDir: string,
  batches: readonly string[],
  memoryLimit?: number,
): Promise<{ ms: number; digests: unknown[] }> {
  const started = performance.now();
  const engine = await Engine.open({ dataDir, memoryLimit, autoStart: false });
  try {
    for (const name of ['s', 'z']) {
      await engine.sql(`CREATE STREAM ${name} (id BIGINT, name VARCHAR, amount BIGINT, note VARCHAR)
        WITH (retention = '0 seconds')`);
    }
    for (const [name, query] of Object.entries(VIEWS)) {
      await engine.sql(`CREATE MATERIALIZED VIEW ${name} AS ${query}`);
    }
    for (const batch of batches)
      await engine.sql(`INSERT INTO s ${batch}; INSERT INTO z ${batch}; FLUSH`);
    const results = await engine.sql(
      Object.keys(VIEWS)
        .map((name) => digestOf(`FROM ${name}`))
        .join(';'),
    );
    return { ms: performance.now() - started, digests: results.map((result) => result.rows) };
  } finally {
    await engine.close();
  }
}

async function oneShot(batches: readonly string[]): Promise<Row[][]> {
  const database = await Database.open(':memory:');
  try {
    return await database.using(async (db) => {
      await db.run(`CREATE TABLE s AS ${batches.join(' UNION ALL ')}; CREATE VIEW z AS FROM s`);
      const digests: Row[][] = [];
      for (const query of Object.values(VIEWS)) digests.push(await db.rows(digestOf(query)));
      return digests;
    });
  } finally {
    database.close();
  }
}

export const benchmark: Benchmark<'limit-mb' | 'times' | 'batch'> = {
  flags: {
    'limit-mb': { default: 128, help: 'the memory limit' },
    times: { default: 5, help: 'how many times the limit the state should be' },
    batch: { default: 100_000, help: 'rows of each stream in a large batch' },
  },
  async run({ 'limit-mb': limitMb, times, batch }, dir) {
    const limit = limitMb * 1e6;
    const keys = Math.ceil((limit * times) / BYTES_A_KEY);
    const batches = batchesOf(keys, batch);
    const limited = await runEngine(join(dir, 'limited'), batches, limit);
    // The peak is the process's, so it is read before anything runs without a limit.
    const peakRss = process.resourceUsage().maxRSS * 1024;
    const { size } = await stat(join(dir, 'limited', 'store.duckdb'));
    deepStrictEqual(limited.digests, await oneShot(batches), 'the engine and DuckDB disagree');
    return {
      figures: {
        keys,
        limit_mb: limitMb,
        state_on_disk_mb: Math.round(size / 1e6),
        peak_rss_mb: Math.round(peakRss / 1e6),
        seconds: Math.round(limited.ms / 100) / 10,
      },
      targets: { 'state of five times the memory limit finishes': size >= 5 * limit },
    };
  },
};
