/** One transaction's worth of work on the views: what each circuit sees, and where its changes go. */
import { positional } from '../../planner/circuit.js';
import { list, names, settle, weighted } from '../../planner/operators/operator.js';
import type { Batch, Changes, Input, Staged } from '../../planner/operators/operator.js';
import { hasMoved } from '../../planner/operators/state.js';
import { closedSql, type Watermarks } from '../../planner/time.js';
import { closureOf } from '../catalog/catalog.js';
import { committedRows } from '../compile/expose.js';
import type { Defined, MaterializedView, Standing, Table } from '../catalog/objects.js';
import type { Core } from '../core.js';
import type { Caution } from './error-mode.js';
import { SideTables } from './side-tables.js';
import type { Workspace } from '../store/transaction.js';

export interface Moment {
  readonly batch: number;
  readonly time: number;
  readonly before: Watermarks;
  readonly after: Watermarks;
}

export class Step {
  readonly work: Workspace;
  readonly side: SideTables;
  /** By the id of the stream, table or view. */
  readonly changes = new Map<number, Input>();
  /** The rows that retention took out of a view. Its subscribers are told; its readers are not. */
  readonly expired = new Map<number, Staged | undefined>();
  /** The ids of the views that lost rows to retention. */
  readonly trimmed = new Set<number>();
  /** How many changes the views and sinks have made. */
  output = 0;
  moment: Moment;
  readonly #core: Core;
  readonly #careful: boolean;

  constructor(core: Core, work: Workspace, caution: Caution, moment: Moment) {
    this.#core = core;
    this.work = work;
    this.#careful = caution === 'careful';
    this.moment = moment;
    this.side = new SideTables(core, work, moment.batch, moment.time);
  }

  /** With `filling`, a new view is being brought up to the last batch. */
  batchFor(owner: Defined, filling?: { readonly initial: boolean }): Batch {
    const { work, side } = this;
    const { catalog } = this.#core;
    const strict = (rows: Staged): boolean =>
      owner.strict ||
      (rows.trace ? [catalog.find(rows.trace.stream)] : closureOf(owner.uses)).some(
        (used) => used?.strict,
      );
    const batch: Batch = {
      initial: filling?.initial ?? false,
      careful: this.#careful,
      before: this.moment.before,
      after: this.moment.after,
      run: (sql) => work.run(sql),
      ask: (sql) => work.ask(sql),
      stage: (query) => work.stage(query),
      changesOf: ({ id }) => this.changes.get(id),
      contentsOf({ id }) {
        const object = catalog.byId(id) as Table | MaterializedView;
        return object.kind === 'table' && !filling
          ? object.stored.rows.table
          : committedRows(object);
      },
      reject: (rows, columns, exprs) =>
        side.rejectFailures(
          batch,
          { name: owner.name, strict: strict(rows) },
          rows,
          columns,
          exprs,
        ),
      late: (rows, columns, time, frontier) =>
        side.setAsideLate(owner, rows, columns, time, frontier),
    };
    return batch;
  }

  /** Brings one view or sink up to date with the changes so far. */
  async advance(view: Standing, filling?: { readonly initial: boolean }): Promise<void> {
    const batch = this.batchFor(view, filling);
    const changes = await view.circuit.step(batch);
    this.changes.set(view.id, undefined);
    if (changes) this.output += await this.#store(view, batch, changes);
    if (view.kind === 'sink') return;
    const { result, expired } = view;
    if (
      !hasMoved(
        batch,
        expired.map(({ fact }) => fact),
      )
    )
      return;
    const overdue = closedSql(expired, batch.after);
    if (this.#core.subscribers.has(view.id)) {
      this.expired.set(
        view.id,
        await batch.stage(weighted(result.columns, -1, `${result.table} WHERE ${overdue}`)),
      );
    }
    if ((await result.evict(batch, overdue)) > 0) this.trimmed.add(view.id);
  }

  /** Gives the number of changes. They are staged only if they must be netted or read twice. */
  async #store(view: Standing, batch: Batch, changes: Changes): Promise<number> {
    const { result } = view;
    const outbox = view.kind === 'sink' ? view.outbox : undefined;
    const columns = positional(view.columns);
    if (!result && !outbox) {
      const [computed] = await batch.ask<{ n: number }>(
        `SELECT count(*) AS n, bit_xor(hash(${list(names(columns))})) FROM ${changes.from}`,
      );
      return computed?.n ?? 0;
    }
    const { appendOnly } = view.circuit.planned.facts;
    if (appendOnly && outbox && !result) return outbox.add(this.work, changes, this.moment.batch);
    if (appendOnly && result && !outbox && !this.#isRead(view))
      return result.insert(batch, changes.from);
    const staged = await settle(batch, columns, changes);
    this.changes.set(view.id, staged);
    await result?.apply(batch, staged);
    if (staged) await outbox?.add(this.work, staged, this.moment.batch);
    return staged?.rows ?? 0;
  }

  #isRead(view: Standing): boolean {
    const { catalog, subscribers } = this.#core;
    return subscribers.has(view.id) || catalog.dependants(view).length > 0;
  }
}
