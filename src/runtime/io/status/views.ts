/** Where each materialized view and sink query stands. */
import { foldName, sameName } from '../../../sql/quote.js';
import { kindAndName } from '../../catalog/objects.js';
import type { Graph } from '../../dataflow/graph.js';
import type { ViewNode } from '../../dataflow/nodes.js';
import { viewFailure } from '../../dataflow/positions.js';
import type { ViewStatus } from '../../status.js';
import { isPaused } from '../../store/progress.js';
import type { Store } from '../../store/store.js';

/** Why the view's rows are not those of the last batch, if it is paused, has failed, or waits for one that is. */
export function standstillOf(graph: Graph, view: ViewNode): string | undefined {
  const failure = viewFailure(view)?.message;
  if (failure || !view.position) return failure;
  if (view.position.status === 'paused') return `${kindAndName(view.object)} is paused`;
  const blocker = graph.blockerOf(view);
  return blocker && `${kindAndName(view.object)} waits, since ${standstillOf(graph, blocker)}`;
}

/** The share of its work that a view has done, while it is built or catches up. */
function progressOf(graph: Graph, view: ViewNode): number | null {
  const { position, owner, done, backlog, unfilled } = view;
  if (!position) return owner ? 1 : null;
  if (position.status === 'paused' || position.status === 'failed' || graph.blockerOf(view))
    return null;
  return done / Math.max(1, done + backlog + unfilled);
}

/** A view that is being replaced is shown as `building`, with the batch of the rows that queries read. */
export function viewStatuses(store: Store, graph: Graph): Omit<ViewStatus, 'stateRows'>[] {
  const { progress } = store;
  const named = graph.views.filter(({ owner }) => !owner);
  const builds = new Map(
    graph.views.flatMap((view) =>
      view.owner?.role === 'build' ? [[foldName(view.object.name), view]] : [],
    ),
  );
  const isNew = ({ object }: ViewNode): boolean =>
    !named.some((view) => sameName(view.object.name, object.name));
  return [...named, ...[...builds.values()].filter(isNew)].map((view) => {
    const { object, position, owner, backlog, lastMs, totalMs } = view;
    const build = builds.get(foldName(object.name));
    const status = build
      ? 'building'
      : (position?.status ?? (isPaused(progress, object.id) ? 'paused' : 'live'));
    return {
      ...{ name: object.name, status, backlog, totalMs, lastBatchMs: lastMs ?? null },
      batch: owner ? null : (position?.batch ?? progress.batch),
      error: status === 'paused' ? null : (standstillOf(graph, view) ?? null),
      progress: progressOf(graph, build ?? view),
    };
  });
}
