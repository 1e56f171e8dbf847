/** `SUBSCRIBE`. A query or a plain view is followed through a materialized view without a name. */
import { positional } from '../../planner/circuit.js';
import { weighted } from '../../planner/operators/operator.js';
import { messageOf, type MillraceError } from '../../sql/errors.js';
import { Fragment, sql } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { CreateView, Subject } from '../../sql/statements/statement.js';
import { withController } from '../base/cancel.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatalogObject, MaterializedView, Stream, Table } from '../catalog/objects.js';
import { orderOf } from '../compile/expose.js';
import type { Namespace } from '../compile/namespace.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { compileMaterializedView } from '../compile/view.js';
import type { Graph } from '../dataflow/graph.js';
import { committedRows, ViewNode, type GraphNode } from '../dataflow/nodes.js';
import { stopped } from '../db/errors.js';
import { interruptible } from '../db/interrupt.js';
import { MemoryBudget } from '../db/memory-budget.js';
import { Queue, type Droppable } from '../io/change-queue.js';
import type { Messages } from '../io/connector-context.js';
import type { Scheduler } from '../io/scheduler.js';
import { changesOf, type Subscribers } from '../io/subscribers.js';
import { stored } from '../store/names.js';
import { Outdated, type Builder } from './build.js';
import type { Call } from './call.js';
import type { Lifecycle } from './lifecycle.js';

export interface SubscribeParts {
  readonly namespace: Namespace;
  readonly graph: Graph;
  readonly builder: Builder;
  readonly lifecycle: Lifecycle;
  readonly subscribers: Subscribers;
  readonly scheduler: Scheduler;
  readonly messages: Messages;
}

/** The stored object that a subject names, or else a query for its rows. */
export function resolveSubject(
  catalog: Catalog,
  subject: Subject,
): Stream | Table | MaterializedView | Fragment {
  if ('query' in subject) return subject.query;
  const object = catalog.require(subject.name);
  return object.kind === 'view' || object.kind === 'sink'
    ? sql`FROM ${quoteName(object.name)}`
    : object;
}

/** A view of the query that is not in the catalog, and has no tables yet. */
export async function unnamedView(
  builder: Builder,
  { access }: Call,
  query: Fragment,
  subject: Subject,
): Promise<ViewNode> {
  const statement: CreateView = {
    ...{ kind: 'create materialized view', name: { value: 'subscription' }, query },
    emitOnClose: 'emitOnClose' in subject && subject.emitOnClose,
    ...{ orReplace: false, ifNotExists: false, options: [], columnNames: [] },
  };
  return builder.draft(
    async (draft) =>
      new ViewNode(
        await compileMaterializedView(draft, statement, {
          id: draft.store.nextId(),
          text: query.text,
          access,
        }),
      ),
  );
}

/** Adds the queue at one moment between batches, and gives it the rows of that moment, which it reads without the lock. */
async function follow(
  { namespace: { store }, graph, subscribers }: SubscribeParts,
  node: GraphNode,
  queue: Queue,
  signal: AbortSignal,
): Promise<void> {
  const { object } = node;
  const { columns } = object;
  const order = object.kind === 'materialized view' ? orderOf(object, 'stored') : '';
  const budget = new MemoryBudget('the snapshot', 'subscribe to a query with fewer rows', columns);
  await store.database.using(async (db) => {
    const release = await store.lock.acquire(signal);
    try {
      if (!graph.holds(node)) throw new Outdated();
      const { batch } = (node.kind === 'view' && node.position) || store.progress;
      const query = weighted(positional(columns), 1, `${committedRows(node)} AS stored ${order}`);
      if (!queue.ended) subscribers.add(object.id, queue);
      const begin = (): Promise<void> => db.run(`FROM ${stored('progress')}`).then(release);
      const { rows } = await interruptible(db, signal, () =>
        db.snapshot(query, budget, signal, begin),
      );
      queue.begin({ batch, changes: changesOf(columns, rows) });
    } finally {
      release();
    }
  });
}

function open(
  parts: SubscribeParts,
  call: Call,
  subject: Subject,
  queue: Queue,
): Promise<ColumnInfo[]> {
  const { namespace, graph, builder, lifecycle, subscribers } = parts;
  let own: ViewNode | undefined;
  queue.onEnd = () => {
    subscribers.remove(queue);
    if (own) void lifecycle.discard([own]);
  };
  return builder.run(call, 'query', async (build) => {
    const found = resolveSubject(namespace.catalog, subject);
    const view =
      found instanceof Fragment ? await unnamedView(builder, call, found, subject) : undefined;
    if (view) await build.fill(view);
    else build.premises.need(found as CatalogObject);
    const node = view ?? graph.nodeOf(found as Stream | Table | MaterializedView);
    await follow(parts, node, queue, build.signal);
    if (view && !queue.ended) {
      const end = (reason: MillraceError): void =>
        queue.end(reason.code === 'not_found' ? reason : stopped('the subscription', reason));
      [own, view.owner] = [view, { role: 'query', end }];
    }
    return [...node.object.columns];
  });
}

/** `explain` turns what fails before the snapshot into the error for the user. */
export function subscribe(
  parts: SubscribeParts,
  call: Call,
  subject: Subject | Promise<Subject>,
  explain: (error: unknown) => MillraceError,
): Droppable {
  const { namespace, scheduler, messages } = parts;
  const queue = new Queue();
  const { dropped } = queue;
  dropped.addEventListener('abort', () =>
    messages.warn(`${messageOf(dropped.reason)}, and was dropped`),
  );
  const leaving = new AbortController();
  const start = async ({ signal }: AbortController): Promise<ColumnInfo[]> => {
    try {
      const known = await inDuckdb(namespace, call, await subject);
      if (scheduler.started) await scheduler.catchUp([], signal);
      return await open(parts, { ...call, signal }, known, queue);
    } catch (thrown) {
      const error = explain(thrown);
      queue.end(error);
      throw error;
    } finally {
      void scheduler.wake();
    }
  };
  const columns = withController([call.signal, leaving.signal], start);
  // A reader that only iterates gets the error there.
  const settled = columns.catch(() => undefined);
  const close = async (): Promise<void> => {
    queue.end();
    leaving.abort();
    await settled;
  };
  return {
    columns,
    dropped,
    close,
    [Symbol.asyncIterator]() {
      const events = queue.events();
      return {
        next: () => events.next(),
        // A generator would not return while it waits for an event.
        return: async () => (await close(), { done: true, value: undefined }),
      };
    },
  };
}
