/** A sink `INTO` a table: one batch's changes become the table's at the start of the next. */
import { stageNetInOrder, type Staged } from '../../planner/operators/operator.js';
import type { SinkObject } from '../catalog/objects.js';
import type { Outbox } from '../store/outbox.js';
import { isPaused, type Progress } from '../store/progress.js';
import type { Transaction } from '../store/transaction.js';
import { keepingOmitted } from '../store/write-back.js';
import type { Graph } from './graph.js';
import type { TableNode, ViewNode } from './nodes.js';
import { writeTable } from './writes.js';

/** The sinks whose changes the next batch applies to their tables. */
export function dueFeedback(graph: Graph, progress: Progress): ViewNode[] {
  // Had the file come in one batch, none of its rows would have seen feedback from the others.
  const waiting = graph.streams
    .filter(({ object: { id } }) => progress.streams[id]?.midFile && !isPaused(progress, id))
    .flatMap(({ object }) => graph.downstream(object.id, 'reads'));
  return graph.views.filter((view) => {
    const { object, outbox, owner } = view;
    const feeds = object.kind === 'sink' && object.into !== undefined && !owner;
    return feeds && outbox?.waiting && !isPaused(progress, object.id) && !waiting.includes(view);
  });
}

async function changesFor(
  tx: Transaction,
  outbox: Outbox,
  { stored, writeBack }: TableNode,
  omitted: readonly number[],
): Promise<Staged | undefined> {
  const { columns, key } = stored;
  if (key.length > 0) {
    const last = await tx.stage(outbox.byKey('true'));
    if (!last) return undefined;
    const added = `(FROM ${last.from} WHERE _w > 0)`;
    return stored.replacing(tx, last, writeBack ? keepingOmitted(stored, added, omitted) : added);
  }
  // A user may have deleted a row already, and it cannot leave twice.
  return stored.applicable(tx, await stageNetInOrder(tx, columns, `FROM ${outbox.table}`));
}

/** Applies all feedback that is due. Gives the tables in which changes now wait. */
export async function applyFeedback(graph: Graph, tx: Transaction): Promise<Set<TableNode>> {
  const fed = new Set<TableNode>();
  for (const sink of dueFeedback(graph, tx.progress)) {
    const { into, omitted } = sink.object as SinkObject;
    const [table, outbox] = [graph.get(into as number) as TableNode, sink.outbox as Outbox];
    const changes = await changesFor(tx, outbox, table, omitted);
    await outbox.remove(tx);
    if ((await writeTable(graph, tx, table, changes)) > 0) fed.add(table);
  }
  return fed;
}
