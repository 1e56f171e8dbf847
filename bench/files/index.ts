/** One more file in a folder costs about the same, however many have been read before it. */
import { deepStrictEqual } from 'node:assert';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Engine } from '../../src/index.js';
import type { Benchmark } from '../benchmark.js';
import { medianBy } from '../median.js';
import { rounded } from '../rounded.js';

const GROWTH = 10;
const FLAT = 3;

/** Where the file with a given number goes. */
const LAYOUTS = {
  one_folder: (n: number) => `${n}.csv`,
  partitions: (n: number) => `p=${Math.floor(n / 10)}/${n}.csv`,
};

type Layout = (n: number) => string;

/** A durable job that counts the rows of a folder, with one row in each file. */
class Job {
  #files = 0;

  private constructor(
    readonly engine: Engine,
    readonly folder: string,
    readonly layout: Layout,
  ) {}

  static async open(baseDir: string, layout: Layout, files: number): Promise<Job> {
    const engine = await Engine.open({ dataDir: join(baseDir, 'data'), baseDir });
    const job = new Job(engine, join(baseDir, 'in'), layout);
    while (job.#files < files) job.#add();
    await engine.sql(`CREATE STREAM s (n BIGINT, p INTEGER) WITH (connector = 'file', path = 'in');
      CREATE MATERIALIZED VIEW total AS SELECT count(*) AS n FROM s; FLUSH`);
    return job;
  }

  /** Milliseconds from writing a file to the end of a `FLUSH`. */
  async flushed(): Promise<number> {
    const started = performance.now();
    this.#add();
    await this.engine.flush();
    const ms = performance.now() - started;
    deepStrictEqual((await this.engine.sql('FROM total'))[0]?.rows, [{ n: this.#files }]);
    return ms;
  }

  /** Milliseconds from writing a file until a subscriber sees its row counted. */
  async noticed(): Promise<number> {
    let started: number | undefined;
    for await (const { changes } of this.engine.subscribe('total')) {
      if (started === undefined) {
        started = performance.now();
        this.#add();
      } else if (changes.some(({ row }) => row.n === this.#files)) {
        return performance.now() - started;
      }
    }
    throw new Error('the subscription ended');
  }

  #add(): void {
    const path = join(this.folder, this.layout(this.#files));
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `n\n${this.#files++}\n`);
  }
}

export const benchmark: Benchmark<'files' | 'rounds'> = {
  flags: {
    files: { default: 2000, help: `files already read; a second job has ${GROWTH} times as many` },
    rounds: { default: 21, help: 'files added to each job, one at a time' },
  },
  async run({ files, rounds }, dir) {
    const figures: Record<string, number[]> = {};
    const targets: Record<string, boolean> = {};
    for (const [name, layout] of Object.entries(LAYOUTS)) {
      const jobs = [
        await Job.open(join(dir, name, 'few'), layout, files),
        await Job.open(join(dir, name, 'many'), layout, files * GROWTH),
      ];
      try {
        for (const way of ['flushed', 'noticed'] as const) {
          const costs = jobs.map((): number[] => []);
          for (let round = 0; round < rounds; round++)
            for (const [at, job] of jobs.entries()) costs[at]?.push(await job[way]());
          const [few = 0, many = 0] = costs.map((all) => medianBy(all, (ms) => ms));
          figures[`${name}_${way}_ms`] = [rounded(few), rounded(many)];
          targets[`${name}, ${way}: ${GROWTH} times the files within ${FLAT} times the cost`] =
            many <= FLAT * few;
        }
      } finally {
        for (const { engine } of jobs) await engine.close();
      }
    }
    return { figures, targets };
  },
};
