/**
 * `PAUSE` and `RESUME`. A paused stream or table is not read, and a paused sink delivers nothing; the
 * store's progress has their flags. A paused view leaves the head, and its input waits for it.
 */
import { MillraceError } from '../../sql/errors.js';
import type { Name } from '../../sql/statements/cursor.js';
import { abandonable } from '../base/cancel.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatchUp } from '../dataflow/catch-up.js';
import type { Graph } from '../dataflow/graph.js';
import type { GraphNode, ViewNode } from '../dataflow/nodes.js';
import { viewFailure, type Positions } from '../dataflow/positions.js';
import { restartIdleness } from '../dataflow/watermarks.js';
import type { Endpoints } from '../io/endpoints.js';
import { isPaused, withStream } from '../store/progress.js';
import type { Store } from '../store/store.js';
import { cancelBuild } from './drop.js';

export interface PauseParts {
  readonly store: Store;
  readonly catalog: Catalog;
  readonly graph: Graph;
  readonly positions: Positions;
  readonly catchUp: CatchUp;
  readonly endpoints: Endpoints;
}

function pausable({ catalog, graph }: PauseParts, name: Name): GraphNode {
  const object = catalog.require(name);
  if (object.kind !== 'view' && (object.kind !== 'table' || object.connector))
    return graph.nodeOf(object);
  const [what, hint] =
    object.kind === 'table'
      ? ['a table without a connector', 'name the sink that feeds it, if one does']
      : [
          'a plain view',
          'name the streams that it reads, or the materialized views and sinks that read it',
        ];
  const message = `"${object.name}" is ${what}, and cannot be paused or resumed`;
  throw new MillraceError('invalid_query', message, { offset: name.offset, hint });
}

/** Says whether that changed anything. A sink's query goes on into its outbox, unless it is behind. */
async function setViewPaused(
  { positions }: PauseParts,
  view: ViewNode,
  paused: boolean,
): Promise<boolean> {
  const status = view.position?.status;
  const isStopped = status === 'paused' || status === 'failed';
  if (paused ? view.outbox && !status : !isStopped) return false;
  // A view that only `--paused` has paused is stored as paused from now on.
  await positions.leave(view, { status: paused ? 'paused' : 'behind' });
  await positions.joinIdle();
  return !paused || status !== 'paused';
}

async function setFlag(
  { store, endpoints }: PauseParts,
  node: GraphNode,
  paused: boolean,
): Promise<boolean> {
  const { id } = node.object;
  if ((node.kind === 'view' && !node.outbox) || isPaused(store.progress, id) === paused)
    return false;
  await store.write(
    async (tx) => void (tx.progress = withStream(tx.progress, id, { paused: paused || undefined })),
  );
  const { reader, writer } = endpoints.of(id);
  reader?.interrupt();
  if (node.kind === 'view' && !paused) writer?.start();
  if (node.kind === 'stream') restartIdleness(node, store.time);
  return true;
}

/** Gives notices. Once `PAUSE` returns, the view does no work and the sink writes nothing. */
export async function setPaused(
  parts: PauseParts,
  signal: AbortSignal,
  name: Name,
  paused: boolean,
): Promise<string[]> {
  const { store, catalog, graph, catchUp, endpoints } = parts;
  if (paused && (await cancelBuild(graph, name, 'PAUSE')) && !catalog.find(name.value))
    return [`${name.value} was still being built, so its CREATE is cancelled`];
  const node = pausable(parts, name);
  if (node.kind === 'view' && node.misfit) throw viewFailure(node);
  const change = async (): Promise<boolean | undefined> => {
    if (!graph.holds(node)) return undefined;
    const moved = node.kind === 'view' && (await setViewPaused(parts, node, paused));
    return (await setFlag(parts, node, paused)) || moved;
  };
  // To resume a view that is catching up must not undo its work.
  const views =
    node.kind === 'view' && (paused || node.position?.status === 'failed') ? [node] : [];
  const changed = await catchUp.suspend(views, () => store.lock.run(change, signal));
  if (changed === undefined) return setPaused(parts, signal, name, paused);
  const { writer } = endpoints.of(node.object.id);
  if (paused && writer) await abandonable(writer.awaitPause(), signal);
  return changed ? [] : [`${node.object.name} is ${paused ? 'paused already' : 'not paused'}`];
}
