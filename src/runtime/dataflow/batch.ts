/** One batch. Offsets, state, results, outboxes and watermarks commit together or not at all. */
import { MillraceError } from '../../sql/errors.js';
import { kindAndName } from '../catalog/objects.js';
import { translate } from '../db/errors.js';
import type { BatchStatus } from '../status.js';
import type { CrashNote } from '../store/crash-note.js';
import { frontiersOf, logFrontiers } from '../store/positions.js';
import { withStream } from '../store/progress.js';
import { BULK_ROWS, type Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { callsForCare, type ErrorMode } from './error-mode.js';
import { dueFeedback } from './feedback.js';
import { isStopped, type Graph } from './graph.js';
import type { History } from './history.js';
import { tendIndexes } from './indexes.js';
import { takeStream, takeTables, type StagedInput } from './input.js';
import { waitingIn, type StreamNode, type ViewNode } from './nodes.js';
import { logChanges, type Positions } from './positions.js';
import { BATCH_SLACK, trimStreams } from './retention.js';
import type { Step, Stepper } from './step.js';
import { advanceWatermarks, isTimeDue, type SourceState } from './watermarks.js';

/** A view that takes this long while other work waits falls behind. After one has, others get less. */
const [PATIENCE_MS, LESS_PATIENCE_MS] = [1500, 500];
const WATCH_MS = 50;
/** A step that takes this long marks its view as slow. */
export const SLOW_MS = 500;

export interface BatchRequest {
  /** The records from connectors that it takes. */
  readonly inputs?: ReadonlyMap<StreamNode, StagedInput>;
  sourceState(stream: StreamNode, input: StagedInput | undefined): SourceState;
  /** Whether other work waits for this view, whose step has taken `ms` so far. */
  isInTheWay(view: ViewNode, ms: number): boolean;
  /** A program's batch counts even if no view changes, and commits the program's state too. */
  readonly program?: ProgramBatch;
  /** A batch of a replacement takes no input. Its changes are the new rows less the old. */
  readonly swap?: Swap;
}

export interface ProgramBatch {
  write?(tx: Transaction): Promise<void>;
  /** The batch as `sys.batches` shows it, given the views' share. */
  describe(views: BatchStatus): BatchStatus;
}

export interface Swap {
  /** The views that take the difference as a change. If one fails on it, so does the batch. */
  readonly kept: readonly ViewNode[];
  stage(step: Step): Promise<void>;
  finish(step: Step): Promise<void>;
}

/** Rolls the batch back, so that it can run again without a view or a source's records. */
class RetryWithout extends Error {
  readonly part: ViewNode | StreamNode;
  /** Undefined for a view that was only slow. */
  readonly failure: MillraceError | undefined;

  constructor(part: ViewNode | StreamNode, failure?: MillraceError) {
    super(part.object.name);
    this.part = part;
    this.failure = failure;
  }
}

/** What to throw for an error in one part of a batch. A failing disk is not that part's fault. */
function blamed(part: ViewNode | StreamNode, error: unknown, mode: ErrorMode): unknown {
  if (callsForCare(error, mode)) return error;
  const failure = translate(error);
  return failure.code === 'storage_error' ? error : new RetryWithout(part, failure);
}

export interface BatchParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly stepper: Stepper;
  readonly positions: Positions;
  readonly crashes: CrashNote;
  readonly history: History;
}

export class Batches {
  /** The last batch reported bad or late rows, so the next one should have whole records too. */
  needsWholeRecords = false;
  readonly #parts: BatchParts;
  /** How the last batch had to run, which is how the next one starts. */
  #mode: ErrorMode = 'fast';

  constructor(parts: BatchParts) {
    this.#parts = parts;
  }

  /**
   * Runs a batch if there is anything to do. This is the one place where the batch number moves.
   * Call it with the lock. After a `PartialRecord`, the inputs must be decoded again, whole.
   */
  async commitBatch(request: BatchRequest): Promise<void> {
    const { store, graph, positions } = this.#parts;
    const started = performance.now();
    const inputs = new Map(request.inputs);
    if (!this.#hasWork(request, inputs) && !isTimeDue(graph, store)) return;
    await tendIndexes(graph, store);
    await this.#leaveIfSlow(request, inputs);
    for (let patience = PATIENCE_MS; ;) {
      try {
        return await this.#attempt(request, inputs, patience, started);
      } catch (error) {
        if (!(error instanceof RetryWithout)) throw error;
        const { part, failure } = error;
        if (part.kind === 'stream') {
          inputs.get(part)?.refuse(failure);
          inputs.delete(part);
        } else if (!failure) {
          patience = LESS_PATIENCE_MS;
          await positions.leave(part, {});
        } else if (request.swap) {
          const message = `${kindAndName(part.object)} fails on the new rows: ${failure.message}`;
          throw new MillraceError(failure.code, message, { hint: failure.hint, cause: failure });
        } else await positions.fail(part, failure);
      }
    }
  }

  #hasWork(
    { program, swap, sourceState }: BatchRequest,
    inputs: ReadonlyMap<StreamNode, StagedInput>,
  ): boolean {
    const {
      graph,
      store: { progress },
    } = this.#parts;
    if (program || swap || inputs.size > 0 || graph.waitingWrites(progress) > 0) return true;
    const hasLostItsFile = (stream: StreamNode): boolean =>
      progress.streams[stream.object.id]?.midFile === true &&
      sourceState(stream, undefined).drained;
    return dueFeedback(graph, progress).length > 0 || graph.streams.some(hasLostItsFile);
  }

  /** A view that was slow on its last input falls behind at once. */
  async #leaveIfSlow(
    request: BatchRequest,
    inputs: ReadonlyMap<StreamNode, StagedInput>,
  ): Promise<void> {
    const { graph, positions } = this.#parts;
    if (request.swap || !graph.views.some(({ slow, position }) => slow && !position)) return;
    const changed = graph.sources.filter(
      (node) => waitingIn(node) > 0 || inputs.has(node as StreamNode),
    );
    for (const view of new Set(
      changed.flatMap(({ object }) => graph.downstream(object.id, 'reads')),
    )) {
      if (view.slow && !view.position && request.isInTheWay(view, view.lastMs ?? 0))
        await positions.leave(view, {});
    }
  }

  async #attempt(
    request: BatchRequest,
    inputs: ReadonlyMap<StreamNode, StagedInput>,
    patience: number,
    started: number,
  ): Promise<void> {
    const { store, graph, stepper, history } = this.#parts;
    const { program, swap } = request;
    const last = store.progress;
    const [batch, time] = [last.batch + 1, swap ? last.time : store.time];
    const before = frontiersOf(last);
    const hasWork = this.#hasWork(request, inputs);
    const staged = [...inputs.values()].reduce((sum, input) => sum + input.batch.rows, 0);
    await store.tuneForBatchSize(
      staged + graph.waitingWrites(last),
      graph.lagging.some((view) => !isStopped(view) && view.backlog + view.unfilled > BULK_ROWS),
    );

    const run = async (step: Step): Promise<BatchStatus | undefined> => {
      const { tx, side } = step;
      this.#mode = step.mode;
      tx.progress = { ...last, batch, time };
      const { input = 0, disorder = false } = swap
        ? {}
        : await this.#takeInput(step, request, inputs);
      await swap?.stage(step);
      await this.#advanceViews(step, request, patience);
      const waiting = graph.lagging.filter((view) => view.isTimed);
      const moved =
        tx.progress.streams !== last.streams || waiting.some((view) => view.followsClock);
      if (!hasWork && tx.written === 0 && !moved) {
        // A tick of the clock that changes nothing is not a batch.
        tx.progress = last;
        return undefined;
      }
      await logChanges(graph, step, batch);
      if (waiting.length > 0 && moved) await logFrontiers(tx, disorder);
      await graph.listeners.collect(step);
      if (swap) for (const { log } of graph.streams) await log.postpone(tx, batch);
      else await trimStreams(graph, tx, time, BATCH_SLACK);
      for (const id of step.trimmed) tx.progress = withStream(tx.progress, id, { trimmed: true });
      await program?.write?.(tx);
      await swap?.finish(step);
      return {
        batch,
        time,
        ms: 0,
        input,
        output: step.output,
        rejected: side.rejected,
        late: side.late,
      };
    };
    const record = await stepper.write(
      { batch, time, before, after: { ...before, time } },
      run,
      undefined,
      this.#mode,
    );
    if (!record?.rejected) this.#mode = 'fast';
    if (!record) return store.passTime(time);
    this.needsWholeRecords = this.#mode === 'careful' || record.late > 0;
    const timed = { ...record, ms: performance.now() - started };
    if (!swap) history.noteBatch(program?.describe(timed) ?? timed);
  }

  /** Table changes come first. The watermarks that the rows lead to apply at the batch's end. */
  async #takeInput(
    step: Step,
    { sourceState }: BatchRequest,
    inputs: ReadonlyMap<StreamNode, StagedInput>,
  ): Promise<{ input?: number; disorder?: boolean }> {
    const { graph } = this.#parts;
    const { tx } = step;
    let input = await takeTables(graph, step);
    for (const stream of graph.streams) {
      const { id } = stream.object;
      const own = inputs.get(stream);
      input += await takeStream(graph, step, stream, own).catch((error: unknown) => {
        throw own ? blamed(stream, error, step.mode) : error;
      });
      const was = tx.progress.streams[id]?.midFile;
      const midFile =
        (own ? own.batch.continues : was && !sourceState(stream, own).drained) || undefined;
      if (midFile !== was) tx.progress = withStream(tx.progress, id, { midFile });
    }
    const disorder = await advanceWatermarks(graph, tx, (stream) => {
      const own = inputs.get(stream);
      return { ...sourceState(stream, own), rows: step.changes.get(stream.object.id), input: own };
    });
    step.context = { ...step.context, after: frontiersOf(tx.progress) };
    return { input, disorder };
  }

  /** Steps the live views in order, and interrupts one that keeps other work waiting. */
  async #advanceViews(step: Step, request: BatchRequest, patience: number): Promise<void> {
    const { graph, crashes } = this.#parts;
    for (const view of request.swap?.kept ?? graph.views) {
      if (view.position || !step.isDue(view)) continue;
      const started = performance.now();
      let interrupted = false;
      const watch = setInterval(() => {
        const ms = performance.now() - started;
        interrupted ||= ms > patience && request.isInTheWay(view, ms);
        if (interrupted) step.tx.db.interrupt();
      }, WATCH_MS);
      try {
        await crashes.during(view.id, step.context.batch, () => step.advance(view));
      } catch (error) {
        throw interrupted ? new RetryWithout(view) : blamed(view, error, step.mode);
      } finally {
        clearInterval(watch);
        view.slow = interrupted;
      }
    }
  }
}
