/** Flink's side: SQL in streaming mode, all queries in one JVM. */
import { execFile } from 'node:child_process';
import { mkdir, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { quoteString } from '../../src/sql/quote.js';
import { peakRssOf } from '../usage.js';
import { tabSeparated } from './check.js';
import { Child } from './child.js';
import type { Contender } from './contender.js';
import { type Input, type InputTable, isTime, rowsOf, WATERMARK_SECONDS } from './input.js';
import { peerQueries, script, WARM_UP } from './peer.js';
import { sourcePath, tablesOf } from './queries.js';

const run = promisify(execFile);

const JVM = [
  '-Xmx4g',
  '-XX:+UseParallelGC',
  '-XX:+ExitOnOutOfMemoryError',
  '-Duser.timezone=UTC',
  '-Djava.net.preferIPv4Stack=true',
  ...['lang', 'util', 'util.concurrent.atomic', 'nio', 'time'].map(
    (name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`,
  ),
];

const SETTINGS = {
  'execution.runtime-mode': 'streaming',
  'parallelism.default': '2',
  'pipeline.object-reuse': 'true',
  'state.backend.type': 'hashmap',
  'execution.checkpointing.interval': '2 s',
  'execution.checkpointing.min-pause': '2 s',
  'restart-strategy.type': 'none',
  'heartbeat.timeout': '5 min',
  'taskmanager.memory.managed.size': '256 mb',
  'table.local-time-zone': 'UTC',
  'jobmanager.rpc.address': '127.0.0.1',
  'jobmanager.bind-host': '127.0.0.1',
  'taskmanager.host': '127.0.0.1',
  'taskmanager.bind-host': '127.0.0.1',
  'rest.address': '127.0.0.1',
  'rest.bind-address': '127.0.0.1',
  'rest.bind-port': '0',
  'metrics.reporter.rows.factory.class': 'FlinkRunner$RowsRead',
};

const MINI_BATCH = {
  'table.exec.mini-batch.enabled': 'true',
  'table.exec.mini-batch.allow-latency': '2 s',
  'table.exec.mini-batch.size': '50000',
  'table.optimizer.agg-phase-strategy': 'TWO_PHASE',
};

const BANDED = `CREATE TEMPORARY VIEW banded_bid AS
  SELECT *, CAST(date_time AS DATE) AS \`day\`, price < 10000 AS low, price >= 1000000 AS high,
    price >= 10000 AND price < 1000000 AS mid
  FROM bid`;

interface Reply {
  readonly ms: number;
  readonly finished: boolean;
  /** By the name of the source operator. */
  readonly rowsRead: Record<string, number>;
  readonly pid: number;
}

function declare(table: InputTable, input: Input, windowed: boolean): string {
  const stored = table.columns.map((one) =>
    isTime(one)
      ? `${one.name}_ms BIGINT`
      : `\`${one.name}\` ${one.type.replace('VARCHAR', 'STRING')}`,
  );
  const times = table.columns
    .filter(isTime)
    .map(({ name }) => `${name} AS TO_TIMESTAMP_LTZ(${name}_ms, 3)`);
  const watermark = `WATERMARK FOR date_time AS date_time - INTERVAL '${WATERMARK_SECONDS}' SECOND`;
  const columns = [...stored, ...times, ...(windowed ? [watermark] : [])];
  return `CREATE TEMPORARY TABLE ${table.name} (${columns.join(', ')})
    WITH ('connector' = 'filesystem', 'path' = ${quoteString(join(input.dir, table.name))},
      'format' = 'csv', 'csv.field-delimiter' = '${table.delimiter}')`;
}

/** Compiles the runner, and gives the class path. */
async function install(dir: string): Promise<string> {
  const { distribution } = await script<{ distribution(): Promise<string> }>('services/flink.js');
  const jars = await distribution();
  const classes = join(dir, 'classes');
  const services = join(classes, 'META-INF', 'services');
  await mkdir(services, { recursive: true });
  await writeFile(
    join(services, 'org.apache.flink.metrics.reporter.MetricReporterFactory'),
    SETTINGS['metrics.reporter.rows.factory.class'],
  );
  const source = sourcePath('bench/nexmark/FlinkRunner.java');
  await run('javac', ['-proc:none', '-cp', jars, '-d', classes, source]);
  return [classes, jars].join(delimiter);
}

export async function flink(dir: string): Promise<Contender> {
  const queryOf = peerQueries('flink.sql');
  const args = [...JVM, `-Djava.io.tmpdir=${dir}`, '-cp', await install(dir), 'FlinkRunner'];
  const child = new Child('java', args, dir);

  function ask(query: string, input: Input, capMs: number, dump?: string): Promise<Reply> {
    const { sql, options } = queryOf(query);
    const tables = tablesOf(sql).map((table) => declare(table, input, sql.includes('DESCRIPTOR')));
    const settings = {
      ...SETTINGS,
      ...(options.batch === 'mini' && MINI_BATCH),
      'table.optimizer.distinct-agg.split.enabled': String(options.distinct === 'split'),
      'execution.checkpointing.dir': `file://${join(dir, 'checkpoints')}`,
    };
    const statements = sql.includes('banded_bid') ? [...tables, BANDED] : tables;
    return child.ask<Reply>({ settings, statements, sql, dump }, capMs);
  }

  return {
    async firstResult(query, input) {
      const started = performance.now();
      await ask(query, input, 0, join(dir, 'first.tsv'));
      return performance.now() - started;
    },
    async answer(query, input) {
      const path = join(dir, `${query}.tsv`);
      await ask(query, input, 0, path);
      return { sql: tabSeparated(path) };
    },
    warmUp: (input) => ask(WARM_UP.query, input, WARM_UP.ms),
    async time(query, input, capMs) {
      const { ms, finished, rowsRead, pid } = await ask(query, input, capMs);
      const parts = tablesOf(queryOf(query).sql)
        .filter(({ share }) => share > 0)
        .map((table) => {
          const counts = Object.entries(rowsRead).filter(([name]) =>
            name.includes(` ${table.name}[`),
          );
          const rows = counts.reduce((sum, [, count]) => sum + count, 0) / (counts.length || 1);
          return rows / rowsOf(table, input.events);
        });
      const part = Math.min(...parts);
      if (finished && part < 1) throw new Error(`it read only ${part} of the input`);
      return { ms, stoppedAt: finished ? undefined : part, peakRssBytes: await peakRssOf(pid) };
    },
    close: () => child.close(),
  };
}
