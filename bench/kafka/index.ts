/** The top-three job catching up on a topic, against a kafkajs consumer that does nothing. */
import { deepStrictEqual } from 'node:assert';
import { execFile } from 'node:child_process';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import kafkajs from 'kafkajs';
import { Database } from '../../src/runtime/db/database.js';
import type { Row } from '../../src/runtime/db/values.js';
import { writeLogs } from '../ad-clicks/logs.js';
import { oneShot } from '../ad-clicks/queries.js';
import type { Benchmark, Report } from '../benchmark.js';
import { medianBy } from '../median.js';
import type { BareRun } from './bare-run.js';
import type { EngineRun } from './engine-run.js';

const TOPIC = 'clicks';
/** Scripts are not compiled, so this leads out of dist/. */
const SERVICE = new URL('../../../scripts/services/kafka.js', import.meta.url).href;

interface KafkaService {
  missing(): string | undefined;
  start(): Promise<{ address: string; stop(): Promise<void> }>;
  produce(address: string, loads: { topic: string; file: string }[]): Promise<void>;
}

interface Round {
  readonly bare: BareRun;
  readonly engine: EngineRun;
}

async function inProcess<T>(module: string, ...args: (string | number)[]): Promise<T> {
  const path = fileURLToPath(new URL(module, import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [path, ...args.map(String)]);
  return JSON.parse(stdout) as T;
}

/** Writes the clicks to a file in `logs`, and gives DuckDB's answer for them. */
async function writeClicks(logs: string, records: number): Promise<Row[]> {
  const database = await Database.open(':memory:');
  try {
    return await database.using(async (db) => {
      await writeLogs(db, logs, records, records);
      return db.rows(oneShot(logs));
    });
  } finally {
    database.close();
  }
}

async function createTopic(broker: string, numPartitions: number): Promise<void> {
  const kafka = new kafkajs.Kafka({ brokers: [broker], logLevel: kafkajs.logLevel.NOTHING });
  const admin = kafka.admin();
  await admin
    .createTopics({ topics: [{ topic: TOPIC, numPartitions }], waitForLeaders: false })
    .finally(() => admin.disconnect());
}

function report(records: number, rounds: readonly Round[]): Report {
  const ratioOf = ({ bare, engine }: Round): number => Number((bare.ms / engine.ms).toFixed(3));
  const median = medianBy(rounds, ratioOf);
  const peakRss = Math.max(...rounds.map(({ engine }) => engine.peakRssBytes));
  return {
    figures: {
      records,
      millrace_records_per_second: Math.round((records / median.engine.ms) * 1000),
      kafkajs_records_per_second: Math.round((records / median.bare.ms) * 1000),
      ratio: ratioOf(median),
      ratio_by_round: rounds.map(ratioOf),
      millrace_cpu_ms: Math.round(median.engine.cpuMs),
      kafkajs_cpu_ms: Math.round(median.bare.cpuMs),
      peak_rss_mb: Math.round(peakRss / 1e6),
    },
    targets: {
      'at least 0.8 of the rate of a bare kafkajs consumer': ratioOf(median) >= 0.8,
      'under 1 GB while catching up': peakRss < 1e9,
    },
  };
}

export const benchmark: Benchmark<'records' | 'partitions' | 'rounds'> = {
  flags: {
    records: { default: 10_000_000, help: 'records in the backlog' },
    partitions: { default: 4, help: 'partitions of the topic' },
    rounds: { default: 3, help: 'times to run both sides' },
  },
  async run({ records, partitions, rounds }, dir) {
    const kafka = (await import(SERVICE)) as KafkaService;
    const missing = kafka.missing();
    if (missing) throw new Error(missing);
    const logs = join(dir, 'logs');
    const expected = await writeClicks(logs, records);
    const loads = (await readdir(logs)).map((name) => ({ topic: TOPIC, file: join(logs, name) }));

    const { address, stop } = await kafka.start();
    try {
      await createTopic(address, partitions);
      await kafka.produce(address, loads);
      const results: Round[] = [];
      for (let round = 0; round < rounds; round++) {
        const backlog = [address, TOPIC, records];
        const bare = await inProcess<BareRun>('bare-run.js', ...backlog);
        const data = join(dir, `data-${round}`);
        const engine = await inProcess<EngineRun>('engine-run.js', ...backlog, data);
        deepStrictEqual(engine.rows, expected, 'the engine and DuckDB disagree');
        results.push({ bare, engine });
      }
      return report(records, results);
    } finally {
      await stop();
    }
  },
};
