/** One transaction's worth of work on the views: what each circuit sees, and where its changes go. */
import { positional } from '../../planner/circuit.js';
import {
  list,
  names,
  settle,
  unionAll,
  weighted,
  type Batch,
  type Changes,
  type Input,
  type Staged,
} from '../../planner/operators/operator.js';
import { hasMoved } from '../../planner/operators/state.js';
import { limitsLateness } from '../../planner/rules/lateness.js';
import { closedSql } from '../../planner/time.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Defined, Standing } from '../catalog/objects.js';
import type { Connection } from '../db/database.js';
import { frontiersOf, type Frontiers } from '../store/positions.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { withErrorMode, type ErrorMode } from './error-mode.js';
import type { Graph } from './graph.js';
import { committedRows, type GraphNode, type ViewNode } from './nodes.js';
import { SideTables, type Reports } from './side-tables.js';
import { watermarksOf } from './watermarks.js';

export interface BatchContext {
  readonly batch: number;
  readonly time: number;
  /** The frontiers before and after the changes. */
  readonly before: Frontiers;
  readonly after: Frontiers;
  /** A new view is being filled. In its `first` step, constant rows appear. */
  readonly filling?: 'first' | 'later';
}

/** What every step needs besides its own transaction. */
export interface StepSetting extends Reports {
  readonly store: Store;
  readonly graph: Graph;
  readonly catalog: Catalog;
}

/** What would make a query wait longer for late rows. */
function patienceOf(owner: Defined | Standing): string {
  const isLimited = 'planned' in owner && limitsLateness(owner.planned.plan);
  return isLimited ? 'allowed_lateness' : 'watermark delay';
}

export class Step {
  readonly tx: Transaction;
  readonly mode: ErrorMode;
  readonly side: SideTables;
  /** By the id of the stream, table or view. */
  readonly changes = new Map<number, Input>();
  /** The rows that retention or `state_ttl` took out of a view. Its subscribers are told; its readers are not. */
  readonly expired = new Map<number, Staged | undefined>();
  /** The ids of the views that lost rows in that way. */
  readonly trimmed = new Set<number>();
  /** How many changes the views and sinks have made. */
  output = 0;
  readonly #setting: StepSetting;
  #context!: BatchContext;
  #watermarks!: Pick<Batch, 'before' | 'after'>;

  constructor(setting: StepSetting, tx: Transaction, mode: ErrorMode, context: BatchContext) {
    this.#setting = setting;
    this.tx = tx;
    this.mode = mode;
    this.context = context;
    this.side = new SideTables(setting.store, setting, tx, context.batch, context.time);
  }

  get context(): BatchContext {
    return this.#context;
  }

  set context(context: BatchContext) {
    const { graph } = this.#setting;
    this.#context = context;
    this.#watermarks = {
      before: watermarksOf(graph, context.before),
      after: watermarksOf(graph, context.after),
    };
  }

  /** A step in the same transaction, with other changes and frontiers. */
  fork(context: BatchContext): Step {
    return new Step(this.#setting, this.tx, this.mode, context);
  }

  columnsOf(id: number): readonly ColumnInfo[] {
    return this.#setting.graph.get(id)?.object.columns ?? [];
  }

  /** Warns once the step has committed. */
  warn(message: string): void {
    this.tx.onCommit(() => this.#setting.warn(message));
  }

  /** The batch as the operators of `owner` see it. */
  batchFor(owner: Defined): Batch {
    const { tx, side } = this;
    const { catalog, graph } = this.#setting;
    const { filling } = this.#context;
    const isStrict = ({ trace }: Staged): boolean =>
      owner.strict ||
      (trace ? [catalog.find(trace.stream)] : catalog.closure(owner.uses)).some(
        (used) => used?.strict,
      );
    const batch: Batch = {
      initial: filling === 'first',
      careful: this.mode === 'careful',
      ...this.#watermarks,
      run: (sql) => tx.run(sql),
      ask: (sql) => tx.ask(sql),
      stage: (query) => tx.stage(query),
      changesOf: ({ id }) => this.changes.get(id),
      contentsOf({ id }) {
        const node = graph.get(id) as GraphNode;
        return node.kind === 'table' && !filling ? node.stored.rows.table : committedRows(node);
      },
      tableOf({ id }) {
        const node = graph.get(id);
        return node?.kind === 'table' && !filling ? node.stored.rows : undefined;
      },
      reject: (rows, columns, exprs) =>
        side.rejectFailures(
          batch,
          { name: owner.name, strict: isStrict(rows) },
          rows,
          columns,
          exprs,
        ),
      late: (rows, columns, time, frontier) =>
        side.setAsideLate(owner, rows, columns, time, frontier, patienceOf(owner)),
    };
    return batch;
  }

  /** Whether the changes so far, or the frontiers, give the view any work. */
  isDue(view: ViewNode): boolean {
    return view.circuit.isDue(this.batchFor(view.object));
  }

  /** Brings one view or sink up to date with the changes so far, and charges it with the time. */
  async advance(view: ViewNode): Promise<void> {
    const started = performance.now();
    try {
      const batch = this.batchFor(view.object);
      await this.#forget(view, batch);
      const changes = await view.circuit.step(batch);
      const storing = performance.now();
      this.changes.set(view.id, undefined);
      if (changes) this.output += await this.#store(view, batch, changes);
      await this.#expire(view, batch);
      // Stateless operators run as part of the statement that stores their rows.
      view.circuit.root.totals.ms += performance.now() - storing;
    } finally {
      view.lastMs = performance.now() - started;
      view.totalMs += view.lastMs;
    }
  }

  /** Gives the number of changes. They are staged only if they must be netted or read twice. */
  async #store(view: ViewNode, batch: Batch, changes: Changes): Promise<number> {
    const { result, outbox, object } = view;
    const columns = positional(object.columns);
    if (!result && !outbox) {
      const [computed] = await batch.ask<{ n: number }>(
        `SELECT count(*) AS n, bit_xor(hash(${list(names(columns))})) FROM ${changes.from}`,
      );
      return computed?.n ?? 0;
    }
    const { appendOnly } = object.planned.facts;
    if (appendOnly && outbox && !result) return outbox.add(this.tx, changes, this.#context.batch);
    if (appendOnly && result && !outbox && !this.#isRead(view))
      return result.insert(batch, changes.from);
    const staged = await settle(batch, columns, changes);
    this.changes.set(view.id, staged);
    await result?.apply(batch, staged);
    if (staged) await outbox?.add(this.tx, staged, this.#context.batch);
    return staged?.rows ?? 0;
  }

  /** A view that catches up may get a reader before its step commits. */
  #isRead({ id, position }: ViewNode): boolean {
    const { graph } = this.#setting;
    if (this.#context.filling) return false;
    return position !== undefined || graph.listeners.has(id) || graph.readersOf(id).length > 0;
  }

  /** Forgets the keys that have outlived the `state_ttl`, and takes their rows out of a view. */
  async #forget(view: ViewNode, batch: Batch): Promise<void> {
    const { object, result, circuit, id } = view;
    const forgotten = await circuit.forget(batch);
    if (!forgotten || !result || object.kind === 'sink') return;
    if ('rows' in forgotten) {
      await this.#tell(view, batch, async () => forgotten.rows.from);
      await result.remove(batch, forgotten.rows);
      this.trimmed.add(id);
      return;
    }
    const { keys, columns } = forgotten;
    await this.#tell(view, batch, () => result.touchedBy(batch, keys, columns));
    if ((await result.evictKeys(batch, keys, columns)) > 0) this.trimmed.add(id);
  }

  /** Takes out the rows that have outlived the view's retention. */
  async #expire(view: ViewNode, batch: Batch): Promise<void> {
    const { object, result, id } = view;
    const expired = object.kind === 'sink' ? [] : object.expired;
    const facts = expired.map(({ fact }) => fact);
    if (!result || !hasMoved(batch, facts)) return;
    const overdue = closedSql(expired, batch.after);
    await this.#tell(view, batch, async () => `${result.table} WHERE ${overdue}`);
    if ((await result.evict(batch, overdue)) > 0) this.trimmed.add(id);
  }

  /** Notes for the view's subscribers, if it may have any, that the rows of a `FROM` item leave. */
  async #tell(view: ViewNode, batch: Batch, from: () => Promise<string>): Promise<void> {
    const { id, object, position } = view;
    if (!position && !this.#setting.graph.listeners.has(id)) return;
    const earlier = this.expired.get(id);
    const rows = weighted(positional(object.columns), -1, await from());
    this.expired.set(id, await batch.stage(unionAll([rows, earlier && `FROM ${earlier.from}`])));
  }
}

/** Commits steps. If a row fails an expression, the step rolls back and runs again with care. */
export class Stepper {
  readonly #setting: StepSetting;

  constructor(setting: StepSetting) {
    this.#setting = setting;
  }

  /** Call it with the lock, or with a connection of your own. */
  write<T>(
    context: BatchContext,
    task: (step: Step) => Promise<T>,
    db?: Connection,
    start: ErrorMode = 'fast',
  ): Promise<T> {
    return withErrorMode(start, (mode) =>
      this.#setting.store.write((tx) => task(new Step(this.#setting, tx, mode, context)), db),
    );
  }

  /** A step in which rows are accepted for the next batch. If `strict`, one bad row refuses all. */
  accept<T>(task: (step: Step) => Promise<T>, strict = false): Promise<T> {
    const { store } = this.#setting;
    const { progress, time } = store;
    const frontiers = { ...frontiersOf(progress), time };
    const context = { batch: progress.batch + 1, time, before: frontiers, after: frontiers };
    if (!strict) return this.write(context, task);
    return store.write((tx) => task(new Step(this.#setting, tx, 'fast', context)));
  }
}
