/** `SUBSCRIBE`. A query or a plain view is followed through a materialized view without a name. */
import { positional } from '../../planner/circuit.js';
import { weighted } from '../../planner/operators/operator.js';
import { messageOf, type MillraceError } from '../../sql/errors.js';
import { Fragment, sql } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { CreateView, Subject } from '../../sql/statements/statement.js';
import { MemoryBudget } from '../db/memory-budget.js';
import type { Change } from '../api.js';
import { backfill } from '../dataflow/backfill.js';
import { committedRows, orderOf } from '../compile/expose.js';
import { dropTransient, nextId, withTables } from './lifecycle.js';
import type { MaterializedView, Stream, Table } from '../catalog/objects.js';
import { buildMaterializedView } from '../compile/view.js';
import { Queue, type Droppable } from '../io/change-queue.js';
import type { Core } from '../core.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { changesOf } from '../io/subscribers.js';
import type { Call } from './call.js';
import { exclusively, rehearsalOf, watched } from './exclusive.js';

/** The stored object that a subject names, or else a query for its rows. */
export function resolveSubject(
  { catalog }: Core,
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
  { core, access }: Call,
  query: Fragment,
  emitOnClose: boolean,
): Promise<MaterializedView> {
  const statement: CreateView = {
    ...{ kind: 'create materialized view', name: { value: 'subscription' }, query, emitOnClose },
    ...{ orReplace: false, ifNotExists: false, options: [], columnNames: [] },
  };
  const view = await buildMaterializedView(core, statement, {
    id: nextId(core),
    text: query.text,
    access,
  });
  return { ...view, transient: true };
}

async function snapshotOf(
  { core, signal }: Call,
  object: Stream | Table | MaterializedView,
): Promise<Change[]> {
  const { columns } = object;
  const order = object.kind === 'materialized view' ? orderOf(object, 'stored') : '';
  const query = weighted(positional(columns), 1, `${committedRows(object)} AS stored ${order}`);
  const budget = new MemoryBudget('the snapshot', 'subscribe to a query with fewer rows', columns);
  return changesOf(columns, (await core.db.snapshot(query, budget, signal)).rows);
}

async function open(call: Call, subject: Subject, queue: Queue): Promise<ColumnInfo[]> {
  const { core, signal } = call;
  const found = resolveSubject(core, subject);
  const transient = found instanceof Fragment;
  const object = transient
    ? await unnamedView(call, found, 'emitOnClose' in subject && subject.emitOnClose)
    : found;
  const fill = async (): Promise<Change[]> => {
    await watched(call, () => backfill(core, object as MaterializedView, signal));
    return snapshotOf(call, object);
  };
  const changes = await (transient ? withTables(core, object, fill) : snapshotOf(call, object));
  if (transient) core.catalog.add(object);
  const leave = (): void => {
    core.subscribers.remove(queue);
    // If the engine has closed first, the next start drops the tables.
    if (transient) core.lock.run(() => dropTransient(core, object)).catch(() => undefined);
  };
  if (queue.ended) leave();
  else {
    queue.onEnd = leave;
    core.subscribers.add(object.id, queue);
  }
  queue.begin({ batch: core.progress.batch, changes });
  return [...object.columns];
}

/** `explain` turns what fails before the snapshot into the error for the user. */
export function subscribe(
  call: Call,
  subject: Subject | Promise<Subject>,
  explain: (error: unknown) => MillraceError,
): Droppable {
  const { core, scheduler, signal } = call;
  const queue = new Queue();
  const { dropped } = queue;
  dropped.addEventListener('abort', () =>
    core.warn(`${messageOf(dropped.reason)}, and was dropped`),
  );
  const start = async (): Promise<ColumnInfo[]> => {
    try {
      const known = await inDuckdb(core, call, await subject);
      if (scheduler.started) await scheduler.catchUp(signal);
      return await exclusively(
        call,
        (own) => open(own, known, queue),
        () => rehearsalOf({ ...call, dialect: 'duckdb' }, known),
      );
    } catch (thrown) {
      const error = explain(thrown);
      queue.end(error);
      throw error;
    } finally {
      void core.wake();
    }
  };
  const columns = start();
  // A reader that only iterates gets the error there.
  const settled = columns.catch(() => undefined);
  const close = async (): Promise<void> => {
    queue.end();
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
