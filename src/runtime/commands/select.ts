/** A plain query. It reads a snapshot on a connection of its own, so batches go on beside it. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import { is, tokenize } from '../../sql/tokenizer.js';
import type { Result } from '../api.js';
import type { CatalogObject } from '../catalog/objects.js';
import type { Namespace } from '../compile/namespace.js';
import { Compiler, type Prepared } from '../compile/queries/compiler.js';
import { MAX_DEPTH } from '../compile/queries/guard.js';
import { setClock } from '../compile/queries/now.js';
import type { Graph } from '../dataflow/graph.js';
import { MemoryBudget } from '../db/memory-budget.js';
import type { Scheduler } from '../io/scheduler.js';
import type { SystemTables } from '../io/status/system-tables.js';
import { standstillOf } from '../io/status/views.js';
import { runSnapshot, type Call } from './call.js';
import { loadLocalTable, seeing } from './local-tables.js';

export interface QueryParts {
  readonly namespace: Namespace;
  readonly graph: Graph;
  readonly scheduler: Scheduler;
  readonly systemTables: SystemTables;
}

/** The system tables to which every view adds rows. */
const OF_ALL_VIEWS = ['rejected_rows', 'late_rows', 'batches', 'state'];

/** A list of constants names nothing, and a long one would be slow to check. */
function isPlainValues({ text }: Fragment): boolean {
  const [first, ...tokens] = tokenize(text);
  const constants = ['NULL', 'TRUE', 'FALSE', 'DEFAULT', 'DATE', 'TIMESTAMP', 'TIMESTAMPTZ'];
  let run = 0;
  return (
    is(first, 'VALUES') &&
    tokens.every((token) => (run = is(token, ',') ? 0 : run + 1) < MAX_DEPTH) &&
    tokens.every(
      (token) => token.kind !== 'quoted' && (token.kind !== 'word' || is(token, ...constants)),
    )
  );
}

export class Queries {
  readonly #parts: QueryParts;

  constructor(parts: QueryParts) {
    this.#parts = parts;
  }

  async select(call: Call, query: Fragment): Promise<Result> {
    const { access, signal, tables = [] } = call;
    const { store } = this.#parts.namespace;
    const namespace = seeing(this.#parts.namespace, call);
    const result = await store.database.using(async (db) => {
      for (const table of tables) await loadLocalTable(db, table);
      const prepared = await new Compiler(namespace, db, access).prepareSnapshot(query);
      const objects = namespace.catalog.closure(prepared.uses);
      const empty = objects.filter(
        (one) => one.kind === 'stream' && one.retention === 0 && prepared.uses.includes(one.id),
      );
      const notices = [
        ...(await this.#refresh(prepared, objects, signal)),
        ...empty.map(
          ({ name }) =>
            `${name} keeps no rows to read: give it a retention, or query a materialized view of it`,
        ),
      ];
      await setClock(store, db);
      try {
        const table = await runSnapshot(store.clock, call, db, prepared.runnable, (text, stop) =>
          access.allowedPaths
            ? db.snapshot(text, new MemoryBudget('the answer'), stop)
            : db.transaction(() => db.query(text), 'READ ONLY'),
        );
        return { ...table, notices };
      } catch (error) {
        if (!(error instanceof MillraceError) || error.code !== 'invalid_query') throw error;
        // What it names may have been dropped or replaced under it; the lock waits that out.
        const isGone = (object: CatalogObject): boolean =>
          object.id >= 0 && !this.#parts.namespace.catalog.holds(object);
        if (await store.lock.run(async () => objects.some(isGone), signal)) return undefined;
        throw error;
      }
    });
    return result ?? this.select(call, query);
  }

  /** Checks a query that a write reads, and brings what it names up to date. Call it without the lock. */
  async readied({ access, signal }: Call, query: Fragment): Promise<Fragment> {
    if (isPlainValues(query)) return query;
    const { namespace } = this.#parts;
    const prepared = await namespace.store.database.using((db) =>
      new Compiler(namespace, db, access).prepareSnapshot(query),
    );
    const objects = namespace.catalog.closure(prepared.uses);
    const batched = objects.some(({ kind }) => kind === 'stream' || kind === 'materialized view');
    if (batched || prepared.system.length > 0) await this.#refresh(prepared, objects, signal);
    return prepared.runnable;
  }

  /** Waits for the writes that were accepted. Gives a notice for each view that does not have them. */
  async #refresh(
    { system }: Prepared,
    objects: readonly CatalogObject[],
    signal: AbortSignal,
  ): Promise<string[]> {
    const { graph, scheduler, systemTables } = this.#parts;
    const views = graph.viewsAmong(objects.map(({ id }) => id));
    // What a script reads of the views' work must not depend on how fast they are.
    const needsAll = !scheduler.started && system.some((name) => OF_ALL_VIEWS.includes(name));
    const awaited = needsAll ? graph.views.filter(({ owner }) => !owner) : views;
    const notices = await scheduler.catchUp(awaited, signal);
    await systemTables.refresh(system, signal);
    // A view's notice names the one for which it waits.
    const read = views.filter((view) => !views.some(({ scans }) => scans.includes(view.id)));
    for (const view of read) {
      const reason = standstillOf(graph, view);
      if (reason) notices.push(`this is the result as of batch ${view.position?.batch}: ${reason}`);
    }
    return notices;
  }
}
