/** Many views: on one stream they share its decoding, and on an idle one they cost nothing. */
import { deepStrictEqual } from 'node:assert';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine } from '../../src/index.js';
import { Connection } from '../../src/runtime/db/database.js';
import type { Benchmark } from '../benchmark.js';
import { medianBy } from '../median.js';
import { rounded } from '../rounded.js';

const SHOPS = 100;
const SMALL_ROWS = 1000;
const LARGE_ROUNDS = 3;
const FLAT = 1.1;
const COLUMNS = '(id BIGINT, shop INTEGER, amount INTEGER, ts TIMESTAMP)';

interface Cost {
  readonly ms: number;
  readonly statements: number;
  readonly decodes: number;
}

interface Job {
  readonly engine: Engine;
  readonly folder: string;
  readonly views: number;
  readonly costs: Cost[];
}

/** A durable job with `views` views of the stream that gets files, and `idle` of another. */
async function open(folder: string, views: number, idle: number): Promise<Job> {
  await mkdir(join(folder, 'in'), { recursive: true });
  const dataDir = join(folder, 'data');
  const engine = await Engine.open({ dataDir, baseDir: folder, autoStart: false });
  await engine.sql(`CREATE STREAM quiet ${COLUMNS};
    CREATE STREAM busy ${COLUMNS} WITH (connector = 'file', path = 'in', format = 'json')`);
  for (const [stream, count] of Object.entries({ busy: views, quiet: idle })) {
    for (let at = 0; at < count; at++) {
      await engine.sql(`CREATE MATERIALIZED VIEW ${stream}_${at} AS SELECT shop, count(*) AS n,
        sum(amount) AS total FROM ${stream} WHERE id % ${count} = ${at} GROUP BY shop`);
    }
  }
  await engine.sql(`INSERT INTO quiet SELECT range, range % ${SHOPS}, 1, NULL
    FROM range(${SMALL_ROWS}); FLUSH`);
  return { engine, folder, views, costs: [] };
}

async function costOf(work: () => Promise<void>): Promise<Cost> {
  const { run, query } = Connection.prototype;
  const texts: string[] = [];
  const noting = <T>(method: (sql: string) => T) =>
    function (this: Connection, sql: string): T {
      texts.push(sql);
      return method.call(this, sql);
    };
  Object.assign(Connection.prototype, { run: noting(run), query: noting(query) });
  const started = performance.now();
  await work().finally(() => Object.assign(Connection.prototype, { run, query }));
  const decodes = texts.filter((text) => /\bread_\w*json\w*\(/.test(text)).length;
  return { ms: performance.now() - started, statements: texts.length, decodes };
}

/** The median batch of each of two jobs, which take the same files in turn. */
async function compare(
  jobs: readonly [Job, Job],
  rows: number,
  rounds: number,
): Promise<[Cost, Cost]> {
  const line = (id: number): string =>
    `${JSON.stringify({ id, shop: id % SHOPS, amount: id % 997, ts: '2026-01-01 00:00:00' })}\n`;
  const text = Array.from({ length: rows }, (_, id) => line(id)).join('');
  try {
    for (let round = 0; round < rounds; round++) {
      for (const { engine, folder, costs } of round % 2 ? jobs : jobs.toReversed()) {
        await writeFile(join(folder, 'in', `${round}.json`), text);
        costs.push(await costOf(() => engine.flush()));
      }
    }
    for (const { engine, views } of jobs) {
      const all = Array.from({ length: views }, (_, at) => `FROM busy_${at}`).join(' UNION ALL ');
      const [result] = await engine.sql(`SELECT sum(n) AS n FROM (${all})`);
      deepStrictEqual(result?.rows, [{ n: rows * rounds }]);
    }
    return jobs.map(({ costs }) => medianBy(costs, ({ ms }) => ms)) as [Cost, Cost];
  } finally {
    for (const { engine } of jobs) await engine.close();
  }
}

export const benchmark: Benchmark<'views' | 'rows' | 'batches'> = {
  flags: {
    views: { default: 50, help: 'views on the busy stream, and then on the idle one' },
    rows: { default: 200_000, help: 'rows in a batch that all the views read' },
    batches: { default: 61, help: `batches of ${SMALL_ROWS} rows beside the idle views` },
  },
  async run({ views, rows, batches }, dir) {
    const [one, many] = await compare(
      [await open(join(dir, 'one'), 1, 0), await open(join(dir, 'many'), views, 0)],
      rows,
      LARGE_ROUNDS,
    );
    const [alone, beside] = await compare(
      [await open(join(dir, 'alone'), 1, 0), await open(join(dir, 'beside'), 1, views)],
      SMALL_ROWS,
      batches,
    );
    return {
      figures: {
        one_and_many_views_ms: [one.ms, many.ms].map(rounded),
        one_and_many_decodes: [one.decodes, many.decodes],
        without_and_with_idle_ms: [alone.ms, beside.ms].map(rounded),
        without_and_with_idle_sql: [alone.statements, beside.statements],
      },
      targets: {
        [`${views} views decode the input once`]: many.decodes === 1,
        'idle views add no statement': beside.statements === alone.statements,
        [`a batch beside idle views within ${FLAT} times one without`]:
          beside.ms <= FLAT * alone.ms,
      },
    };
  },
};
