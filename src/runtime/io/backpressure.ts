/** Holds back the sources that feed a view or a sink whose backlog is full, and no others. */
import { MillraceError } from '../../sql/errors.js';
import { quoteName } from '../../sql/quote.js';
import { kindAndName } from '../catalog/objects.js';
import { isStopped, type Graph } from '../dataflow/graph.js';
import { waitingIn, type SourceNode, type TableNode, type ViewNode } from '../dataflow/nodes.js';
import { isPaused } from '../store/progress.js';
import type { Store } from '../store/store.js';
import type { Load } from './pace.js';

/** With this many of its rows waiting for a batch, a stream or a table turns more away. */
const WAITING_ROWS = 1_000_000;
/** For this long after a client's write, backlogs go in batches that are short enough to wait for. */
const SHARED_MS = 5000;

export interface Hold {
  /** The view or sink whose backlog is full, or the mirrored table whose own writes wait. */
  readonly by: ViewNode | TableNode;
  /** Only the user can make room, since something is paused or has failed. */
  readonly isStuck: boolean;
  readonly reason: string;
}

export class Backpressure {
  readonly #store: Store;
  readonly #graph: Graph;
  #lastWrite = -Infinity;

  constructor(store: Store, graph: Graph) {
    this.#store = store;
    this.#graph = graph;
  }

  /** What keeps the source from being read or written to, if anything does. */
  holdOn(source: SourceNode): Hold | undefined {
    const graph = this.#graph;
    if (
      source.kind === 'table' &&
      (source.writeBack?.outbox.waiting ?? 0) >= this.#store.settings.maxBacklog
    )
      return {
        by: source,
        isStuck: false,
        reason: 'held by its own writes, which wait to be sent out',
      };
    if (!graph.views.some((view) => this.#fullness(view) >= 1)) return undefined;
    const full = graph
      .downstream(source.object.id, 'reads')
      .find((view) => this.#fullness(view) >= 1);
    if (!full) return undefined;
    const limit = this.#limitOf(full);
    const isStuck =
      full.backlog >= limit
        ? isStopped(full) || graph.blockerOf(full) !== undefined
        : isPaused(this.#store.progress, full.id);
    const reason = `held by ${kindAndName(full.object)}, whose backlog has reached max_backlog (${limit.toLocaleString('en')} changes)`;
    return { by: full, isStuck, reason };
  }

  /** Whether writes to it must wait, for a batch or for a backlog to shrink. */
  isFull(source: SourceNode): boolean {
    return waitingIn(source) >= WAITING_ROWS || this.holdOn(source) !== undefined;
  }

  refuseIfFull(source: SourceNode): void {
    if (!this.isFull(source)) return;
    const hold = this.holdOn(source);
    const reason =
      hold?.reason ?? `behind: ${WAITING_ROWS.toLocaleString('en')} of its rows wait for a batch`;
    const when = hold?.isStuck
      ? 'after you RESUME, replace or drop what has stopped'
      : 'in a moment';
    const hint = `send the same rows again ${when}; sys.views and sys.sinks say what holds it up`;
    throw new MillraceError('busy', `${kindAndName(source.object)} is ${reason}`, { hint });
  }

  /** A paused stream takes no writes. Their senders keep them, as when it is held. */
  refuseIfPaused({ object }: SourceNode, offset?: number): void {
    if (object.kind !== 'stream' || !isPaused(this.#store.progress, object.id)) return;
    throw new MillraceError('busy', `stream "${object.name}" is paused`, {
      offset,
      hint: `send the same rows again after RESUME ${quoteName(object.name)}`,
    });
  }

  /** A subscriber must not hold a source, so its query ends when its backlog is full. */
  endOverfullQueries(): void {
    for (const view of this.#graph.lagging) {
      if (view.owner?.role !== 'query' || view.backlog < this.#limitOf(view)) continue;
      const hint = 'subscribe to a query that can keep up with its input';
      view.owner.end(
        new MillraceError('limit_exceeded', 'its backlog has reached max_backlog', { hint }),
      );
    }
  }

  /** Notes a client's write, so that the batches of a backlog stay short for a while. */
  noteWrite(): void {
    this.#lastWrite = performance.now();
  }

  loadOn({ object }: SourceNode): Load {
    const { clock, settings } = this.#store;
    const fed = this.#graph.downstream(object.id, 'reads');
    return {
      now: clock.now(),
      triggerInterval: settings.triggerInterval,
      backlog: Math.min(1, Math.max(0, ...fed.map((view) => this.#fullness(view)))),
      shared: performance.now() - this.#lastWrite < SHARED_MS,
    };
  }

  #limitOf({ object }: ViewNode): number {
    return object.maxBacklog ?? this.#store.settings.maxBacklog;
  }

  #fullness(view: ViewNode): number {
    const { object, outbox, owner, backlog } = view;
    if (owner?.role === 'query' || (backlog === 0 && !outbox?.waiting)) return 0;
    // The next batch empties the outbox of a sink into a table, and a new sink has yet to start.
    const isDelivering =
      !owner && (!('into' in object && object.into) || isPaused(this.#store.progress, object.id));
    return Math.max(backlog, isDelivering ? (outbox?.waiting ?? 0) : 0) / this.#limitOf(view);
  }
}
