/** A server with a data folder that can be stopped and started again, and SQL over HTTP. */
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve, type Serving } from '../serve.js';

/** Whatever takes longer than this counts as hung, and fails the run. */
const HUNG_MS = 180_000;
const POLL_MS = 100;

type Row = Readonly<Record<string, unknown>>;

export async function until(what: string, holds: () => Promise<boolean>): Promise<void> {
  const deadline = performance.now() + HUNG_MS;
  while (!(await holds())) {
    if (performance.now() > deadline) throw new Error(`gave up waiting until ${what}`);
    await sleep(POLL_MS);
  }
}

export class Server {
  /** How often it has been stopped. */
  stops = 0;
  readonly #start: () => Serving;
  #serving: Serving;
  #url: Promise<string>;

  /** SQL may read files in `dir`. */
  constructor(dir: string, wrapper?: readonly string[]) {
    const args = ['--data', join(dir, 'data'), '--allow-path', dir, '--log-level', 'error'];
    this.#start = () => serve(args, wrapper);
    this.#serving = this.#start();
    this.#url = this.#serving.url;
  }

  get pid(): number {
    return this.#serving.child.pid as number;
  }

  async post(path: string, body: string, signal = AbortSignal.timeout(HUNG_MS)): Promise<Response> {
    const response = await fetch(`${await this.#url}${path}`, { method: 'POST', body, signal });
    if (!response.ok) throw new Error(`the server refused "${body}": ${await response.text()}`);
    return response;
  }

  /** The rows of the last statement. */
  async sql(text: string): Promise<Row[]> {
    const response = await this.post('/v1/sql', text);
    const { results } = (await response.json()) as { results: { rows: Row[] }[] };
    return results.at(-1)?.rows ?? [];
  }

  /** Whether `rows`, such as `sys.views WHERE status = 'failed'`, has any. */
  async shows(rows: string): Promise<boolean> {
    return (await this.sql(`SELECT 1 FROM ${rows}`)).length > 0;
  }

  untilShows(rows: string): Promise<void> {
    return until(`there is a row in ${rows}`, () => this.shows(rows));
  }

  /** Gives the exit status, which is null if a signal ended the process. */
  async stop(signal: NodeJS.Signals): Promise<number | null> {
    const { child, exited } = this.#serving;
    this.stops++;
    child.kill(signal);
    const timer = setTimeout(() => child.kill('SIGKILL'), HUNG_MS);
    await exited.finally(() => clearTimeout(timer));
    return child.exitCode;
  }

  /** Kills the server if it runs. New requests wait for its successor. */
  restart(): Promise<unknown> {
    this.#url = this.stop('SIGKILL').then(() => (this.#serving = this.#start()).url);
    return this.#url;
  }

  /** Does `task` again if the server is stopped under it. */
  async acrossRestarts<T>(task: (isRepeat: boolean) => Promise<T>): Promise<T> {
    for (let isRepeat = false; ; isRepeat = true) {
      const { stops } = this;
      try {
        return await task(isRepeat);
      } catch (error) {
        if (this.stops === stops) throw error;
      }
    }
  }
}
