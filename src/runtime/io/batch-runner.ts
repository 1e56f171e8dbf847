/** Runs batches for whoever asks: it has the readers stage their records, and hands those to the dataflow. */
import type { MillraceError } from '../../sql/errors.js';
import { closedError } from '../base/cancel.js';
import type { Needs } from '../base/lock.js';
import type { Offsets } from '../connector.js';
import type { Batches, BatchRequest } from '../dataflow/batch.js';
import { PartialRecord } from '../dataflow/error-mode.js';
import type { Graph } from '../dataflow/graph.js';
import type { StagedInput } from '../dataflow/input.js';
import type { StreamNode, ViewNode } from '../dataflow/nodes.js';
import type { StagingShape } from '../dataflow/row-builder.js';
import type { SourceState } from '../dataflow/watermarks.js';
import { stopped, translate } from '../db/errors.js';
import { isPaused } from '../store/progress.js';
import type { Store } from '../store/store.js';
import { advanced } from './advanced-offsets.js';
import type { Backpressure } from './backpressure.js';
import type { Messages } from './connector-context.js';
import type { Endpoints } from './endpoints.js';
import type { Load } from './pace.js';
import type { SourceReader } from './source-reader.js';
import type { ReadLimits } from './table-refresh.js';

/** While batches run by themselves, a view falls behind after this long even if nothing else waits. */
const LONGEST_STEP_MS = 10_000;

export interface BatchOrder extends Pick<BatchRequest, 'program' | 'swap'> {
  /** The readers whose staged records it takes, each with the end up to which it is being read. */
  readonly readers?: ReadLimits;
  /** The views for which its caller would wait anyway. */
  readonly needs: Needs;
  /** Once this has come, the caller waits for none. */
  readonly signal?: AbortSignal;
}

export interface RunnerParts {
  readonly store: Store;
  readonly graph: Graph;
  readonly batches: Batches;
  readonly endpoints: Endpoints;
  readonly backpressure: Backpressure;
  readonly messages: Messages;
  /** The error if a stored object calls a JavaScript function that has no body yet. */
  missingFunction(): MillraceError | undefined;
}

export class BatchRunner {
  /** While `manual`, a batch runs only for `FLUSH` or a query. */
  state: 'manual' | 'started' | 'stopped' = 'manual';
  /** Why the last batch failed as a whole, which is no view's fault. */
  failure: MillraceError | undefined;
  readonly #parts: RunnerParts;

  constructor(parts: RunnerParts) {
    this.#parts = parts;
  }

  /** Why no batch can run at all. */
  get obstacle(): MillraceError | undefined {
    return this.#parts.missingFunction();
  }

  /** Whether the reader may be read now, its rate aside. */
  mayRead(reader: SourceReader): boolean {
    return !reader.paused && !reader.awaitsWrites && !this.#parts.backpressure.holdOn(reader.node);
  }

  /** Whether a view that is behind may work now. `wanted` says that a statement waits for it. */
  mayCatchUp(view: ViewNode, wanted: boolean): boolean {
    // In a script, a view whose results depend on when it runs waits until it is asked for.
    return (
      !this.obstacle && (this.state === 'started' || wanted || this.#parts.graph.isRepeatable(view))
    );
  }

  /** Has a stream's reader stage the columns that the views need. Call it without the lock. */
  fetch(reader: SourceReader, end?: Offsets): Promise<void> {
    const shape = (): StagingShape => ({
      ...this.#shapeOf(reader, reader.needsWholeRecords || this.#parts.batches.needsWholeRecords),
      limit: reader.pace.limit(this.#loadOn(reader), end !== undefined),
      unhurried: reader.pace.isUnhurried(this.#loadOn(reader)),
      needsParts: (reader.node as StreamNode).object.eventTime !== undefined,
    });
    return reader.fetch(shape, end);
  }

  /** Runs one batch, if there is anything to do. Call it with the lock. */
  async run(order: BatchOrder): Promise<void> {
    const { batches, messages } = this.#parts;
    if (this.state === 'stopped' && !order.program) throw closedError();
    if (this.obstacle) throw this.obstacle;
    const readers = this.#takeable(order.readers);
    if (!readers) return;
    const inputs = new Map(
      readers.map(({ node, staged }) => [node as StreamNode, staged as StagedInput]),
    );
    const started = performance.now();
    try {
      await batches.commitBatch({
        ...{ inputs, program: order.program, swap: order.swap },
        sourceState: (stream, input) => this.#sourceState(stream, input, order.readers),
        isInTheWay: (view, ms) => this.#isInTheWay(view, ms, order),
      });
      this.failure = undefined;
    } catch (thrown) {
      for (const reader of readers) if (reader.staged) this.#giveBack(reader);
      if (thrown instanceof PartialRecord) return;
      if (order.swap) throw thrown;
      const error = stopped('the job', translate(thrown));
      if (error.message !== this.failure?.message) messages.fail(error);
      throw (this.failure = error);
    }
    for (const reader of readers) {
      const { rows = 0, rejectedCount = 0 } = reader.staged?.batch ?? {};
      reader.pace.record(this.#loadOn(reader), rows + rejectedCount, performance.now() - started);
      reader.release(true);
    }
  }

  /** A script's own writes must not make the size of its batches depend on the machine's speed. */
  #loadOn({ node }: SourceReader): Load {
    const load = this.#parts.backpressure.loadOn(node);
    return { ...load, shared: load.shared && this.state === 'started' };
  }

  #shapeOf({ node }: SourceReader, whole: boolean): StagingShape {
    const { graph, store } = this.#parts;
    const demand = graph.demandOn(node);
    return node.builder.shape(
      store.settings.get('timezone'),
      whole || demand === 'all' ? undefined : demand,
    );
  }

  #giveBack(reader: SourceReader): void {
    reader.release(false);
    reader.needsWholeRecords = true;
  }

  /**
   * The readers whose staged records a batch can take. A new view may need columns that were not
   * decoded. Then all are left for the next batch, so that they stay together, and this is undefined.
   */
  #takeable(readers: ReadLimits = new Map()): SourceReader[] | undefined {
    const { graph } = this.#parts;
    const staged = [...readers.keys()].filter(
      ({ node, staged, paused }) =>
        staged && node.kind === 'stream' && !paused && graph.demandOn(node),
    );
    const stale = staged.filter((reader) => {
      const [has, needs] = [(reader.staged as StagedInput).staging, this.#shapeOf(reader, false)];
      return (
        has.timezone !== needs.timezone || needs.wanted.some((name) => !has.wanted.includes(name))
      );
    });
    for (const reader of stale) this.#giveBack(reader);
    return stale.length > 0 ? undefined : staged;
  }

  #sourceState(
    { object }: StreamNode,
    input: StagedInput | undefined,
    ends: ReadLimits | undefined,
  ): SourceState {
    const { endpoints, store } = this.#parts;
    const { reader, pushed } = endpoints.of(object.id);
    const offsets = reader && advanced(reader.offsets, input?.batch.advance ?? new Map());
    return {
      parts: offsets && object.eventTime && reader.source.parts?.(offsets),
      reachable: !(reader ?? pushed)?.error && !isPaused(store.progress, object.id),
      drained:
        !reader ||
        (!reader.isBusy &&
          (reader.hasReached(ends?.get(reader)) || (!reader.ready && !reader.error))),
    };
  }

  #isInTheWay(view: ViewNode, ms: number, { needs, signal }: BatchOrder): boolean {
    const { store, graph } = this.#parts;
    if (this.state === 'stopped' || signal?.aborted || store.lock.isWantedBeside(view.id))
      return true;
    if (this.state === 'started') return !needs(view.id) || ms > LONGEST_STEP_MS;
    // A script's results must not depend on the speed of the machine.
    return !needs(view.id) && graph.isRepeatable(view);
  }
}
