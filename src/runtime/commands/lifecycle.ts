/** Bringing objects into a running engine, and taking them out. */
import { MillraceError } from '../../sql/errors.js';
import type { CatalogObject } from '../catalog/objects.js';
import { erase, recordOf, saveRecord } from '../catalog/records.js';
import { stateLayoutOf } from '../compile/circuit.js';
import { conceal, expose } from '../compile/expose.js';
import type { Namespace } from '../compile/namespace.js';
import type { CatchUp } from '../dataflow/catch-up.js';
import type { Graph } from '../dataflow/graph.js';
import { nodeFor, type GraphNode, type ViewNode } from '../dataflow/nodes.js';
import type { Positions } from '../dataflow/positions.js';
import { trimLogs } from '../dataflow/retention.js';
import type { Messages } from '../io/connector-context.js';
import type { Endpoint, Endpoints } from '../io/endpoints.js';
import type { Subscribers } from '../io/subscribers.js';
import type { Transaction } from '../store/transaction.js';

export interface LifecycleParts {
  readonly namespace: Namespace;
  readonly graph: Graph;
  readonly positions: Positions;
  readonly catchUp: CatchUp;
  readonly endpoints: Endpoints;
  readonly subscribers: Subscribers;
  readonly messages: Messages;
}

export class Lifecycle {
  readonly #parts: LifecycleParts;

  constructor(parts: LifecycleParts) {
    this.#parts = parts;
  }

  /** The object's tables and state, which are neither made nor loaded yet. */
  nodeFor(object: CatalogObject): GraphNode | undefined {
    const { namespace, messages } = this.#parts;
    return nodeFor(object, namespace.store.clock.now(), messages.warn);
  }

  /** An object exists once this has committed. Until then its tables are orphans, which a start drops. */
  record(tx: Transaction, object: CatalogObject): Promise<void> {
    return saveRecord(tx, recordOf(object, stateLayoutOf(object), this.#parts.namespace.functions));
  }

  /**
   * Shows a recorded object to queries and batches. With `old`, the two change places at one stroke,
   * so that no reader finds the name missing. Call it with the lock.
   */
  async activate(
    object: CatalogObject,
    node: GraphNode | undefined,
    endpoint: Endpoint,
    old?: CatalogObject,
  ): Promise<void> {
    const {
      namespace: { store, catalog },
      graph,
      endpoints,
    } = this.#parts;
    const db = store.writer;
    await db.transaction(async () => {
      if (old) await conceal(db, old);
      await expose(db, object);
    });
    if (old) this.#forget(old, replaced(old));
    catalog.add(object);
    if (node) graph.add(node);
    if (node?.kind === 'view') node.owner = undefined;
    endpoints.register(object.id, endpoint);
  }

  /** The views whose work must stop before these objects go: their own, and those that read them. */
  viewsOn(objects: readonly CatalogObject[]): ViewNode[] {
    const {
      graph,
      namespace: { catalog },
    } = this.#parts;
    const ids = objects.map(({ id }) => id);
    const direct = graph.views.filter(
      ({ id, object }) =>
        ids.includes(id) || catalog.closure(object.uses).some((used) => ids.includes(used.id)),
    );
    return [...new Set(direct.flatMap((view) => [view, ...graph.downstream(view.id)]))];
  }

  /** Runs `task` with the lock, while none of the views on these objects catches up. */
  withViewsSuspended<T>(
    objects: () => readonly CatalogObject[],
    signal: AbortSignal,
    task: () => Promise<T>,
  ): Promise<T> {
    const {
      catchUp,
      namespace: { store },
    } = this.#parts;
    // A statement may take a while to stop, so the lock is asked for only afterwards.
    const views = (): ViewNode[] =>
      this.viewsOn(objects()).filter(({ position }) => position?.status !== 'building');
    return catchUp.suspend(views(), () =>
      store.lock.run(() => catchUp.suspend(views(), task), signal),
    );
  }

  /** Ends the subscriptions and the builds that read the objects, but for `spared`. Call it in `withViewsSuspended`. */
  async endFollowers(
    object: CatalogObject,
    reason: MillraceError,
    spared: readonly ViewNode[] = [],
  ): Promise<void> {
    const followers = this.viewsOn([object]).filter((view) => view.owner && !spared.includes(view));
    for (const { owner } of followers) owner?.end(reason);
    await this.#parts.catchUp.suspend(followers, () => this.#erase(followers));
  }

  /** Takes out the objects and all that the store holds of them. Call it in `withViewsSuspended`. */
  async drop(objects: readonly CatalogObject[]): Promise<void> {
    const {
      namespace: { store },
      endpoints,
    } = this.#parts;
    const gone = ({ name }: CatalogObject): MillraceError =>
      new MillraceError('not_found', `"${name}" was dropped`);
    // A subscriber is told of the cause, which comes last, and not of what went with it.
    for (const object of objects.toReversed()) await this.endFollowers(object, gone(object));
    for (const { id } of objects) await endpoints.close(id);
    await store.write((tx) => erase(tx, objects));
    for (const object of objects) {
      this.#forget(object, gone(object));
      await conceal(store.writer, object);
    }
    await this.tidy();
  }

  /** Takes out views that never got into the catalog. Call it without the lock. */
  async discard(views: readonly ViewNode[]): Promise<void> {
    const {
      catchUp,
      namespace: { store },
    } = this.#parts;
    if (views.length === 0) return;
    // Tables that stay are dropped at the next start.
    await catchUp
      .suspend(views, () => store.lock.run(() => this.#erase(views)))
      .catch(() => undefined);
  }

  /** After views have gone: frees what only they had kept, and lets those go on that waited for them. */
  async tidy(): Promise<void> {
    const {
      namespace: { store },
      graph,
      positions,
    } = this.#parts;
    await store.write((tx) => trimLogs(graph, tx, store.time));
    await positions.joinIdle();
  }

  #forget(object: CatalogObject, reason: MillraceError): void {
    const { namespace, graph, subscribers } = this.#parts;
    namespace.catalog.remove(object);
    graph.remove(object.id);
    subscribers.end(object.id, reason);
  }

  async #erase(all: readonly ViewNode[]): Promise<void> {
    const {
      namespace: { store },
      graph,
    } = this.#parts;
    const views = all.filter((view) => graph.holds(view));
    if (views.length === 0) return;
    for (const { id } of views) graph.remove(id);
    await store.write(async (tx) => {
      await erase(
        tx,
        views.map(({ object }) => object),
      );
      await trimLogs(graph, tx, store.time);
    });
  }
}

export function replaced({ name }: CatalogObject): MillraceError {
  return new MillraceError('not_found', `"${name}" was replaced`, { hint: 'subscribe again' });
}
