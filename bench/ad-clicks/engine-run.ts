/** Runs the job in a process of its own, so that its memory and CPU are the engine's alone. */
import { setTimeout } from 'node:timers/promises';
import { Engine } from '../../src/index.js';
import type { Row } from '../../src/runtime/db/values.js';
import { job } from './queries.js';

export interface EngineRun {
  readonly ms: number;
  readonly rows: Row[];
  readonly batches: { readonly ms: number; readonly rows: number }[];
  readonly peakRssBytes: number;
  readonly idleCpuPercent: number;
}

/** Long enough for work that the last batch left behind, such as garbage collection, to end. */
const SETTLE_MS = 1000;

async function idleCpuPercent(ms: number): Promise<number> {
  await setTimeout(Math.min(ms, SETTLE_MS));
  const before = process.cpuUsage();
  await setTimeout(ms);
  const { user, system } = process.cpuUsage(before);
  return ((user + system) / 1000 / ms) * 100;
}

async function run(logs: string, dataDir: string, idleMs: number): Promise<EngineRun> {
  const engine = await Engine.open({ dataDir, autoStart: false });
  try {
    await engine.sql(job(logs));
    const started = performance.now();
    const [, top3] = await engine.sql('FLUSH; SELECT * FROM top3 ORDER BY ALL');
    const ms = performance.now() - started;
    const [batches] = await engine.sql(
      'SELECT duration_ms AS ms, input_rows AS rows FROM sys.batches WHERE input_rows > 0 ORDER BY batch',
    );
    engine.start();
    return {
      ms,
      rows: top3?.rows ?? [],
      batches: (batches?.rows ?? []).map(({ ms, rows }) => ({
        ms: Number(ms),
        rows: Number(rows),
      })),
      idleCpuPercent: await idleCpuPercent(idleMs),
      peakRssBytes: process.resourceUsage().maxRSS * 1024,
    };
  } finally {
    await engine.close();
  }
}

const [logs = '', dataDir = '', idleMs] = process.argv.slice(2);
console.log(JSON.stringify(await run(logs, dataDir, Number(idleMs))));
