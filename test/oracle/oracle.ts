/** Keeps queries as views under random writes, and compares each with DuckDB's one-shot answer. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Engine, ManualClock, type Row } from '../../src/index.js';
import { Database, type Rows } from '../../src/runtime/db/database.js';
import { Random } from './random.js';
import { SCHEMA, Workload } from './workload.js';

export interface Case {
  readonly query: string;
  /** The same query without Millrace's own syntax. */
  readonly plain?: string;
}

/** Rows in any order. Floats are cut to 12 digits, since their sums depend on the order. */
export function canonical(rows: readonly Row[]) {
  const rounded = (_: string, value: unknown) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(12)) : value;
  return rows.map((row) => JSON.stringify(row, rounded)).sort();
}

export function shown({ columns, rows }: Rows) {
  return [JSON.stringify(columns), ...canonical(rows)].join('\n');
}

function unoptimized(database: Database, query: string) {
  return database.using(async (db) => {
    await db.run('PRAGMA disable_optimizer');
    return db.query(query);
  });
}

/** DuckDB's answer to a query. `ours` saves asking twice when the two agree. */
export async function answerTo(database: Database, query: string, ours: string) {
  // DuckDB's optimizer has faults, such as pushing a join's filter below a LIMIT.
  const quick = await database.using((db) => db.query(query)).then(shown, () => undefined);
  return quick === ours ? quick : shown(await unoptimized(database, query));
}

/** Gives a description of each query that failed or differed. Some views start late. */
export async function differences(
  seed: number,
  cases: readonly Case[],
  batches: number,
  writes?: Pick<Workload, 'start' | 'batch'>,
) {
  const random = new Random(seed);
  const workload = writes ?? new Workload(random);
  const dataDir = await mkdtemp(join(tmpdir(), 'millrace-oracle-'));
  const clock = new ManualClock(Date.UTC(2026, 5, 1));
  const warnings: string[] = [];
  const open = () =>
    Engine.open({ dataDir, clock, autoStart: false, onWarning: (text) => warnings.push(text) });
  let engine = await open();
  const database = await Database.open(':memory:');
  const db = await database.connect();
  const found: string[] = [];
  const views = cases.map((one, index) => ({
    ...one,
    name: `v${index}`,
    start: random.chance(25) ? random.below(batches - 1) : 0,
    failed: false,
  }));
  const fail = async (view: (typeof views)[number], batch: number, what: string) => {
    view.failed = true;
    found.push(`seed ${seed}, batch ${batch}: ${view.query}\n${what}`);
    await engine.sql(`DROP MATERIALIZED VIEW IF EXISTS ${view.name}`);
  };
  const write = async (statements: string[]) => {
    await engine.sql(statements.join(';'));
    for (const statement of statements) await db.run(statement);
  };
  const flush = async (batch: number): Promise<void> => {
    const error = await engine.flush().catch((thrown: Error) => thrown);
    if (!error) return;
    const view = views.find(({ name }) => error.message.includes(`"${name}"`));
    if (!view) throw error;
    await fail(view, batch, error.message);
    return flush(batch);
  };

  try {
    await engine.sql(SCHEMA.engine);
    await db.run(SCHEMA.plain);
    await write(workload.start());
    const restartAt = random.below(batches);
    for (let batch = 0; batch < batches; batch++) {
      if (batch > 0 || random.chance(80)) await write(workload.batch());
      for (const view of views.filter(({ start }) => start === batch)) {
        await engine
          .sql(`CREATE MATERIALIZED VIEW ${view.name} AS ${view.query}`)
          .catch((error: Error) => fail(view, batch, error.message));
      }
      if (batch === restartAt) {
        await engine.close();
        engine = await open();
      }
      await flush(batch);
      for (const view of views.filter(({ start, failed }) => start <= batch && !failed)) {
        const [kept] = await engine.sql(`FROM ${view.name}`);
        const ours = shown(kept!);
        const theirs = await answerTo(database, `FROM (${view.plain ?? view.query})`, ours);
        if (ours !== theirs) await fail(view, batch, `view:\n${ours}\nDuckDB:\n${theirs}`);
      }
    }
    const [aside] = await engine.sql(
      'SELECT view_name, raw FROM sys.late_rows UNION ALL SELECT position, reason FROM sys.rejected_rows',
    );
    if (aside!.rows.length > 0)
      found.push(`seed ${seed} set aside ${JSON.stringify(aside!.rows[0])}`);
    return found;
  } finally {
    await engine.close();
    db.close();
    database.close();
    await rm(dataDir, { recursive: true, force: true });
  }
}
