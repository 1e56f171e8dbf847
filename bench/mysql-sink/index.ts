/** Log files through a durable job into MariaDB, against bare multi-row inserts of the same rows. */
import { deepStrictEqual, strictEqual } from 'node:assert';
import { join } from 'node:path';
import { createConnection, type Connection, type RowDataPacket } from 'mysql2/promise';
import { Engine } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import { quoteString } from '../../src/sql/quote.js';
import { writeLogs } from '../ad-clicks/logs.js';
import type { Benchmark, Report } from '../benchmark.js';
import { medianBy } from '../median.js';
import { runBare, statementsFor } from './bare.js';
import { startMariaDb } from './mariadb.js';

const TABLE = 'clicks';

interface Round {
  readonly bareMs: number;
  readonly sinkMs: number;
}

interface Load {
  readonly ms: number;
  /** The table's count of rows, and a sum of their checksums. */
  readonly held: RowDataPacket | undefined;
}

async function runSink(url: string, logs: string, dataDir: string): Promise<number> {
  const engine = await Engine.open({ dataDir, autoStart: false });
  try {
    await engine.sql(`
      CREATE STREAM clicks (ts TIMESTAMP, province VARCHAR, city VARCHAR, user_id BIGINT, ad_id BIGINT)
      WITH (connector = 'file', path = ${quoteString(logs)}, format = 'csv', delimiter = ' ',
            header = false, max_files_per_batch = 1);
      CREATE SINK stored FROM clicks
      WITH (connector = 'mysql', url = ${quoteString(url)}, table = '${TABLE}')`);
    const started = performance.now();
    await engine.sql('FLUSH');
    return performance.now() - started;
  } finally {
    await engine.close();
  }
}

/** Runs one side on a new table. */
async function load(mysql: Connection, side: () => Promise<number>): Promise<Load> {
  await mysql.query(`CREATE TABLE ${TABLE} (ts DATETIME(3), province VARCHAR(100),
    city VARCHAR(100), user_id BIGINT, ad_id BIGINT) ENGINE = InnoDB`);
  const ms = await side();
  const [[held]] = await mysql.query<RowDataPacket[]>(`SELECT count(*) AS n,
    sum(crc32(concat_ws(' ', ts, province, city, user_id, ad_id))) AS checksum FROM ${TABLE}`);
  await mysql.query(`DROP TABLE ${TABLE}`);
  return { ms, held };
}

function report(rows: number, rounds: readonly Round[]): Report {
  const ratioOf = ({ bareMs, sinkMs }: Round): number => Number((bareMs / sinkMs).toFixed(3));
  const median = medianBy(rounds, ratioOf);
  return {
    figures: {
      rows,
      millrace_rows_per_second: Math.round((rows / median.sinkMs) * 1000),
      bare_rows_per_second: Math.round((rows / median.bareMs) * 1000),
      ratio: ratioOf(median),
      ratio_by_round: rounds.map(ratioOf),
    },
    targets: { 'at least 0.7 of the rate of bare multi-row inserts': ratioOf(median) >= 0.7 },
  };
}

export const benchmark: Benchmark<'rows' | 'batch' | 'rounds'> = {
  flags: {
    rows: { default: 1_000_000, help: 'rows in all' },
    batch: { default: 100_000, help: 'rows in a file, which is one batch' },
    rounds: { default: 3, help: 'times to run both sides' },
  },
  async run({ rows, batch, rounds }, dir) {
    const logs = join(dir, 'logs');
    const database = await Database.open(':memory:');
    await database.using((db) => writeLogs(db, logs, rows, batch)).finally(() => database.close());
    const statements = await statementsFor(logs, TABLE);

    const server = await startMariaDb();
    try {
      const mysql = await createConnection({ uri: server.address, charset: 'utf8mb4' });
      const results: Round[] = [];
      for (let round = 0; round < rounds; round++) {
        const dataDir = join(dir, `data-${round}`);
        const bare = await load(mysql, () => runBare(mysql, statements));
        const sink = await load(mysql, () => runSink(server.address, logs, dataDir));
        strictEqual(bare.held?.n, rows, 'the bare inserts lost rows');
        deepStrictEqual(sink.held, bare.held, 'the sink wrote other rows than the bare inserts');
        results.push({ bareMs: bare.ms, sinkMs: sink.ms });
      }
      await mysql.end();
      return report(rows, results);
    } finally {
      await server.stop();
    }
  },
};
