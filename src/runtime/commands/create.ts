/** `CREATE`. The object is compiled, connected and filled without the lock, and then takes its name at one stroke. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import { foldName } from '../../sql/quote.js';
import type { Name } from '../../sql/statements/cursor.js';
import type { Create } from '../../sql/statements/statement.js';
import { Lock } from '../base/lock.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import { erase } from '../catalog/records.js';
import { compile } from '../compile/build.js';
import { clockChangeNotices } from '../compile/clock-change.js';
import type { Namespace } from '../compile/namespace.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { checkName } from '../compile/queries/guard.js';
import type { Graph } from '../dataflow/graph.js';
import type { SourceNode } from '../dataflow/nodes.js';
import type { Stepper } from '../dataflow/step.js';
import { closeEndpoint, type Endpoint, type Endpoints } from '../io/endpoints.js';
import { standstillOf } from '../io/status/views.js';
import type { TableRefresh } from '../io/table-refresh.js';
import { adjust } from './adjust.js';
import type { Build, Builder } from './build.js';
import type { Call } from './call.js';
import { refuseDependants } from './drop.js';
import { exclusively } from './exclusive.js';
import { insertRows } from './insert.js';
import { replaced, type Lifecycle } from './lifecycle.js';
import { predecessor, textFor } from './predecessor.js';
import { replaceView } from './replace/index.js';
import { refuseSelfReference } from './replace/successors.js';
import type { ReplaceParts } from './replace/swap.js';
import type { Queries } from './select.js';

/** What the statements that change definitions use. */
export interface DefinitionParts {
  readonly namespace: Namespace;
  readonly graph: Graph;
  readonly builder: Builder;
  readonly lifecycle: Lifecycle;
  readonly endpoints: Endpoints;
}

export interface CreateParts extends ReplaceParts {
  readonly queries: Queries;
  readonly stepper: Stepper;
  readonly refresh: TableRefresh;
}

/** The `CREATE`s under way for each name. They take turns, since each may open a port or a target. */
const turns = new WeakMap<Catalog, Map<string, Lock>>();

async function inTurn<T>(
  catalog: Catalog,
  name: Name,
  signal: AbortSignal,
  task: () => Promise<T>,
): Promise<T> {
  const locks = turns.get(catalog) ?? new Map<string, Lock>();
  const lock = locks.get(foldName(name.value)) ?? new Lock();
  turns.set(catalog, locks.set(foldName(name.value), lock));
  const run = (): Promise<T> =>
    task().finally(() => lock.contended || locks.delete(foldName(name.value)));
  return lock.run(run, signal);
}

function refuseLostHistory({ name, kind }: CatalogObject, gone: string | undefined): void {
  if (gone === undefined) return;
  throw new MillraceError('in_use', `"${name}" cannot be rebuilt: ${gone}`, {
    hint: `to start from what is left, DROP ${kind.toUpperCase()} ${name} and create it again`,
  });
}

/** Makes the tables of a stream or a table, and gives a table its first rows. `query` is that of `CREATE TABLE AS`. */
async function fillSource(
  { namespace: { store }, graph, stepper, refresh }: CreateParts,
  call: Call,
  node: SourceNode,
  { reader }: Endpoint,
  query: Fragment | undefined,
): Promise<void> {
  const make = (): Promise<void> =>
    store.write(async (tx) => {
      await tx.run(node.definitions.join(';'));
      await node.offsets.advance(tx, reader?.source.initial ?? new Map());
    });
  await store.lock.run(make, call.signal);
  const rows = query && { columns: [], byName: false, query };
  if (rows)
    await exclusively(store, call, query, (run) =>
      insertRows({ store, graph, stepper }, run, node, rows),
    );
  if (reader && node.kind === 'table') await refresh.fill(reader, call.signal);
}

async function define(
  parts: CreateParts,
  call: Call,
  build: Build,
  { statement, text, old }: { statement: Create; text: string; old: CatalogObject | undefined },
): Promise<string[]> {
  const {
    namespace: { store, catalog },
    graph,
    builder,
    lifecycle,
    endpoints,
    queries,
  } = parts;
  const { access, dialect } = call;
  const written = statement.kind === 'create table' ? statement.query : undefined;
  const query = written && (await queries.readied(call, written));
  const object = await builder.draft((draft) =>
    compile(draft, statement, { id: store.nextId(), text, access, dialect }),
  );
  if (old) refuseSelfReference(catalog, old, object, statement.name);
  build.premises.use(object);
  const node = lifecycle.nodeFor(object);
  const endpoint = await endpoints.connect(node, true);
  const notices = statement.kind === 'create table' ? [...statement.notices] : [];
  try {
    if (node?.kind === 'view') {
      const gone = await build.fill(node);
      if (old) refuseLostHistory(old, gone[0]);
      const standstill = standstillOf(graph, node);
      notices.push(
        ...gone,
        ...(endpoint.notices ?? []),
        ...node.object.notices,
        ...(standstill ? [standstill] : []),
      );
    } else if (node) await fillSource(parts, call, node, endpoint, query);
    await lifecycle.withViewsSuspended(
      () => (old ? [old] : []),
      build.signal,
      async () => {
        build.premises.check();
        if (object.kind === 'stream') notices.push(...(await clockChangeNotices(store, [object])));
        if (old) await lifecycle.endFollowers(old, replaced(old));
        if (old) await endpoints.close(old.id);
        await store.write(async (tx) => {
          await erase(tx, old ? [old] : []);
          await lifecycle.record(tx, object);
        });
        await lifecycle.activate(object, node, endpoint, old);
        if (old || node?.kind === 'view') await lifecycle.tidy();
      },
    );
  } catch (error) {
    if (catalog.holds(object)) throw error;
    await closeEndpoint(endpoint);
    // Tables that stay are dropped at the next start, and the first error is the one to report.
    if (node && node.kind !== 'view')
      await store.lock.run(() => store.write((tx) => erase(tx, [object]))).catch(() => undefined);
    throw error;
  }
  return notices;
}

/** Gives notices. */
export async function create(
  parts: CreateParts,
  call: Call,
  given: Create,
  source: Fragment,
): Promise<string[]> {
  const { namespace, builder } = parts;
  const { catalog } = namespace;
  if (call.access.allowedPaths) checkName(given.name);
  if (predecessor(catalog, call, given, source) === 'keep') return [];
  const attempt = async (build: Build): Promise<string[]> => {
    const old = predecessor(catalog, call, given, source);
    if (old === 'keep') return [];
    if (old) build.premises.replace(old);
    const { text } = source;
    if (old?.kind === 'view' || old?.kind === 'materialized view')
      return replaceView(parts, call, build, old, given, text);
    if (old?.kind === 'stream' && given.kind === 'create stream') {
      if (await adjust(parts, call, build, old, given, textFor(old, given, source))) return [];
    }
    if (old)
      refuseDependants(catalog, [old], given.name, 'drop those first, and create them again');
    // A table's query runs once, now. Those of other objects are translated whenever they are compiled.
    const statement =
      given.kind === 'create table' ? await inDuckdb(namespace, call, given) : given;
    return define(parts, call, build, { statement, text, old });
  };
  return inTurn(catalog, given.name, call.signal, () => builder.run(call, 'build', attempt));
}
