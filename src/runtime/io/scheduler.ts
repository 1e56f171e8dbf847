/** Decides when batches run: on their own as input comes, for a reader, and for `FLUSH`. */
import type { MillraceError } from '../../sql/errors.js';
import { fedObjects, hasFeedback, isBackedUp, receptions, waitingWrites } from './backpressure.js';
import type { Reading } from '../dataflow/input.js';
import { hasOverdueRows, trimNow } from '../dataflow/retention.js';
import { missingFunction, runBatch, ViewFailure } from '../dataflow/batch.js';
import { isTimeDue, nextTick } from '../dataflow/watermarks.js';
import { abandonable, closedError } from '../base/cancel.js';
import { isTransient } from '../catalog/catalog.js';
import { dropTransient } from '../commands/lifecycle.js';
import { inputOf } from '../catalog/objects.js';
import { timeOf, type Core } from '../core.js';
import { flush, NO_CONNECTORS } from './flush.js';
import { Gate } from '../base/lock.js';
import type { Program } from '../engine/programs/program.js';
import { Runner } from '../engine/programs/runner.js';
import { stopped, translate } from '../db/errors.js';

export class Scheduler {
  /** A call holds it, so that no batch of the scheduler's own splits its writes. */
  readonly gate = new Gate();
  /** Each leaves the set when its program has ended. */
  readonly runners = new Set<Runner>();
  readonly #core: Core;
  #state: 'held' | 'started' | 'stopped' = 'held';
  #failure: MillraceError | undefined;
  #running: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  /** The clock's time when the scheduler last looked for work. */
  #lastRun: number;

  constructor(core: Core) {
    this.#core = core;
    this.#lastRun = core.clock.now();
  }

  get started(): boolean {
    return this.#state === 'started';
  }

  get failure(): MillraceError | undefined {
    const errors = this.#core.catalog
      .all('stream', 'table')
      .map((object) => inputOf(object)?.error);
    return (
      this.#core.store.fault ??
      this.#failure ??
      missingFunction(this.#core) ??
      errors.find((error) => error?.code === 'job_failed')
    );
  }

  start(): void {
    if (this.#state === 'held') this.#state = 'started';
    void this.wake();
  }

  /** The program's batches run once its runner is started, even if the engine's own are held. */
  admit(program: Program): Runner {
    if (this.#state === 'stopped') throw closedError();
    // A view's failure has been reported, and the rows wait for it in their stream's log.
    const advanceViews = (): Promise<void> => this.#batch(NO_CONNECTORS).catch(() => undefined);
    const runner = new Runner(this.#core, program, () =>
      advanceViews().finally(() => void this.wake()),
    );
    this.runners.add(runner);
    return runner;
  }

  /** After a change that may have removed the cause of a failure. */
  retry(): void {
    this.#failure = undefined;
    void this.wake();
  }

  /** Runs the batches that are due, or sets a timer for the next. Resolves when they have run. */
  wake(): Promise<void> {
    for (const runner of this.runners) runner.wake();
    if (this.#running) return this.#running;
    const wait = this.#untilDue();
    this.#cancelTimer?.();
    if (wait === Infinity) return Promise.resolve();
    if (wait > 0) {
      this.#cancelTimer = this.#core.clock.after(wait, () => this.wake());
      return Promise.resolve();
    }
    return (this.#running = this.#runDue());
  }

  /** Brings the views up to the accepted writes and the clock. A failure leaves them where they are. */
  async catchUp(signal?: AbortSignal): Promise<string[]> {
    const core = this.#core;
    const due = (): boolean => waitingWrites(core) > 0 || isTimeDue(core, timeOf(core));
    if (!due() && !hasOverdueRows(core)) return [];
    const run = async (): Promise<string[]> => {
      try {
        if (due()) await this.#batch(NO_CONNECTORS);
        await trimNow(core);
        return [];
      } catch (error) {
        return [
          `this is the result as of batch ${core.progress.batch}: ${translate(error).message}`,
        ];
      }
    };
    return abandonable(core.lock.run(run), signal).finally(() => void this.wake());
  }

  flush(signal?: AbortSignal): Promise<void> {
    const batch = (reading: Reading): Promise<void> => this.#batch(reading);
    return flush(this.#core, batch, signal).finally(() => void this.wake());
  }

  /** Lets the running batch finish, and starts no other. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    this.#cancelTimer?.();
    await Promise.all([...this.runners].map(({ program }) => program.close()));
    await this.#running;
  }

  /** Milliseconds until a batch of the scheduler's own is due. */
  #untilDue(): number {
    const core = this.#core;
    if (!this.started || this.#failure || missingFunction(core) || isBackedUp(core))
      return Infinity;
    const feeds = fedObjects(core).map(({ feed }) => feed);
    for (const feed of feeds) feed.watch();
    for (const reception of receptions(core)) reception.resume();
    const now = core.clock.now();
    const due = Math.min(
      waitingWrites(core) > 0 || hasFeedback(core) ? now : nextTick(core, this.#lastRun),
      ...feeds
        .filter((feed) => feed.ready && !feed.paused && !feed.isHeld())
        .map((feed) => now + feed.wait()),
    );
    const interval = core.settings.triggerInterval;
    // A clock that was set back must not put the next batch off.
    const paced = interval > 0 ? Math.min(this.#lastRun, now) + interval : due;
    return Math.max(due, paced) - now;
  }

  async #runDue(): Promise<void> {
    const { lock, clock } = this.#core;
    const run = async (): Promise<void> => {
      this.#lastRun = clock.now();
      // A failure has been reported, and stops the loop.
      if (this.started) await this.#batch('ready').catch(() => undefined);
    };
    do await this.gate.whenFree(() => lock.run(run));
    while (this.#untilDue() <= 0);
    this.#running = undefined;
    void this.wake();
  }

  /** Call it with the lock. */
  async #batch(reading: Reading): Promise<void> {
    if (this.#state === 'stopped') throw closedError();
    const missing = missingFunction(this.#core);
    if (missing) throw missing;
    try {
      await runBatch(this.#core, reading);
      this.#failure = undefined;
    } catch (thrown) {
      const cause = translate(thrown instanceof ViewFailure ? thrown.cause : thrown);
      // A failing disk is not the fault of the view that happened to be writing.
      const blamed = thrown instanceof ViewFailure && cause.code !== 'storage_error';
      const view = blamed ? thrown.view : undefined;
      if (view && isTransient(view)) {
        await dropTransient(this.#core, view, stopped('the subscription', cause));
        return this.#batch(reading);
      }
      const error = view
        ? stopped(
            `${view.kind} "${view.name}"`,
            cause,
            cause.code === 'limit_exceeded'
              ? `no input is lost; raise the memory limit, or drop "${view.name}"`
              : `no input is lost; replace or drop "${view.name}", or correct the table that it reads, to let the job go on`,
          )
        : stopped('the job', cause);
      const repeated = error.message === this.#failure?.message;
      this.#failure = error;
      if (!repeated) this.#core.fail(error);
      throw error;
    }
  }
}
