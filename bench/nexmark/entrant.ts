/** One engine in the race. A peer that fails loses that figure, with a note; our failure ends the run. */
import type { Connection } from '../../src/runtime/db/database.js';
import { messageOf } from '../../src/sql/errors.js';
import { check } from './check.js';
import type { Contender, EngineName } from './contender.js';
import type { Input } from './input.js';
import type { Results } from './report.js';

const FIRST_QUERY = 'q17';

export interface Course {
  readonly db: Connection;
  readonly queries: readonly string[];
  readonly capMs: number;
  readonly tiny: Input;
  readonly small: Input;
  readonly full: Input;
}

export function progress(line: string): void {
  console.error(`${process.uptime().toFixed(0).padStart(5)} s  ${line}`);
}

export class Entrant {
  readonly results: Results = { rates: new Map(), notes: [] };
  readonly #engine: EngineName;
  readonly #course: Course;
  readonly #checked = new Set<string>();
  #contender: Contender | undefined;

  constructor(engine: EngineName, course: Course) {
    this.#engine = engine;
    this.#course = course;
  }

  /** Starts the engine, checks its answers and warms it up. */
  async prepare(make: () => Contender | Promise<Contender>): Promise<void> {
    const { db, queries, tiny, small } = this.#course;
    const contender = (this.#contender = await this.#attempt('is not set up', make));
    if (!contender) return;
    const first = await this.#attempt('did not start', () =>
      contender.firstResult?.(FIRST_QUERY, tiny),
    );
    if (first) progress(`${this.#engine} gave its first result in ${first.toFixed(0)} ms`);
    this.results.firstResultMs = first;
    for (const query of queries) {
      await this.#attempt(`${query} is not run`, async () => {
        if (contender.answer) {
          await check(db, query, small, await contender.answer(query, small));
          progress(`${this.#engine} ${query} agrees with DuckDB`);
        }
        this.#checked.add(query);
      });
    }
    await this.#warmUp();
  }

  async time(query: string): Promise<void> {
    if (!this.#checked.has(query)) return;
    const { results } = this;
    const { full, capMs } = this.#course;
    const timing = await this.#attempt(`${query} failed`, () =>
      this.#contender?.time(query, full, capMs),
    );
    if (!timing) {
      // Its JVM may be short of memory or gone, so the next query gets a new one.
      await this.close();
      return this.#warmUp();
    }
    const { ms, stoppedAt, peakRssBytes } = timing;
    const rate = ((full.events * (stoppedAt ?? 1)) / ms) * 1000;
    if (rate > 0) results.rates.set(query, rate);
    if (peakRssBytes) results.peakRssBytes = Math.max(results.peakRssBytes ?? 0, peakRssBytes);
    const memory = peakRssBytes ? `, peak ${(peakRssBytes / 1e6).toFixed(0)} MB` : '';
    progress(
      `${this.#engine} ${query} ${rate.toFixed(0)} events a second (${ms.toFixed(0)} ms${memory})`,
    );
    if (stoppedAt === undefined) return;
    const part = `${(stoppedAt * 100).toFixed(0)}% of the input`;
    this.#note(`${query} was stopped after ${capMs / 1000} s, at ${part}: its rate is that so far`);
  }

  async close(): Promise<void> {
    await this.#contender?.close?.();
  }

  async #warmUp(): Promise<void> {
    await this.#attempt('did not warm up', () => this.#contender?.warmUp?.(this.#course.full));
  }

  #note(line: string): void {
    this.results.notes.push(`${this.#engine} ${line}`);
    progress(`${this.#engine} ${line}`);
  }

  async #attempt<T>(step: string, work: () => Promise<T> | T): Promise<T | undefined> {
    try {
      return await work();
    } catch (cause) {
      const line = `${step}: ${messageOf(cause)}`;
      if (this.#engine === 'millrace') throw new Error(`millrace ${line}`, { cause });
      this.#note(line);
      return undefined;
    }
  }
}
