/** A windowed job with retention, left running. Its end is compared with its fifth minute. */
import { readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine, ManualClock } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import type { Benchmark } from '../benchmark.js';
import { rounded } from '../rounded.js';

const TARGET = 1.2;
/** Each batch covers this much event time, so that batches follow one another without a pause. */
const BATCH_MS = 100;
const WINDOW_MS = 10_000;
/** The run is cut into this many periods; the fifth is compared with the last. */
const PERIODS = 30;
const SAMPLE_EVERY = 20;

function job(rate: number): string {
  return `
    CREATE STREAM clicks (ts TIMESTAMP, province VARCHAR, ad_id BIGINT,
      WATERMARK FOR ts AS ts - INTERVAL '2 seconds')
    WITH (connector = 'generator', kind = 'ad_clicks', rate = ${rate}, retention = '1 minute');
    CREATE MATERIALIZED VIEW counts WITH (retention = '2 minutes') AS
    SELECT window_start, window_end, province, ad_id, count(*) AS n
    FROM tumble(clicks, ts, INTERVAL '${WINDOW_MS} milliseconds') GROUP BY ALL`;
}

interface Period {
  readonly batchMs: number[];
  /** Times of a query that has nothing to do with the job, which show how the machine drifts. */
  readonly yardstickMs: number[];
  rssMb: number;
  diskMb: number;
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? NaN;
}

async function sizeOf(folder: string): Promise<number> {
  const names = await readdir(folder, { recursive: true });
  const sizes = names.map((name) => stat(join(folder, name)).catch(() => ({ size: 0 })));
  return (await Promise.all(sizes)).reduce((sum, { size }) => sum + size, 0);
}

/** Every window that is whole and still kept must have exactly its share of the clicks. */
async function check(engine: Engine, rate: number): Promise<void> {
  const [result] = await engine.sql(`SELECT DISTINCT sum(n)::BIGINT AS n FROM counts
    WHERE window_start > (SELECT min(window_start) FROM counts)
      AND window_start < (SELECT max(window_start) FROM counts) GROUP BY window_start`);
  const found = JSON.stringify(result?.rows.map(({ n }) => n));
  if (found !== JSON.stringify([(rate * WINDOW_MS) / 1000]))
    throw new Error(`the windows hold ${found} clicks`);
}

export const benchmark: Benchmark<'minutes' | 'batches' | 'rate'> = {
  flags: {
    minutes: { default: 30, help: 'the least time to run' },
    batches: { default: 50_000, help: 'the fewest batches to run' },
    rate: { default: 2000, help: 'clicks in a second of event time, which is ten batches' },
  },
  async run({ minutes, batches, rate }, dataDir) {
    const clock = new ManualClock(Date.UTC(2026, 0, 1));
    const engine = await Engine.open({ dataDir, clock, autoStart: false });
    const other = await Database.open(':memory:');
    const yardstick = await other.connect();
    await engine.sql(job(rate));

    const periods: Period[] = [];
    const started = performance.now();
    let count = 0;
    while (periods.length < PERIODS || count < batches) {
      const period: Period = { batchMs: [], yardstickMs: [], rssMb: 0, diskMb: 0 };
      const end = started + (periods.push(period) * minutes * 60_000) / PERIODS;
      while (performance.now() < end) {
        await clock.advance(BATCH_MS);
        period.batchMs.push(await timed(() => engine.flush()));
        if (count++ % SAMPLE_EVERY > 0) continue;
        const query = 'SELECT n % 7, count(*) FROM range(20000) AS numbers(n) GROUP BY ALL';
        period.yardstickMs.push(await timed(() => yardstick.run(query)));
        period.rssMb = Math.max(period.rssMb, process.memoryUsage.rss() / 1e6);
        period.diskMb = Math.max(period.diskMb, (await sizeOf(dataDir)) / 1e6);
      }
      const p99 = quantile(period.batchMs, 0.99).toFixed(1);
      const sizes = `${period.rssMb.toFixed(0)} MB resident, ${period.diskMb.toFixed(1)} MB on disk`;
      console.error(`period ${periods.length}: ${count} batches, p99 ${p99} ms, ${sizes}`);
    }
    await check(engine, rate);
    const { batch } = await engine.status();
    await engine.close();
    other.close();

    const series = {
      rss_mb: periods.map(({ rssMb }) => rssMb),
      disk_mb: periods.map(({ diskMb }) => diskMb),
      p99_ms: periods.map(({ batchMs }) => quantile(batchMs, 0.99)),
      median_ms: periods.map(({ batchMs }) => quantile(batchMs, 0.5)),
      yardstick_ms: periods.map(({ yardstickMs }) => quantile(yardstickMs, 0.5)),
    };
    const ratioOf = (values: number[]): number => (values.at(-1) ?? NaN) / (values[4] ?? NaN);
    const figures = Object.entries(series).flatMap(([name, values]) => [
      [name, values.map(rounded)],
      [name.replace(/_m[bs]$/, '_ratio'), rounded(ratioOf(values))],
    ]);
    return {
      figures: {
        batches: batch,
        minutes: rounded((performance.now() - started) / 60_000),
        ...Object.fromEntries(figures),
      },
      targets: {
        [`memory within ${TARGET} times`]: ratioOf(series.rss_mb) <= TARGET,
        [`disk within ${TARGET} times`]: ratioOf(series.disk_mb) <= TARGET,
        [`p99 batch time within ${TARGET} times`]: ratioOf(series.p99_ms) <= TARGET,
      },
    };
  },
};
