/** Runs a job once, and then again from what a crash at each of its steps would leave. */
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Engine, ManualClock } from '../../src/index.js';
import { texts } from '../file-sink/folder.js';
import { dataFolder, START } from '../rig.js';
import { Image, watchSteps } from './steps.js';

/** After a crash, a client runs its latest script again, and then all that had no reply. */
export type Action =
  { script: string } | { sql: string } | { into: string; body: string; format?: 'csv' };

export interface Job {
  /** The content of the folder `in`. */
  readonly files?: Record<string, string>;
  readonly actions: readonly Action[];
  /** How many actions only set the scene, and have no crashes. */
  readonly scene?: number;
  /** Steps that another job has crashed at already. */
  readonly known?: RegExp;
  readonly queries: readonly string[];
  /** The folders under `state` that sinks write JSON to. */
  readonly sinks?: readonly string[];
}

interface Crash {
  readonly image: Image;
  /** How many actions had their reply. */
  readonly replied: number;
  readonly step: string;
}

/** A sink's rows with their counts. How a changelog is cut into deliveries is left open. */
export async function delivered(folder: string): Promise<string[]> {
  const counts = new Map<string, number>();
  const lines = existsSync(folder) ? (await texts(folder)).join('').split('\n') : [];
  for (const line of lines.filter(Boolean)) {
    const { _diff: diff = 1, ...row } = JSON.parse(line) as { _diff?: number };
    const key = JSON.stringify(row);
    counts.set(key, (counts.get(key) ?? 0) + diff);
    expect(counts.get(key), `${key} is removed before it is added`).toBeGreaterThanOrEqual(0);
  }
  return [...counts].flatMap(([row, count]) => Array<string>(count).fill(row)).sort();
}

async function perform(engine: Engine, action: Action, key: string): Promise<unknown> {
  if (!('into' in action)) return engine.sql('sql' in action ? action.sql : action.script);
  const { into, body, format = 'json' } = action;
  return engine.ingest(into, body, { format, idempotencyKey: key });
}

class Trial {
  readonly #seen = new Set<string>();
  readonly #root: string;
  /** How many actions have had their reply. */
  #replied = 0;

  constructor(
    readonly job: Job,
    readonly baseDir: string,
  ) {
    this.#root = join(baseDir, 'state');
  }

  /** The crashes during `work` that leave something new behind. */
  async crashesOf(work: () => Promise<unknown>, prefix = ''): Promise<Crash[]> {
    const found: Crash[] = [];
    let image: Image | undefined;
    const stop = watchSteps((step) => {
      const replied = this.#replied;
      if (replied < (this.job.scene ?? 0)) return;
      image = new Image(this.#root, image);
      const key = `${replied} ${image.digest}`;
      if (!this.#seen.has(key) && !this.job.known?.test(step))
        found.push({ image, replied, step: prefix + step });
      this.#seen.add(key);
    });
    await work().finally(stop);
    return found;
  }

  open(from?: Crash): Promise<Engine> {
    from?.image.restore(this.#root);
    this.#replied = from?.replied ?? 0;
    return Engine.open({
      ...{ baseDir: this.baseDir, dataDir: join(this.#root, 'data') },
      ...{ clock: new ManualClock(START), autoStart: false, onWarning: () => undefined },
    });
  }

  async finish(from?: Crash) {
    const { actions, queries, sinks = [] } = this.job;
    const engine = await this.open(from);
    try {
      const script = actions.slice(0, this.#replied + 1).findLast((one) => 'script' in one);
      if (script && script !== actions[this.#replied]) await perform(engine, script, '');
      for (const action of actions.slice(this.#replied)) {
        await perform(engine, action, `key ${this.#replied}`);
        this.#replied++;
      }
      const results = await engine.sql(['FLUSH', ...queries].join(';'));
      return {
        rows: results.slice(1).map(({ rows }) => rows.map((row) => Object.values(row))),
        sinks: await Promise.all(sinks.map((name) => delivered(join(this.#root, name)))),
      };
    } finally {
      await engine.close();
    }
  }
}

/** These leave recovery the most to do: a batch that no sink has seen, and files to be published. */
function worstOf(crashes: readonly Crash[]): Crash[] {
  const kinds = [/^COMMIT/, /^rename .*ledger/];
  return kinds.flatMap((kind) => crashes.findLast(({ step }) => kind.test(step)) ?? []);
}

/** Gives the uninterrupted run's result, which all the others equal, and the steps that crashed. */
export async function crashEverywhere(job: Job) {
  const baseDir = await dataFolder();
  for (const name of ['in', 'state']) await mkdir(join(baseDir, name));
  for (const [name, text] of Object.entries(job.files ?? {}))
    await writeFile(join(baseDir, 'in', name), text);
  const trial = new Trial(job, baseDir);
  let result!: Awaited<ReturnType<Trial['finish']>>;
  const crashes = await trial.crashesOf(async () => (result = await trial.finish()));
  for (const crash of process.env.CRASH_ALL ? [...crashes] : worstOf(crashes)) {
    // Closing waits for the deliveries that opening has taken up.
    const recover = async () => (await trial.open(crash)).close();
    crashes.push(...(await trial.crashesOf(recover, `${crash.step}, then `)));
  }
  for (const crash of crashes) {
    const place = `a crash in action ${crash.replied}, after ${crash.step}`;
    await expect(trial.finish(crash), place).resolves.toEqual(result);
  }
  return { ...result, steps: crashes.map(({ step }) => step) };
}
