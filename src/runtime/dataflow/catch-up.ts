/** Works off the backlogs of the views that are behind, each on a connection of its own. */
import { abandonable, checkSignal, closedError } from '../base/cancel.js';
import { inLane, untilOver } from '../base/lanes.js';
import type { Connection } from '../db/database.js';
import { translate } from '../db/errors.js';
import { interruptible } from '../db/interrupt.js';
import type { CrashNote } from '../store/crash-note.js';
import { frontiersIn, frontiersOf, type Position } from '../store/positions.js';
import { withStream } from '../store/progress.js';
import type { Store } from '../store/store.js';
import { SLOW_MS } from './batch.js';
import { isStopped, type Graph } from './graph.js';
import type { ViewNode } from './nodes.js';
import { logChanges, retryIfCheap, type Positions } from './positions.js';
import { trimLogs } from './retention.js';
import { trimSideTable } from './side-tables.js';
import { feedLogged, reachableBatch, sliceEnd } from './slices.js';
import type { BatchContext, Step, Stepper } from './step.js';

/**
 * The head moves while a view works, so its last slice keeps the lock. That slice may have this many
 * changes, and gives the lock back after this long if anyone waits.
 */
const [JOIN_ROWS, JOIN_MS] = [20_000, 200];

export interface CatchUpParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly stepper: Stepper;
  readonly positions: Positions;
  readonly crashes: CrashNote;
  /** Whether the view may work now. `wanted` says that a statement waits for it. */
  mayRun(view: ViewNode, wanted: boolean): boolean;
  /** Told after each slice, which may have made room or feedback. */
  onProgress(): void;
}

interface Worker {
  readonly controller: AbortController;
  readonly done: Promise<unknown>;
}

function succeeds(work: Promise<unknown>): Promise<boolean> {
  return work.then(
    () => true,
    () => false,
  );
}

export class CatchUp {
  readonly #parts: CatchUpParts;
  readonly #workers = new Map<ViewNode, Worker>();
  /** The views that some statement keeps from working, and those that some statement waits for. */
  readonly #suspended = new Set<readonly ViewNode[]>();
  readonly #waits = new Set<{ readonly views: readonly ViewNode[]; check(): void }>();
  #closed = false;

  constructor(parts: CatchUpParts) {
    this.#parts = parts;
  }

  /** Starts each view that has work and may do it, and ends the waits whose views have caught up. */
  wake(): void {
    for (const view of this.#parts.graph.lagging) {
      if (this.#workers.has(view) || !this.#hasWork(view)) continue;
      // A view's failure is in its position. After the disk's, the engine wakes it again.
      this.run(view, (db, signal) => this.#work(view, db, signal)).catch(() => undefined);
    }
    for (const wait of [...this.#waits]) wait.check();
  }

  /** Runs `task` as the view's work in the background, which `suspend` and `close` interrupt. */
  run<T>(view: ViewNode, task: (db: Connection, signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    if (this.#closed) controller.abort(closedError());
    const done = this.#parts.store.database
      .using((db) => task(db, controller.signal))
      .finally(() => {
        this.#workers.delete(view);
        this.#parts.onProgress();
      });
    this.#workers.set(view, { controller, done });
    return done;
  }

  /** Runs `task` while the views do no work. What they were doing is interrupted and undone, and a backfill fails. */
  async suspend<T>(views: readonly ViewNode[], task: () => Promise<T>): Promise<T> {
    this.#suspended.add(views);
    try {
      const workers = views.flatMap((view) => this.#workers.get(view) ?? []);
      for (const { controller } of workers) controller.abort();
      await Promise.allSettled(workers.map(({ done }) => done));
      return await task();
    } finally {
      this.#suspended.delete(views);
      this.#parts.onProgress();
    }
  }

  /** Resolves when each view has had the batch that is the last one now, or can get no nearer to it. */
  async reach(views: readonly ViewNode[], signal?: AbortSignal): Promise<void> {
    const { graph, store } = this.#parts;
    const { batch } = store.progress;
    const behind = views.filter(({ position }) => position);
    if (behind.length === 0) return;
    const isThere = (view: ViewNode): boolean => {
      const { position } = view;
      if (!position || !graph.holds(view) || isStopped(view)) return true;
      if (this.#workers.has(view) && (view.retrying || position.batch < batch)) return false;
      return (
        (position.batch >= batch && !this.#isIdle(view)) ||
        (graph.blockerOf(view) !== undefined && !this.#hasWork(view))
      );
    };
    // What they read has to get there first.
    const inputs = graph.lagging.filter(({ id }) =>
      graph.downstream(id).some((one) => behind.includes(one)),
    );
    let check = (): void => undefined;
    const there = new Promise<void>((resolve, reject) => {
      check = () => {
        if (this.#closed || store.fault) reject(store.fault ?? closedError());
        else if (behind.every(isThere)) resolve();
      };
    });
    const wait = { views: [...behind, ...inputs], check };
    this.#waits.add(wait);
    this.wake();
    await abandonable(there, signal).finally(() => this.#waits.delete(wait));
  }

  /** Brings a suspended view to the head, however long that takes. Call it with the lock. */
  finish(view: ViewNode, signal: AbortSignal): Promise<void> {
    return this.#parts.store.database.using(async (db) => {
      while (view.position && this.#canStep(view)) await this.#slice(view, db, signal, true);
      await this.#parts.positions.joinIdle();
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const { controller } of this.#workers.values()) controller.abort(closedError());
    await Promise.allSettled([...this.#workers.values()].map(({ done }) => done));
    this.wake();
  }

  /**
   * Commits one step of a view on its own connection. The work runs beside the batches, and only its
   * end takes the lock, unless the caller has that already. `next` gives the view's new position.
   */
  async commit(
    view: ViewNode,
    { db, signal, locked }: { db: Connection; signal: AbortSignal; locked?: boolean },
    context: BatchContext,
    advance: (step: Step) => Promise<void>,
    next: () => Position,
  ): Promise<void> {
    const { store, graph, stepper, positions, crashes } = this.#parts;
    const first = (view.position as Position).batch + 1;
    let release = locked ? (): void => undefined : undefined;
    const write = async (step: Step): Promise<Step> => {
      await crashes.during(view.id, first, () => interruptible(db, signal, () => advance(step)));
      release ??= await store.lock.acquire(signal, view.owner ? undefined : () => true);
      // Logged under the slice's first batch, the changes reach readers before the watermarks pass them.
      await logChanges(graph, step, first, view);
      await graph.listeners.collect(step, view.id);
      const position = next();
      const joins = position.batch === store.progress.batch && positions.mayJoin(view);
      await positions.move(step.tx, view, joins ? undefined : position);
      return step;
    };
    try {
      const { side, trimmed } = await stepper.write(context, write, db);
      await store.write(async (tx) => {
        if (side.rejected > 0) await trimSideTable(tx, 'rejected_rows');
        if (side.late > 0) await trimSideTable(tx, 'late_rows');
        for (const id of trimmed) tx.progress = withStream(tx.progress, id, { trimmed: true });
        await trimLogs(graph, tx, store.time);
      });
      await positions.joinIdle();
    } finally {
      release?.();
    }
  }

  /** It is behind by no batch, and only needs to be made live. */
  #isIdle(view: ViewNode): boolean {
    const { store, positions } = this.#parts;
    const { status, batch } = view.position as Position;
    return status === 'behind' && batch === store.progress.batch && positions.mayJoin(view);
  }

  #canStep(view: ViewNode): boolean {
    const { graph, store } = this.#parts;
    const { status, batch } = view.position as Position;
    return (
      status !== 'building' &&
      !isStopped(view) &&
      batch < reachableBatch(graph, view, store.progress.batch)
    );
  }

  #hasWork(view: ViewNode): boolean {
    const { store, graph } = this.#parts;
    if (this.#closed || store.fault || store.database.health.fatal) return false;
    if (!view.position || !graph.holds(view) || !(this.#canStep(view) || this.#isIdle(view)))
      return false;
    if ([...this.#suspended].some((views) => views.includes(view))) return false;
    return this.#parts.mayRun(
      view,
      [...this.#waits].some(({ views }) => views.includes(view)),
    );
  }

  async #work(view: ViewNode, db: Connection, signal: AbortSignal): Promise<void> {
    const { store, graph, positions } = this.#parts;
    const locked = <T>(task: () => Promise<T>): Promise<T> =>
      store.lock.run(task, signal, () => true);
    const isOver = (ms: number): boolean => ms > JOIN_MS && store.lock.contended;
    const withoutLock = (whole = false): Promise<void> =>
      inLane(signal, (turn) => this.#slice(view, db, turn, false, whole), true);
    for (let isQuick = false; this.#hasWork(view); this.#parts.onProgress()) {
      const isNear = view.backlog === 0 || (isQuick && view.backlog <= JOIN_ROWS);
      const started = performance.now();
      try {
        if (this.#isIdle(view)) await locked(() => positions.joinIdle());
        else if (!isNear || !positions.mayJoin(view)) await withoutLock();
        else if (
          !(await locked(() =>
            untilOver(signal, isOver, (turn) => this.#slice(view, db, turn, true)),
          ))
        )
          await withoutLock();
        isQuick = performance.now() - started < JOIN_MS;
      } catch (error) {
        checkSignal(signal);
        const cause = translate(error);
        if (store.fault || store.database.health.fatal) throw cause;
        // A later change may delete the failing row, so the whole backlog is tried as one netted slice.
        const mayHeal = view.reads.some((id) => graph.get(id)?.kind !== 'stream');
        const { backlog } = view;
        if (mayHeal && (await succeeds(withoutLock(true)))) continue;
        await locked(async () => {
          await positions.fail(view, cause);
          if (mayHeal && view.backlog > backlog) retryIfCheap([view]);
        });
      }
    }
  }

  /** With `whole`, the slice takes all that waits. */
  async #slice(
    view: ViewNode,
    db: Connection,
    signal: AbortSignal,
    locked: boolean,
    whole = false,
  ): Promise<void> {
    const { graph, store } = this.#parts;
    const head = store.progress;
    const from = view.position as Position;
    const limit = reachableBatch(graph, view, head.batch);
    const batch = whole ? limit : await sliceEnd(graph, db, view, limit);
    const noted =
      batch === head.batch
        ? frontiersOf(head)
        : await frontiersIn(db, { after: from.batch, upTo: batch });
    const frontiers = noted ?? from.frontiers;
    const context = { batch, time: head.time, before: from.frontiers, after: frontiers };
    let rows = 0;
    const advance = async (step: Step): Promise<void> => {
      const own = (rows = await feedLogged(graph, step, view, batch));
      if (step.isDue(view)) await step.advance(view);
      step.tx.onCommit(() => {
        view.done += own;
        view.backlog = Math.max(0, view.backlog - own);
        if (own > 0) view.slow = (view.lastMs ?? 0) > SLOW_MS;
      });
    };
    await this.commit(view, { db, signal, locked }, context, advance, () => {
      // If the batches since have nothing for it, it has had those too.
      const skips = view.backlog <= rows && !view.isTimed && batch === limit;
      const reached = skips ? reachableBatch(graph, view, store.progress.batch) : batch;
      return { status: 'behind', batch: reached, frontiers, ahead: from.ahead };
    });
  }
}
