/**
 * Random queries whose views are paused, failed, resumed and replaced at random, with crashes in the
 * middle. `ORACLE_TROUBLES=100` runs more seeds, and `ORACLE_SEED` others.
 */
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Engine, ManualClock } from '../../src/index.js';
import { Database } from '../../src/runtime/db/database.js';
import { delivered } from '../faults/crashes.js';
import { Image, watchSteps } from '../faults/steps.js';
import { dataFolder, rig, START } from '../rig.js';
import { Generator } from './generator.js';
import { answerTo, canonical, shown } from './oracle.js';
import { Random } from './random.js';
import { SCHEMA, Workload } from './workload.js';

const first = Number(process.env.ORACLE_SEED ?? 1);
const seeds = Array.from(
  { length: Number(process.env.ORACLE_TROUBLES ?? 3) },
  (_, at) => first + at,
);
const [VIEWS, BATCHES] = [3, 9];

/** A row with the view's name in `poison` fails it. Each `version` gives the same rows. */
function definition(name: string, query: string, version: number) {
  return `CREATE OR REPLACE MATERIALIZED VIEW ${name} WITH (on_error = 'fail') AS FROM (${query})
    WHERE (SELECT count(name::INT) FROM poison WHERE name = '${name}') > -${version}`;
}

/** An engine that can be put back to what `kill -9` would have left in the middle of some work. */
async function crashable(random: Random) {
  const root = join(await dataFolder(), 'job');
  await mkdir(root);
  const options = { baseDir: root, dataDir: join(root, 'data'), clock: new ManualClock(START) };
  const open = () => Engine.open({ ...options, autoStart: false, onWarning: () => undefined });
  const self = {
    ...{ root, engine: await open() },
    async crashIn(work: () => Promise<unknown>) {
      let image: Image | undefined;
      let steps = 0;
      const stop = watchSteps(() => {
        // Each step is as likely as any other to be the last.
        if (random.below(++steps) === 0) image = new Image(root);
      });
      await work().finally(stop);
      await self.engine.close();
      image?.restore(root);
      self.engine = await open();
    },
  };
  onTestFinished(() => self.engine.close());
  return self;
}

test.each(seeds)(
  'views in trouble catch up with DuckDB, and their sinks too: seed %i',
  async (seed) => {
    const random = new Random(seed);
    const [workload, generator] = [new Workload(random), new Generator(new Random(-seed))];
    const job = await crashable(new Random(seed + 1000));
    const database = await Database.open(':memory:');
    onTestFinished(() => database.close());
    const run = async (text: string) => (await job.engine.sql(text)).at(-1)!;
    const write = async (statements: string[]) => {
      await job.engine.sql(statements.join(';'));
      for (const statement of statements) await database.using((db) => db.run(statement));
    };
    await database.using((db) => db.run(SCHEMA.plain));
    await run(`${SCHEMA.engine}; CREATE TABLE poison (name VARCHAR)`);
    await write(workload.start());

    const views = Array.from({ length: VIEWS }, (_, at) => ({
      ...generator.query(2),
      ...{ name: `v${at}`, version: 1, paused: false, poisoned: false },
    }));
    for (const { name, query } of views) {
      await run(`${definition(name, query, 1)};
      CREATE MATERIALIZED VIEW after_${name} AS FROM ${name};
      CREATE SINK out_${name} FROM after_${name}
        WITH (connector = 'file', path = 'out_${name}', format = 'json', mode = 'changelog')`);
    }
    const heal = (view: (typeof views)[number]) => {
      view.paused = view.poisoned = false;
      return `DELETE FROM poison WHERE name = '${view.name}'; RESUME ${view.name}`;
    };
    const trouble = (view: (typeof views)[number]) => {
      const kind = random.pick('none', 'none', 'pause', 'fail', 'heal', 'heal', 'replace');
      if (kind === 'heal') return heal(view);
      if (kind === 'replace')
        return `${heal(view)}; ${definition(view.name, view.query, ++view.version)}`;
      if (kind === 'pause') return ((view.paused = true), `PAUSE ${view.name}`);
      if (kind === 'fail')
        return ((view.poisoned = true), `INSERT INTO poison VALUES ('${view.name}')`);
      return '';
    };

    for (let batch = 1; batch <= BATCHES; batch++) {
      await write(workload.batch());
      const statements = views.map(batch === BATCHES ? heal : trouble).join(';');
      const act = async () => {
        await job.engine.sql(statements);
        await job.engine.flush().catch((error: Error) => {
          const stopped = views.find(({ name }) => error.message.includes(`"${name}" has stopped`));
          if (!stopped?.poisoned) throw error;
        });
      };
      if (random.chance(40)) await job.crashIn(act);
      await act();

      for (const { name, query, plain, paused, poisoned } of views) {
        const place = `batch ${batch}, after ${statements}: ${query}`;
        const { rows } = await run(`SELECT status FROM sys.views WHERE name = '${name}'`);
        expect(rows, place).toEqual([{ status: paused ? 'paused' : poisoned ? 'failed' : 'live' }]);
        if (paused || poisoned) continue;
        const kept = await run(`FROM after_${name}`);
        expect(shown(kept), place).toBe(
          await answerTo(database, `FROM (${plain ?? query})`, shown(kept)),
        );
        expect(await delivered(join(job.root, `out_${name}`)), place).toHaveLength(
          kept.rows.length,
        );
      }
    }
  },
);

test.each(seeds)('the same rows are late for a view that was paused: seed %i', async (seed) => {
  const random = new Random(seed);
  const [workload, generator] = [new Workload(random), new Generator(new Random(-seed))];
  const it = await rig({ durable: true });
  const windows = `SELECT window_start, a, count(*) FROM tumble(s, t, INTERVAL '2 seconds') GROUP BY ALL`;
  const queries = [
    windows,
    `${windows} EMIT ON WINDOW CLOSE`,
    `SELECT window_start, window_end, a, count(*) FROM session(z, t, INTERVAL '1 second') GROUP BY ALL`,
    `SELECT s.a, z.b FROM s LEFT JOIN z ON z.t BETWEEN s.t - INTERVAL '1 second' AND s.t`,
    ...Array.from({ length: 2 }, () => generator.query(2).query),
  ];
  await it.sql(SCHEMA.engine.replaceAll('4 seconds', '0 seconds'));
  await it.sql(workload.start().join(';'));
  for (const [at, query] of queries.entries())
    for (const name of ['live', 'slow'])
      await it.sql(`CREATE MATERIALIZED VIEW ${name}${at} AS ${query}`);
  for (let batch = 0; batch < 16; batch++) {
    const commands = queries.map((_, at) => `${random.chance(75) ? 'PAUSE' : 'RESUME'} slow${at}`);
    const late = random.chance(25)
      ? [`INSERT INTO s VALUES (1, 1, 'x', '2026-01-01 00:00:01')`]
      : [];
    await it.sql([...commands, ...workload.batch(), ...late, 'FLUSH'].join(';'));
    if (random.chance(15)) await it.restart();
  }
  const lateFor = (name: string) =>
    it.rows(`SELECT raw FROM sys.late_rows WHERE view_name = '${name}' ORDER BY raw`);
  for (const [at, query] of queries.entries()) {
    const [live, , slow] = await it.engine.sql(`FROM live${at}; RESUME slow${at}; FROM slow${at}`);
    expect(canonical(slow!.rows), query).toEqual(canonical(live!.rows));
    expect(await lateFor(`slow${at}`), query).toEqual(await lateFor(`live${at}`));
  }
  expect(await lateFor('live0')).not.toEqual([]);
});
