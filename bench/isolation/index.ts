/** A calm view's wait from write to read, alone and beside one trouble after another. */
import { spawnSync } from 'node:child_process';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Benchmark } from '../benchmark.js';
import { percentile } from '../percentile.js';
import { largeBuild, largeFile } from './bulk.js';
import { CalmClient, type Wait } from './calm.js';
import { deadSink } from './dead-sink.js';
import { deadlyView, MEMORY_CAP, overflow } from './failures.js';
import { joinedSubscription, joinedView } from './joins.js';
import { Server } from './server.js';
import type { Figures, Trouble } from './trouble.js';

const NAMES = [
  'join',
  'subscribe',
  'overflow',
  'sink',
  'build',
  'quarter',
  'file',
  'crash',
] as const;
const WARM_MS = 2000;
const WORST_MS = 3000;
/** A wait longer than this is a stall, and a trouble may cause one. */
const STALL_MS = 1000;
const TIMES_ALONE = 5;
const MEMORY_GROWTH = 1.5;

interface Outcome {
  /** The waits, in rising order: without the trouble, with it, and with it once it was noticed. */
  readonly alone: number[];
  readonly beside: number[];
  readonly noticed: number[];
  readonly figures: Figures;
}

const sorted = (waits: readonly Wait[]): number[] =>
  waits.map(({ ms }) => ms).sort((a, b) => a - b);

/** Each trouble has a new server, on which the calm client first runs alone. */
async function measure(trouble: Trouble, dir: string, ms: number): Promise<Outcome> {
  await mkdir(dir);
  const server = new Server(dir, trouble === deadlyView ? MEMORY_CAP : []);
  try {
    const calm = await CalmClient.create(server);
    const phases = await trouble({ server, dir, ms });
    await calm.during(() => sleep(WARM_MS));
    const alone = await calm.during(() => sleep(ms));
    const started = performance.now();
    let noticedAt = started;
    const beside = await calm.during(async () => {
      await phases.provoke();
      noticedAt = performance.now();
      await phases.endure();
    });
    const figures = {
      noticed_ms: Math.round(noticedAt - started),
      lasted_ms: Math.round(performance.now() - started),
      ...(await phases.conclude?.()),
    };
    await calm.check();
    const noticed = beside.filter(({ from }) => from >= noticedAt);
    return { alone: sorted(alone), beside: sorted(beside), noticed: sorted(noticed), figures };
  } finally {
    await server.stop('SIGKILL');
    await rm(dir, { recursive: true, force: true });
  }
}

export const benchmark: Benchmark<'seconds' | 'megabytes', 'troubles'> = {
  flags: {
    seconds: { default: 7, help: 'seconds alone, and beside each trouble' },
    megabytes: { default: 500, help: 'size of the large file; 2000 is 2 GB' },
  },
  textFlags: {
    troubles: { default: NAMES.join(','), help: 'which to run', choices: NAMES },
  },
  async run({ seconds, megabytes }, dir, texts) {
    const troubles: Record<(typeof NAMES)[number], Trouble> = {
      join: joinedView,
      subscribe: joinedSubscription,
      overflow,
      sink: deadSink,
      build: largeBuild,
      quarter: largeFile(megabytes / 4),
      file: largeFile(megabytes),
      crash: deadlyView,
    };
    const queries = [];
    const notes: string[] = [];
    const figures: Figures = {};
    const targets: Record<string, boolean> = {};
    for (const name of NAMES.filter((one) => texts.troubles.split(',').includes(one))) {
      if (name === 'crash' && spawnSync('prlimit', ['--version']).status !== 0) {
        notes.push("crash is left out, since it needs prlimit to cap the server's memory");
        continue;
      }
      const outcome = await measure(troubles[name], join(dir, name), seconds * 1000);
      const alone = percentile(outcome.alone, 0.99);
      const p99 = outcome.noticed.length > 0 ? percentile(outcome.noticed, 0.99) : null;
      const worst = percentile(outcome.beside, 1);
      const stalls = outcome.beside.filter((ms) => ms > STALL_MS).length;
      queries.push({
        trouble: name,
        alone_p99: alone,
        alone_max: percentile(outcome.alone, 1),
        p99_ms: p99,
        max_ms: worst,
        over_1s: stalls,
        samples: outcome.noticed.length,
      });
      for (const [figure, value] of Object.entries(outcome.figures))
        figures[`${name}_${figure}`] = value;
      targets[`${name}: at most 3 s, once`] = worst <= WORST_MS && stalls <= 1;
      targets[`${name}: once noticed, p99 within ${TIMES_ALONE} times the p99 alone`] =
        p99 !== null && p99 <= TIMES_ALONE * alone;
    }
    const { quarter_peak_mb: quarter, file_peak_mb: whole } = figures;
    if (quarter && whole) {
      targets[`four times the file within ${MEMORY_GROWTH} times the memory`] =
        whole <= MEMORY_GROWTH * quarter;
    }
    return { queries, figures, notes, targets };
  },
};
