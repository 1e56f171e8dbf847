/** Spark's side: Structured Streaming in SQL, all queries in one JVM. */
import { mkdtemp } from 'node:fs/promises';
import { join } from 'node:path';
import { quoteString } from '../../src/sql/quote.js';
import { peakRssOf } from '../usage.js';
import { Child } from './child.js';
import type { Contender } from './contender.js';
import { type Input, isTime, WATERMARK_SECONDS } from './input.js';
import { peerQueries, pythonWith, script, WARM_UP } from './peer.js';
import { sourcePath, tablesOf } from './queries.js';

const SETTINGS = {
  'spark.master': 'local[2]',
  'spark.driver.host': '127.0.0.1',
  'spark.driver.bindAddress': '127.0.0.1',
  'spark.driver.memory': '8g',
  'spark.driver.extraJavaOptions': '-XX:+UseParallelGC -XX:+ExitOnOutOfMemoryError',
  'spark.ui.enabled': 'false',
  'spark.ui.showConsoleProgress': 'false',
  'spark.sql.session.timeZone': 'UTC',
  'spark.sql.shuffle.partitions': '2',
  // On a local disk, these make each commit cheaper.
  'spark.sql.streaming.checkpoint.fileChecksum.enabled': 'false',
  'spark.sql.streaming.checkpointFileManagerClass':
    'org.apache.spark.sql.execution.streaming.checkpointing.FileSystemBasedCheckpointFileManager',
  'spark.sql.parquet.outputTimestampType': 'TIMESTAMP_MICROS',
  // It needs no old batches in memory, and hashing aggregates of lists beats sorting them.
  'spark.sql.streaming.maxBatchesToRetainInMemory': '1',
  'spark.sql.objectHashAggregate.sortBased.fallbackThreshold': '1000000',
};

/** A batch costs Spark much, so it takes this many events in one if the files are large. */
const BATCH_EVENTS = 1_000_000;

const BANDED = `CREATE OR REPLACE TEMPORARY VIEW banded_bid AS
  SELECT *, to_date(date_time) AS day, price < 10000 AS low, price >= 1000000 AS high,
    price >= 10000 AND price < 1000000 AS mid
  FROM bid`;

interface Reply {
  readonly ms: number;
  readonly finished: boolean;
  /** The batches that it committed with input. */
  readonly batches: number;
  readonly pid: number;
}

function filesPerBatch({ eventsPerFile }: Input): number {
  return eventsPerFile * 2 === BATCH_EVENTS ? 2 : 1;
}

export async function spark(dir: string): Promise<Contender> {
  const queryOf = peerQueries('spark.sql');
  const { PYSPARK } = await script<{ PYSPARK: string[] }>('spark/pyspark.js');
  const python = await pythonWith(PYSPARK);
  const args = ['-B', sourcePath('bench/nexmark/spark_runner.py'), JSON.stringify(SETTINGS)];
  const env = {
    PYSPARK_PYTHON: python,
    SPARK_LOCAL_IP: '127.0.0.1',
    SPARK_LOCAL_DIRS: dir,
    TZ: 'UTC',
  };
  const child = new Child(python, args, dir, env);

  async function ask(query: string, input: Input, capMs: number, dump?: string): Promise<Reply> {
    const { sql, options } = queryOf(query);
    const tables = tablesOf(sql).map(({ name, columns, delimiter, share }) => ({
      name,
      path: join(input.dir, name),
      delimiter,
      schema: columns
        .map((one) => `${one.name} ${one.type === 'VARCHAR' ? 'STRING' : 'BIGINT'}`)
        .join(', '),
      select: columns.map((one) =>
        isTime(one) ? `timestamp_millis(${one.name}) AS ${one.name}` : one.name,
      ),
      filesPerBatch: share > 0 ? filesPerBatch(input) : null,
      watermark: sql.includes('window(date_time') ? `${WATERMARK_SECONDS} seconds` : null,
    }));
    const statements = sql.includes('banded_bid') ? [BANDED] : [];
    const then = options.then && queryOf(options.then).sql;
    const checkpoint = await mkdtemp(join(dir, 'checkpoint-'));
    const mode = options.mode ?? 'update';
    return child.ask<Reply>({ tables, statements, sql, then, mode, checkpoint, dump }, capMs);
  }

  return {
    async firstResult(query, input) {
      const started = performance.now();
      await ask(query, input, 0);
      return performance.now() - started;
    },
    async answer(query, input) {
      const folder = join(dir, query);
      await ask(query, input, 0, folder);
      const { key, open, mode } = queryOf(query).options;
      const group = key ? `PARTITION BY ${key}` : '';
      const latest = key || mode === 'complete' ? `QUALIFY batch = max(batch) OVER (${group})` : '';
      const files = quoteString(join(folder, '*.parquet'));
      return {
        sql: `SELECT * EXCLUDE (batch) FROM read_parquet(${files}) ${latest}`,
        openBy: open,
      };
    },
    warmUp: (input) => ask(WARM_UP.query, input, WARM_UP.ms),
    async time(query, input, capMs) {
      const { ms, finished, batches, pid } = await ask(query, input, capMs);
      const part = Math.min(
        1,
        (batches * filesPerBatch(input) * input.eventsPerFile) / input.events,
      );
      if (finished && part < 1) throw new Error(`it read only ${part} of the input`);
      return { ms, stoppedAt: finished ? undefined : part, peakRssBytes: await peakRssOf(pid) };
    },
    close: () => child.close(),
  };
}
