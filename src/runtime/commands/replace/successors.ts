/** Compiles and fills what is to take the place of a view, and of those of its dependants that must go. */
import { MillraceError } from '../../../sql/errors.js';
import type { Name } from '../../../sql/statements/cursor.js';
import type { Create } from '../../../sql/statements/statement.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { CatalogObject, MaterializedView, SinkObject, View } from '../../catalog/objects.js';
import { compile, compileStored } from '../../compile/build.js';
import type { Graph } from '../../dataflow/graph.js';
import { ViewNode } from '../../dataflow/nodes.js';
import { translate } from '../../db/errors.js';
import { standstillOf } from '../../io/status/views.js';
import type { Build } from '../build.js';
import type { Call } from '../call.js';
import type { DefinitionParts } from '../create.js';
import { Handover } from './handover.js';

export interface Succession {
  readonly old: CatalogObject;
  readonly fresh: CatalogObject;
  /** Absent for a plain view or a macro. */
  readonly view?: ViewNode;
  readonly handover?: Handover;
}

export interface Replacement {
  /** The view first, then its dependants in order. */
  readonly successions: readonly Succession[];
  /** The dependants that keep their state, in order. The new view then takes the old one's id. */
  readonly kept: readonly CatalogObject[];
}

export function sameColumns(a: CatalogObject, b: CatalogObject): boolean {
  return JSON.stringify(a.columns) === JSON.stringify(b.columns);
}

/**
 * Whether the dependants' plans are right for the new view, and can take any difference as a change.
 * They cannot if they count on rows never leaving, or may have freed the state of a closed window.
 */
function isDropIn(old: CatalogObject, fresh: CatalogObject): boolean {
  if (old.kind !== 'materialized view' || fresh.kind !== 'materialized view') return false;
  const open = [old, fresh].every(({ facts }) => !facts.appendOnly && facts.times.size === 0);
  const known = ({ facts, liveKeys }: MaterializedView): string =>
    JSON.stringify([facts, liveKeys]);
  return open && sameColumns(old, fresh) && known(old) === known(fresh);
}

/** `view` is the one that the user replaces. */
function lostHistory(view: CatalogObject, { name }: CatalogObject, gone: string): MillraceError {
  const drop = `DROP ${view.kind.toUpperCase()} ${view.name} CASCADE`;
  return new MillraceError('in_use', `"${name}" cannot be rebuilt: ${gone}`, {
    hint: `to start empty, or from what is left, ${drop} and create again what that drops`,
  });
}

export function cannotFollow(
  view: CatalogObject,
  dependant: CatalogObject,
  cause: unknown,
): MillraceError {
  const error = translate(cause);
  if (!['invalid_query', 'invalid_option', 'unsupported', 'not_found'].includes(error.code))
    return error;
  const { kind, name } = dependant;
  const message = `${kind} "${name}" does not fit the new "${view.name}": ${error.message}`;
  const hint = `DROP ${kind.toUpperCase()} ${name} first, and create it again afterwards`;
  return new MillraceError('in_use', message, { hint, cause });
}

export function refuseSelfReference(
  catalog: Catalog,
  old: CatalogObject,
  fresh: CatalogObject,
  { offset }: Name,
): void {
  if (!catalog.closure(fresh.uses).some(({ id }) => id === old.id)) return;
  const details = { offset, hint: 'give the new one another name' };
  throw new MillraceError('invalid_query', `"${old.name}" cannot be defined by itself`, details);
}

/** All are compiled before any is filled, so that one which does not fit is found at once. */
export async function compileSuccessors(
  { graph, builder }: DefinitionParts,
  { access, dialect }: Call,
  old: View | MaterializedView,
  statement: Create,
  text: string,
): Promise<Replacement> {
  const viewOf = (fresh: CatalogObject): ViewNode | undefined =>
    'planned' in fresh ? new ViewNode(fresh) : undefined;
  return builder.draft(async (draft) => {
    const { store, catalog } = draft;
    const first = await compile(draft, statement, { id: store.nextId(), text, access, dialect });
    refuseSelfReference(catalog, old, first, statement.name);
    const dependants = catalog.dependants(old).reverse();
    const successions: Succession[] = [{ old, fresh: first, view: viewOf(first) }];
    if (isDropIn(old, first) && dependants.length > 0) return { successions, kept: dependants };

    const twins = new Map<CatalogObject, SinkObject>();
    for (const sink of dependants.filter(
      (one) => one.kind === 'sink' && one.delivers && !one.keepsResult,
    ))
      twins.set(sink, { ...(sink as SinkObject), id: store.nextId(), storage: undefined });
    await draft.put(old, first);
    for (const dependant of dependants) {
      try {
        if (dependant.kind === 'stream' || dependant.kind === 'table')
          throw new MillraceError('unsupported', 'a column of it is computed from the view');
        const { definition, access, dialect } = dependant;
        const fresh = await compileStored(draft, {
          id: store.nextId(),
          text: definition,
          access,
          dialect,
        });
        const view = viewOf(fresh);
        const handover =
          dependant.kind === 'sink'
            ? new Handover(graph, graph.nodeOf(dependant), view as ViewNode, twins.get(dependant))
            : undefined;
        await draft.put(dependant, fresh);
        successions.push({ old: dependant, fresh, view, handover });
      } catch (error) {
        throw cannotFollow(old, dependant, error);
      }
    }
    return { successions, kept: [] };
  });
}

export async function fillSuccessors(
  graph: Graph,
  build: Build,
  { successions }: Replacement,
): Promise<void> {
  const { old } = successions[0] as Succession;
  for (const { fresh, view, handover } of successions) {
    build.premises.use(fresh);
    if (!view) continue;
    const [gone] = await build.fill(view);
    // A sink without state has nothing that the lost rows belong in.
    const stateless = fresh.kind === 'sink' && view.circuit.stateTables.length === 0;
    if (gone !== undefined && !stateless) throw lostHistory(old, fresh, gone);
    refuseIfWaiting(graph, view);
    if (handover?.twin) await build.fill(handover.twin);
  }
}

/** Its rows are not those of the last batch, so the difference from the old view's cannot be told. */
export function refuseIfWaiting(graph: Graph, view: ViewNode): void {
  const blocker = graph.blockerOf(view);
  if (!blocker) return;
  throw new MillraceError(
    'in_use',
    `"${view.object.name}" cannot be rebuilt: ${standstillOf(graph, blocker)}`,
    {
      hint: `resume, replace or drop "${blocker.object.name}" first`,
    },
  );
}
