/** Runs the job in a process of its own, so that its memory and CPU are the engine's alone. */
import { setTimeout } from 'node:timers/promises';
import { Engine } from '../../src/index.js';
import type { Row } from '../../src/runtime/db/values.js';
import { job } from '../ad-clicks/queries.js';

export interface EngineRun {
  readonly ms: number;
  readonly cpuMs: number;
  readonly rows: Row[];
  readonly peakRssBytes: number;
}

const POLL_MS = 50;

/** The job of the `ad-clicks` benchmark, with the topic in place of its files. */
function jobFrom(broker: string, topic: string): string {
  const source = `WITH (connector = 'kafka', brokers = '${broker}', topic = '${topic}',
    format = 'csv', delimiter = ' ')`;
  return job('').replace(/WITH \([^)]*\)/, source);
}

async function rowsRead(engine: Engine): Promise<number> {
  const [sources] = await engine.sql('SELECT rows_read, error FROM sys.sources');
  const { rows_read: rows, error } = sources?.rows[0] ?? {};
  if (error) throw new Error(String(error));
  return Number(rows);
}

/** The engine runs as a server does, and sizes its own batches. */
async function run(
  broker: string,
  topic: string,
  records: number,
  dataDir: string,
): Promise<EngineRun> {
  const engine = await Engine.open({ dataDir, autoStart: false });
  try {
    await engine.sql(jobFrom(broker, topic));
    const [started, cpu] = [performance.now(), process.cpuUsage()];
    engine.start();
    while ((await rowsRead(engine)) < records) await setTimeout(POLL_MS);
    const [top3] = await engine.sql('SELECT * FROM top3 ORDER BY ALL');
    const { user, system } = process.cpuUsage(cpu);
    return {
      ms: performance.now() - started,
      cpuMs: (user + system) / 1000,
      rows: top3?.rows ?? [],
      peakRssBytes: process.resourceUsage().maxRSS * 1024,
    };
  } finally {
    await engine.close();
  }
}

const [broker = '', topic = '', records, dataDir = ''] = process.argv.slice(2);
console.log(JSON.stringify(await run(broker, topic, Number(records), dataDir)));
