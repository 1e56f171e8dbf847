/** The production ad-click job, with an input and outputs that need no servers, on a manual clock. */
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Engine, ManualClock } from '../../src/index.js';

const DAY_MS = 86_400_000;
/** Midnight in Shanghai, the job's time zone. */
const START = Date.UTC(2026, 0, 1, -8);

/** Clicks come by `INSERT` and are not retained, as Kafka's are not. Sinks discard their rows. */
function local(script: string): string {
  return script
    .replace(/WITH \(connector = 'kafka'[^)]*\)/, "WITH (retention = '0')")
    .replace(/(CREATE TABLE [^;]*?)\s*WITH \(connector = 'mysql'[^)]*\)/, '$1')
    .replaceAll(
      /WITH \(connector = 'mysql'[^)]*\)/g,
      "WITH (connector = 'blackhole', mode = 'update')",
    );
}

export interface Load {
  /** Clicks in a batch, and batches in a day. */
  readonly clicks: number;
  readonly batches: number;
}

export class AdClickJob {
  readonly engine: Engine;
  readonly #clock: ManualClock;
  readonly #load: Load;
  #batch = 0;

  private constructor(engine: Engine, clock: ManualClock, load: Load) {
    this.engine = engine;
    this.#clock = clock;
    this.#load = load;
  }

  /** `script` is the path of the job's SQL. */
  static async open(script: string | URL, load: Load, dataDir?: string): Promise<AdClickJob> {
    const clock = new ManualClock(START);
    const engine = await Engine.open({ dataDir, clock, autoStart: false });
    await engine.sql(local(await readFile(script, 'utf8')));
    return new AdClickJob(engine, clock, load);
  }

  /** Runs the next batch, and gives its milliseconds. Each day has its own users, and one is banned. */
  async batch(): Promise<number> {
    const { clicks, batches } = this.#load;
    const span = Math.floor(DAY_MS / batches);
    const [day, first] = [Math.floor(this.#batch / batches), this.#batch * clicks];
    await this.#clock.advance(span);
    await this.engine.sql(`INSERT INTO clicks
      SELECT to_timestamp((${START + this.#batch++ * span} + i * ${span} // ${clicks}) / 1000)::TIMESTAMP,
        'province ' || h % 10, 'city ' || h % 30,
        ${day} * 100000 + if(i < 110, 0, 1 + h // 30 % 5000), if(i < 110, 0, h // 150000 % 10)
      FROM (SELECT i, (hash(i + ${first}) >> 1)::BIGINT AS h FROM range(${clicks}) r(i))`);
    const started = performance.now();
    await this.engine.flush();
    return performance.now() - started;
  }

  /** The rows of working state, and those of the views. */
  async rows(): Promise<{ state: number; results: number }> {
    const count = async (query: string): Promise<number> =>
      Number((await this.engine.sql(query))[0]?.rows[0]?.n);
    const [views] = await this.engine.sql(
      "SELECT name FROM sys.objects WHERE kind = 'materialized view'",
    );
    const counts = (views?.rows ?? []).map(
      ({ name }) => `(SELECT count(*) FROM ${name as string})`,
    );
    return {
      state: await count('SELECT sum(row_count) AS n FROM sys.state'),
      results: await count(`SELECT ${counts.join(' + ')} AS n`),
    };
  }
}

export async function bytesIn(folder: string): Promise<number> {
  let total = 0;
  for (const name of await readdir(folder, { recursive: true })) {
    const file = await stat(join(folder, name)).catch(() => undefined);
    if (file?.isFile()) total += file.size;
  }
  return total;
}
