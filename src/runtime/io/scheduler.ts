/**
 * Decides when batches run by themselves, and for a query. Its own batches go in rounds: it has the
 * readers that are ready fetch, gives them a moment, and then runs a batch of all that is there.
 */
import { setImmediate } from 'node:timers/promises';
import { abandonable } from '../base/cancel.js';
import { Gate, type Needs } from '../base/lock.js';
import type { CatchUp } from '../dataflow/catch-up.js';
import { dueFeedback } from '../dataflow/feedback.js';
import type { Graph } from '../dataflow/graph.js';
import type { SourceNode, ViewNode } from '../dataflow/nodes.js';
import { hasOverdueRows, trimNow } from '../dataflow/retention.js';
import { isTimeDue, nextTick } from '../dataflow/watermarks.js';
import { translate } from '../db/errors.js';
import type { Store } from '../store/store.js';
import type { Backpressure } from './backpressure.js';
import type { BatchRunner } from './batch-runner.js';
import type { Endpoints } from './endpoints.js';
import type { SourceReader } from './source-reader.js';
import type { ReadLimits, TableRefresh } from './table-refresh.js';

/** How long a round waits for its readers, in real time. A slower one goes into a later batch. */
const ROUND_MS = 250;

export interface SchedulerParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly runner: BatchRunner;
  readonly endpoints: Endpoints;
  readonly refresh: TableRefresh;
  readonly backpressure: Backpressure;
  readonly catchUp: CatchUp;
}

interface Round {
  readonly startedAt: number;
  readonly timer: NodeJS.Timeout;
  /** How many of its fetches are under way, and whether it has waited long enough for them. */
  fetching: number;
  isOver: boolean;
}

export class Scheduler {
  /** A call holds it, so that no batch of the scheduler's own splits its writes. */
  readonly gate = new Gate();
  /** Each is called whenever there may be work, or room for it. */
  readonly listeners = new Set<() => void>();
  readonly #parts: SchedulerParts;
  readonly #running = new Set<Promise<unknown>>();
  #quiet: Promise<void> | undefined;
  #round: Round | undefined;
  #isBatching = false;
  #isRefreshing = false;
  #cancelTimer: (() => void) | undefined;
  /** The clock's time at the start of the last round. */
  #lastRun: number;

  constructor(parts: SchedulerParts) {
    this.#parts = parts;
    this.#lastRun = parts.store.clock.now();
  }

  get started(): boolean {
    return this.#parts.runner.state === 'started';
  }

  start(): void {
    const { runner } = this.#parts;
    if (runner.state === 'manual') runner.state = 'started';
    void this.wake();
  }

  /** After a change that may have removed the cause of a failure of the whole job. */
  retry(): void {
    this.#parts.runner.failure = undefined;
    void this.wake();
  }

  /** Starts what is due, or sets a timer for it. Resolves when its fetches and batches have run. */
  wake(): Promise<void> {
    const { catchUp, backpressure } = this.#parts;
    for (const listener of this.listeners) listener();
    backpressure.endOverfullQueries();
    catchUp.wake();
    this.#dispatch();
    if (this.#running.size === 0) return Promise.resolve();
    return (this.#quiet ??= this.#untilQuiet());
  }

  /**
   * Brings these views, and all live ones, up to the accepted writes and the clock. After a failure
   * of the whole job, it gives a notice.
   */
  async catchUp(views: readonly ViewNode[], signal?: AbortSignal): Promise<string[]> {
    const { store, graph, runner, catchUp } = this.#parts;
    const needs: Needs = (id) => views.some((view) => view.id === id);
    const isDue = (): boolean => graph.waitingWrites(store.progress) > 0 || isTimeDue(graph, store);
    const run = async (): Promise<string[]> => {
      try {
        if (isDue()) await runner.run({ needs, signal });
        await trimNow(graph, store);
        return [];
      } catch (error) {
        return [
          `this is the result as of batch ${store.progress.batch}: ${translate(error).message}`,
        ];
      }
    };
    const notices =
      isDue() || hasOverdueRows(graph, store.time)
        ? await abandonable(store.lock.run(run, undefined, needs), signal).finally(
            () => void this.wake(),
          )
        : [];
    if (!runner.obstacle && !store.fault) await catchUp.reach(views, signal);
    return notices;
  }

  /** Waits until the stream or table takes writes, and throws if only the user can bring that about. */
  async makeRoom(source: SourceNode, signal: AbortSignal): Promise<void> {
    const { backpressure, endpoints, catchUp } = this.#parts;
    if (!backpressure.isFull(source)) return;
    await this.catchUp([], signal);
    for (let hold; (hold = backpressure.holdOn(source)) && !hold.isStuck;) {
      if (hold.by.kind === 'view') await catchUp.reach([hold.by], signal);
      await abandonable(endpoints.of(hold.by.object.id).writer?.drain() ?? setImmediate(), signal);
    }
    backpressure.refuseIfFull(source);
  }

  /** Lets the running batch finish, unless a view keeps it long, and starts no other. */
  async stop(): Promise<void> {
    const { runner, catchUp, store } = this.#parts;
    runner.state = 'stopped';
    this.#cancelTimer?.();
    clearTimeout(this.#round?.timer);
    await catchUp.close();
    await store.lock.run(async () => undefined);
  }

  /** The readers that may have input, and may be read. */
  get #ready(): SourceReader[] {
    const { endpoints, runner } = this.#parts;
    return endpoints.readers.filter((one) => one.ready && !one.isBusy && runner.mayRead(one));
  }

  async #untilQuiet(): Promise<void> {
    while (this.#running.size > 0) await Promise.all(this.#running);
    this.#quiet = undefined;
  }

  #track(work: Promise<unknown>, then: () => void): void {
    // A failure has been reported where it happened.
    const done = work
      .catch(() => undefined)
      .then(() => {
        then();
        void this.wake();
        this.#running.delete(done);
      });
    this.#running.add(done);
  }

  #dispatch(): void {
    const { store, graph, runner, endpoints } = this.#parts;
    this.#cancelTimer?.();
    if (!this.started || runner.failure || runner.obstacle) return;
    const { readers, pushed } = endpoints;
    for (const reader of readers) reader.watch();
    for (const source of pushed) source.resume();
    if (this.#isBatching) return;

    const now = store.clock.now();
    const interval = store.settings.triggerInterval;
    const hasWrites = graph.waitingWrites(store.progress) > 0;
    const ready = this.#ready.filter(({ node }) => !(this.#isRefreshing && node.kind === 'table'));
    if (!this.#round) {
      const isStaged = readers.some(
        ({ staged, paused, node }) => staged && !paused && node.kind === 'stream',
      );
      const hasInput = hasWrites || isStaged || dueFeedback(graph, store.progress).length > 0;
      const due = Math.min(
        hasInput ? now : nextTick(graph, this.#lastRun),
        ...ready.map((one) => now + one.wait()),
      );
      // A clock that was set back must not put the next batch off.
      const wait =
        Math.max(due, interval > 0 ? Math.min(this.#lastRun, now) + interval : due) - now;
      if (wait > 0 && wait < Infinity)
        this.#cancelTimer = store.clock.after(wait, () => this.wake());
      if (wait > 0) return;
    }
    const round = (this.#round ??= this.#startRound(
      now,
      ready.filter((one) => one.wait() === 0),
    ));
    // A client that waits for its write goes before the readers, unless batches have a fixed pace.
    const isUrgent = hasWrites && interval === 0 && !this.#isRefreshing;
    if (round.fetching === 0 || round.isOver || isUrgent) this.#runBatch(round);
  }

  #startRound(startedAt: number, readers: readonly SourceReader[]): Round {
    const { runner, refresh } = this.#parts;
    const timer = setTimeout(() => ((round.isOver = true), void this.wake()), ROUND_MS);
    const round: Round = { startedAt, timer, fetching: 0, isOver: false };
    const fetch = (work: Promise<void>, then?: () => void): void => {
      round.fetching++;
      this.#track(work, () => (round.fetching--, then?.()));
    };
    if (readers.some(({ node }) => node.kind === 'table')) {
      this.#isRefreshing = true;
      const tables = (): ReadLimits =>
        new Map(
          this.#ready.flatMap((one) => (one.node.kind === 'table' ? [[one, undefined]] : [])),
        );
      fetch(refresh.pull(tables), () => (this.#isRefreshing = false));
    }
    for (const reader of readers) if (reader.node.kind === 'stream') fetch(runner.fetch(reader));
    return round;
  }

  #runBatch(round: Round): void {
    const { store, graph, runner, endpoints } = this.#parts;
    clearTimeout(round.timer);
    [this.#round, this.#lastRun, this.#isBatching] = [undefined, round.startedAt, true];
    // Waiting for a view delays no one if every other view reads it.
    const needs: Needs = (id) => graph.downstream(id).length + 1 >= graph.views.length;
    const run = async (): Promise<void> => {
      const readers = new Map(endpoints.readers.map((reader) => [reader, undefined]));
      if (this.started) await runner.run({ readers, needs });
    };
    this.#track(
      this.gate.whenFree(() => store.lock.run(run, undefined, needs)),
      () => (this.#isBatching = false),
    );
  }
}
