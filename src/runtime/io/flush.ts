/**
 * `FLUSH`: all input that is there now, and its feedback, through the views and into the sinks. It
 * passes over what is paused, and reports what has failed once all else is done.
 */
import { MillraceError } from '../../sql/errors.js';
import { abandonable, checkSignal } from '../base/cancel.js';
import type { Clock } from '../base/clock.js';
import type { Needs } from '../base/lock.js';
import type { Offsets } from '../connector.js';
import { dueFeedback } from '../dataflow/feedback.js';
import { retryFailed, viewFailure } from '../dataflow/positions.js';
import type { SchedulerParts } from './scheduler.js';
import type { SinkWriter } from './sink-writer.js';
import type { SourceReader } from './source-reader.js';

const FEEDBACK_ROUNDS = 1000;
/** How long it waits for a source that is out of reach. */
const PATIENCE_MS = 120_000;

class Flush {
  readonly #parts: SchedulerParts;
  readonly #signal: AbortSignal | undefined;
  readonly #ends = new Map<SourceReader, Offsets>();
  /** It waits for every view but those of subscribers and of statements that are still running. */
  readonly #needs: Needs = (id) => !this.#parts.graph.viewsAmong([id])[0]?.owner;
  #feedbackRounds = 0;

  constructor(parts: SchedulerParts, signal: AbortSignal | undefined) {
    this.#parts = parts;
    this.#signal = signal;
  }

  async run(): Promise<void> {
    const { graph, endpoints, runner } = this.#parts;
    if (runner.obstacle) throw runner.obstacle;
    const pushed = endpoints.pushed.filter(({ paused }) => !paused);
    await abandonable(Promise.all(pushed.map((source) => source.flush())), this.#signal);
    const readers = endpoints.readers.filter(({ paused }) => !paused);
    retryFailed(graph.views);
    for (let open = readers, first = true; first || open.length > 0; first = false) {
      await this.#awaitViews();
      open = await this.#batch(open, first);
    }
    // A sink into a table that was behind has feedback only once it has caught up.
    while ((await this.#awaitViews()) && this.#hasFeedback)
      await this.#locked(() => this.#followFeedback());
    await this.#drain(endpoints.writers);
    const failures = [
      ...graph.views.map((view) => (view.owner ? undefined : viewFailure(view))),
      ...readers.map(({ error, paused }) => (paused ? undefined : error)),
      ...pushed.map(({ error }) => (error?.code === 'job_failed' ? error : undefined)),
    ];
    const error = failures.find(Boolean);
    if (error) throw error;
  }

  get #hasFeedback(): boolean {
    return dueFeedback(this.#parts.graph, this.#parts.store.progress).length > 0;
  }

  /** Runs one batch of the readers that have more to give. Gives those that still have. */
  async #batch(open: readonly SourceReader[], first: boolean): Promise<SourceReader[]> {
    const { runner, refresh, endpoints, backpressure, store } = this.#parts;
    const signal = this.#signal;
    const holders = open.flatMap((reader) =>
      reader.awaitsWrites ? reader.node : (backpressure.holdOn(reader.node)?.by ?? []),
    );
    await this.#drain(holders.flatMap(({ object }) => endpoints.of(object.id).writer ?? []));
    const wait = Math.min(...open.map((reader) => reader.wait(!first)));
    if (wait > 0 && wait < Infinity) await sleep(store.clock, wait, signal);

    const due = open.filter((reader) => reader.wait(!first) === 0 && runner.mayRead(reader));
    const mark = async (reader: SourceReader): Promise<void> => {
      const end = await reader.end();
      if (end) this.#ends.set(reader, end);
    };
    // All at once, so that the tables of one database can share a snapshot.
    await Promise.all(due.filter((reader) => !this.#ends.has(reader)).map(mark));
    const readers = new Map([...this.#ends].filter(([reader]) => due.includes(reader)));
    const [tables, streams] = (['table', 'stream'] as const).map((kind) =>
      [...readers].filter(([{ node }]) => node.kind === kind),
    );
    await abandonable(
      Promise.all([
        tables?.length ? refresh.pull(() => new Map(tables), this.#needs) : undefined,
        ...(streams ?? []).map(([reader, end]) => runner.fetch(reader, end)),
      ]),
      signal,
    );
    return this.#locked(async () => {
      await runner.run({ readers, needs: this.#needs, signal });
      const left = open.filter((reader) => !this.#isOver(reader));
      if (left.length === 0) await this.#followFeedback();
      return left;
    });
  }

  #isOver(reader: SourceReader): boolean {
    const { endpoints, backpressure } = this.#parts;
    const { error, paused, node } = reader;
    if (paused || !endpoints.readers.includes(reader) || backpressure.holdOn(node)?.isStuck)
      return true;
    if (reader.hasReached(this.#ends.get(reader))) return true;
    return error?.code === 'unavailable' ? reader.outageMs > PATIENCE_MS : error !== undefined;
  }

  /** The lock is held meanwhile, or writes that keep coming could keep the feedback going. */
  async #followFeedback(): Promise<void> {
    while (this.#hasFeedback) {
      checkSignal(this.#signal);
      if (this.#feedbackRounds++ === FEEDBACK_ROUNDS) {
        const hint = 'a sink INTO a table keeps changing its own input; drop it, or give it an end';
        throw new MillraceError(
          'limit_exceeded',
          'the feedback has not settled after 1,000 batches',
          { hint },
        );
      }
      await this.#parts.runner.run({ needs: this.#needs, signal: this.#signal });
    }
  }

  /** Waits for the named views that are behind, and says whether there were any. */
  async #awaitViews(): Promise<boolean> {
    const { graph, catchUp } = this.#parts;
    const behind = graph.lagging.filter(({ owner }) => !owner);
    await catchUp.reach(behind, this.#signal);
    return behind.length > 0;
  }

  async #drain(writers: readonly SinkWriter[]): Promise<void> {
    await abandonable(Promise.all(writers.map((writer) => writer.drain())), this.#signal);
  }

  #locked<T>(task: () => Promise<T>): Promise<T> {
    return this.#parts.store.lock.run(task, this.#signal, this.#needs);
  }
}

async function sleep(clock: Clock, ms: number, signal: AbortSignal | undefined): Promise<void> {
  let cancel = (): void => undefined;
  const over = new Promise<void>((resolve) => (cancel = clock.after(ms, resolve)));
  await abandonable(over, signal).finally(cancel);
}

export function flush(parts: SchedulerParts, signal?: AbortSignal): Promise<void> {
  return new Flush(parts, signal).run();
}
