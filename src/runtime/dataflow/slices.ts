/** One step of a view that is behind: a bounded slice of the changes that were logged for it. */
import { positional } from '../../planner/circuit.js';
import { stageNetInOrder, unionAll } from '../../planner/operators/operator.js';
import type { Connection } from '../db/database.js';
import { inRange, type BatchRange, type ChangeLog } from '../store/change-log.js';
import { firstDisorder, type Position } from '../store/positions.js';
import type { Graph } from './graph.js';
import { logged } from './input.js';
import type { GraphNode, ViewNode } from './nodes.js';
import { readUpTo } from './retention.js';
import type { Step } from './step.js';

/** A slice ends with the batch that brings it to this many changes. */
export const SLICE_ROWS = 250_000;

/** The last batch up to which all of the view's inputs have logged their changes. */
export function reachableBatch(graph: Graph, view: ViewNode, head: number): number {
  return Math.min(
    head,
    ...graph.viewsAmong(view.scans).map(({ position }) => position?.batch ?? head),
  );
}

function logsOf(
  graph: Graph,
  view: ViewNode,
  upTo: number,
): { node: GraphNode; range: BatchRange; rows: string }[] {
  return view.reads.map((id) => {
    const node = graph.get(id) as GraphNode;
    const range = { after: readUpTo(view.position as Position, id), upTo };
    return { node, range, rows: `${node.log?.table} WHERE ${inRange(range)}` };
  });
}

/**
 * The last batch of the next slice. The frontiers stand still within a slice, so a batch with rows
 * behind a watermark starts a slice of its own. Then just those rows are late that would have been.
 * Where rows are stamped with `now()`, each batch with input is a slice, and so keeps its time.
 */
export async function sliceEnd(
  graph: Graph,
  db: Connection,
  view: ViewNode,
  limit: number,
): Promise<number> {
  const next = (view.position as Position).batch + 1;
  const disorder = view.isTimed && limit > next ? await firstDisorder(db, next) : null;
  const upTo = Math.min(limit, (disorder ?? Infinity) - 1);
  const stamps = [view, ...graph.downstream(view.id)].some(({ circuit }) => circuit.stampsRows);
  if ((view.backlog <= SLICE_ROWS && !stamps) || upTo === next || view.reads.length === 0)
    return upTo;
  const logs = logsOf(graph, view, upTo);
  const batches = unionAll(logs.map(({ rows }) => `SELECT _batch FROM ${rows}`));
  if (stamps) {
    const first = await db.value<number | null>(`SELECT min(_batch) FROM (${batches})`);
    return first === null ? upTo : Math.max(next, first - 1);
  }
  const full = await db.value<number | null>(`
    SELECT min(_batch) FROM (SELECT _batch FROM (${batches}) GROUP BY _batch
      QUALIFY sum(count(*)) OVER (ORDER BY _batch) >= ${SLICE_ROWS})`);
  return full ?? upTo;
}

/** Gives the step the view's logged input up to a batch. Gives the number of changes in it. */
export async function feedLogged(
  graph: Graph,
  step: Step,
  view: ViewNode,
  upTo: number,
): Promise<number> {
  let total = 0;
  for (const { node, range, rows } of logsOf(graph, view, upTo)) {
    const count = await step.tx.db.value<number>(`SELECT count(*) FROM ${rows}`);
    total += count;
    if (count === 0) continue;
    const { id, columns } = node.object;
    if (node.kind === 'stream') step.changes.set(id, logged(node, node.log.of(range)));
    else {
      const query = (node.log as ChangeLog).of(range);
      const isNet = node.kind === 'view' && node.object.planned.facts.appendOnly;
      // A row that came and went in the slice is never seen, even if it would have failed the view.
      const changes = isNet
        ? { from: `(${query})`, net: true }
        : await stageNetInOrder(step.tx, positional(columns), query);
      step.changes.set(id, changes);
    }
  }
  return total;
}
