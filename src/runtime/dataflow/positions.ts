/**
 * How a view leaves the head, and joins it again. Live views are at the head, and step together in
 * each batch. Any other view has a position, and the changes of its inputs are logged for it. That
 * one mechanism serves a view that is paused, has failed, is slow, or is being built.
 */
import { MillraceError } from '../../sql/errors.js';
import { kindAndName } from '../catalog/objects.js';
import { stopped, ViewFailure } from '../db/errors.js';
import { ChangeLog, inRange } from '../store/change-log.js';
import type { CrashNote } from '../store/crash-note.js';
import { frontiersOf, loadPositions, savePosition, type Position } from '../store/positions.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { Graph } from './graph.js';
import type { GraphNode, ViewNode } from './nodes.js';
import { readUpTo } from './retention.js';
import { SLICE_ROWS } from './slices.js';
import type { Step } from './step.js';

/** The process may die in a view this often on one batch before the view is failed. */
const DEATHS = 3;

function failureOf(
  graph: Graph,
  { object, reads }: ViewNode,
  cause: MillraceError,
): Position['error'] {
  const { name } = object;
  const readsTable = reads.some((id) => graph.get(id)?.kind === 'table');
  const hint =
    cause.code === 'limit_exceeded'
      ? `no input is lost; raise the memory limit, or drop "${name}"`
      : `no input is lost; replace or drop "${name}"${readsTable ? ', or correct the table that it reads' : ''}`;
  return { message: stopped(kindAndName(object), cause).message, hint };
}

/** Why the view has failed, if it has. */
export function viewFailure({ position }: ViewNode): MillraceError | undefined {
  const error = position?.status === 'failed' ? position.error : undefined;
  return error && new ViewFailure('job_failed', error.message, { hint: error.hint });
}

/** Gives failed views one more try, in case the cause has gone. */
export function retryFailed(views: readonly ViewNode[]): void {
  for (const view of views)
    view.retrying =
      view.position?.status === 'failed' && !view.position.killedProcess && !view.misfit;
}

/** After changes that may correct the row on which a view failed. A try costs the whole backlog. */
export function retryIfCheap(views: readonly ViewNode[]): void {
  retryFailed(views.filter(({ backlog }) => backlog <= SLICE_ROWS));
}

/** Logs the step's changes of tables and views for the readers that are behind. */
export async function logChanges(
  graph: Graph,
  step: Step,
  batch: number,
  only?: ViewNode,
): Promise<void> {
  if (graph.lagging.length === 0) return;
  for (const node of only ? [only] : [...graph.tables, ...graph.views]) {
    const changes = step.changes.get(node.object.id);
    const behind = changes && graph.readersOf(node.object.id).filter(({ position }) => position);
    if (!behind?.length || !changes || !node.log) continue;
    const rows = await node.log.append(step.tx, changes.from, batch);
    step.tx.onCommit(() => {
      for (const view of behind) view.backlog += rows;
      retryIfCheap(behind);
    });
  }
}

/** All of its methods need the lock, and a view whose work in the background has stopped. */
export class Positions {
  readonly #store: Store;
  readonly #graph: Graph;
  /** The views whose failure has been told of since the start. */
  readonly #reported = new WeakSet<ViewNode>();
  readonly #onFailure: (error: MillraceError) => void;

  constructor(store: Store, graph: Graph, onFailure: (error: MillraceError) => void) {
    this.#store = store;
    this.#graph = graph;
    this.#onFailure = onFailure;
  }

  /** The position of a view that leaves the head now. */
  get head(): Position {
    const { progress } = this.#store;
    return { status: 'behind', batch: progress.batch, frontiers: frontiersOf(progress) };
  }

  /** A view without a position is live. */
  async move(tx: Transaction, view: ViewNode, position: Position | undefined): Promise<void> {
    await savePosition(tx, view.id, position);
    tx.onCommit(() => {
      view.position = position;
      view.retrying = false;
      if (!position) view.backlog = view.done = 0;
    });
  }

  /** Gives the view a status other than live. The live views that read it fall behind with it. */
  async leave(view: ViewNode, change: Partial<Position>): Promise<void> {
    const { head } = this;
    await this.#store.write(async (tx) => {
      await this.move(tx, view, {
        ...(view.position ?? head),
        error: undefined,
        killedProcess: undefined,
        ...change,
      });
      for (const reader of this.#graph.downstream(view.id))
        if (!reader.position) await this.move(tx, reader, head);
    });
  }

  async fail(view: ViewNode, cause: MillraceError, more?: Partial<Position>): Promise<void> {
    const [error, before] = [failureOf(this.#graph, view, cause), view.position?.error];
    await this.leave(view, { status: 'failed', error, ...more });
    if (view.owner) view.owner.end(cause);
    else if (error?.message !== before?.message || !this.#reported.has(view)) this.#report(view);
  }

  #report(view: ViewNode): void {
    this.#reported.add(view);
    this.#onFailure(viewFailure(view) as MillraceError);
  }

  /** Whether the view could be live, if it had had the last batch. */
  mayJoin(view: ViewNode, live: ReadonlySet<ViewNode> = new Set()): boolean {
    return this.#graph.viewsAmong(view.scans).every((input) => !input.position || live.has(input));
  }

  /** Makes live the views that are behind by no batch, as after a pause in which none ran. */
  async joinIdle(): Promise<void> {
    const joining = new Set<ViewNode>();
    for (const view of this.#graph.lagging) {
      const { status, batch } = view.position as Position;
      if (
        status === 'behind' &&
        batch === this.#store.progress.batch &&
        this.mayJoin(view, joining)
      )
        joining.add(view);
    }
    if (joining.size === 0) return;
    await this.#store.write(async (tx) => {
      for (const view of joining) await this.move(tx, view, undefined);
    });
  }

  /** Takes up the stored positions at a start, and fails the views in which the process keeps dying. */
  async restore(crashes: CrashNote): Promise<void> {
    const { writer: db, progress } = this.#store;
    const positions = await loadPositions(db);
    for (const view of this.#graph.views) view.position = positions.get(view.id);
    for (const view of this.#graph.lagging) {
      for (const id of view.reads) {
        const { log } = this.#graph.get(id) as GraphNode;
        if (log instanceof ChangeLog) await log.load(db);
        const range = inRange({
          after: readUpTo(view.position as Position, id),
          upTo: progress.batch,
        });
        view.backlog += await db.value<number>(`SELECT count(*) FROM ${log?.table} WHERE ${range}`);
      }
    }
    retryFailed(this.#graph.views);
    for (const view of this.#graph.views.filter(({ misfit }) => misfit)) {
      const cause = new MillraceError(
        'storage_error',
        `its stored state does not fit its plan: ${view.misfit}`,
      );
      await this.fail(view, cause);
    }
    for (const view of this.#graph.views) {
      const batch = (view.position?.batch ?? progress.batch) + 1;
      if (view.position?.killedProcess) this.#report(view);
      if (crashes.deaths(view.id, batch) < DEATHS || view.position?.killedProcess) continue;
      const cause = new MillraceError(
        'internal',
        `the process died in it ${DEATHS} times on batch ${batch}`,
      );
      const hint = `it may have run out of memory; no input is lost, so replace or drop "${view.object.name}", or RESUME it to try again`;
      const error = { message: stopped(kindAndName(view.object), cause).message, hint };
      await this.fail(view, cause, { killedProcess: true, error });
    }
  }

  /** Pauses every view until `RESUME` or the next start, so the store has them only as behind. */
  async pauseAll(): Promise<void> {
    for (const view of this.#graph.views) if (!view.position) await this.leave(view, {});
    for (const view of this.#graph.views) {
      view.retrying = false;
      if (view.position?.status === 'behind')
        view.position = { ...view.position, status: 'paused' };
    }
  }
}
