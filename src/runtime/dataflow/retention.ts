/** Removes what no one needs any more: stream rows past their retention, and changes that all views have read. */
import { trimFrontiers, type Position } from '../store/positions.js';
import { withStream } from '../store/progress.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { Graph } from './graph.js';
import type { GraphNode, StreamNode } from './nodes.js';

/** Under steady input, a batch lets rows be a tenth overdue, so that it seldom has to delete. */
export const BATCH_SLACK = 0.1;

/** The last batch whose changes of that object the view has had. */
export function readUpTo({ batch, ahead }: Position, id: number): number {
  return Math.max(batch, ahead?.[id] ?? 0);
}

/** The last batch whose changes of the node every view has had. */
function readByAll(graph: Graph, { object: { id }, kind }: GraphNode, head: number): number {
  const places = graph.readersOf(id).map(({ position, owner }) => {
    // The views of one replacement are filled one after another, and must all find the same rows.
    if (kind === 'stream' && owner?.role === 'build') return -1;
    return position ? readUpTo(position, id) : head;
  });
  return Math.min(head, ...places);
}

function overdueStreams(graph: Graph, head: number, now: number, slack: number): StreamNode[] {
  return graph.streams.filter(
    (stream) =>
      stream.log.isOverdue(now, slack) || stream.log.isSpent(readByAll(graph, stream, head)),
  );
}

export function hasOverdueRows(graph: Graph, now: number): boolean {
  return graph.streams.some(({ log }) => log.isOverdue(now, 0));
}

/** `slack` is the share of its retention by which a row may stay overdue. */
export async function trimStreams(
  graph: Graph,
  tx: Transaction,
  now: number,
  slack: number,
): Promise<void> {
  const head = tx.progress.batch;
  for (const stream of overdueStreams(graph, head, now, slack)) {
    if (await stream.log.trim(tx, readByAll(graph, stream, head), now))
      tx.progress = withStream(tx.progress, stream.object.id, { trimmed: true });
  }
}

/** For a reader, who must see no overdue row. Call it with the lock. */
export async function trimNow(graph: Graph, store: Store): Promise<void> {
  if (hasOverdueRows(graph, store.time))
    await store.write((tx) => trimStreams(graph, tx, store.time, 0));
}

/** After a view has caught up some way, or has gone. */
export async function trimLogs(graph: Graph, tx: Transaction, now: number): Promise<void> {
  const head = tx.progress.batch;
  for (const node of [...graph.tables, ...graph.views]) {
    if (!node.log?.isSpent(head)) continue;
    const read = readByAll(graph, node, head);
    if (node.log.isSpent(read)) await node.log.trim(tx, read);
  }
  await trimStreams(graph, tx, now, BATCH_SLACK);
  await trimFrontiers(
    tx,
    Math.min(head, ...graph.lagging.map(({ position }) => position?.batch ?? head)),
  );
}
