/** Builds and fills what is to take the place of a view, and of those of its dependants that must go. */
import { MillraceError } from '../../sql/errors.js';
import type { Create } from '../../sql/statements/statement.js';
import { backfill } from '../dataflow/backfill.js';
import { build, buildStored } from '../compile/build.js';
import { closureOf, isTransient } from '../catalog/catalog.js';
import { nextId, withTables } from './lifecycle.js';
import type { CatalogObject, MaterializedView, View } from '../catalog/objects.js';
import type { Authorship, Recorded } from '../catalog/records.js';
import type { Call } from './call.js';
import { translate } from '../db/errors.js';
import { withDraft } from '../compile/draft.js';
import { prepareHandover, type Handover } from './handover.js';

export interface Succession {
  readonly old: CatalogObject;
  readonly fresh: CatalogObject;
  readonly authorship: Authorship;
  readonly handover?: Handover;
}

export interface Replacement {
  /** The view first, then its dependants in order. */
  readonly successions: readonly Succession[];
  /** The dependants that keep their state, in order. */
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
  return (
    open && sameColumns(old, fresh) && JSON.stringify(old.facts) === JSON.stringify(fresh.facts)
  );
}

/** `view` is the one that the user replaces. */
function lostHistory(view: CatalogObject, { name }: CatalogObject, gone: string): MillraceError {
  const drop = `DROP ${view.kind.toUpperCase()} ${view.name} CASCADE`;
  return new MillraceError('in_use', `"${name}" cannot be rebuilt: ${gone}`, {
    hint: `to start empty, or from what is left, ${drop} and create again what that drops`,
  });
}

function cannotFollow(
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

/** Call it with the lock. The new objects' tables are orphans until the swap commits. */
export async function buildSuccessors(
  { core, access, dialect, signal }: Call,
  records: ReadonlyMap<number, Recorded>,
  old: View | MaterializedView,
  statement: Create,
  text: string,
): Promise<Replacement> {
  const view = await build(core, statement, { id: nextId(core), text, access, dialect });
  if (closureOf(view.uses).includes(old)) {
    const details = { offset: statement.name.offset, hint: 'give the new one another name' };
    throw new MillraceError('invalid_query', `"${old.name}" cannot be defined by itself`, details);
  }
  const dependants = core.catalog.dependants(old).reverse();
  const kept = isDropIn(old, view) ? dependants : [];
  const successions: Succession[] = [{ old, fresh: view, authorship: { access, dialect } }];

  return withDraft(core, async (draft) => {
    // All are planned before any is filled, so that one which does not fit is found at once.
    await draft.put(old, view);
    for (const dependant of dependants.filter((one) => !kept.includes(one) && !isTransient(one))) {
      const { text, access, dialect, columns } = records.get(dependant.id) as Recorded;
      try {
        if (dependant.kind === 'stream' || dependant.kind === 'table')
          throw new MillraceError('unsupported', 'a column of it is computed from the view');
        // Given its columns, a sink leaves its target alone.
        const known = dependant.kind === 'sink' ? columns : undefined;
        const definition = { id: nextId(core), text, access, dialect, columns: known };
        const fresh = await buildStored(draft.core, definition);
        const handover =
          dependant.kind === 'sink' && fresh.kind === 'sink'
            ? await prepareHandover(core, dependant, fresh, definition)
            : undefined;
        await draft.put(dependant, fresh);
        successions.push({ old: dependant, fresh, authorship: definition, handover });
      } catch (error) {
        throw cannotFollow(old, dependant, error);
      }
    }
    for (const { fresh, handover } of successions) {
      if (!('circuit' in fresh)) continue;
      const [gone] = await withTables(core, fresh, () => backfill(draft.core, fresh, signal));
      // A sink without state has nothing that the lost rows belong in.
      const stateless = fresh.kind === 'sink' && fresh.circuit.stateTables.length === 0;
      if (gone !== undefined && !stateless) throw lostHistory(old, fresh, gone);
      await handover?.compare(signal).catch((error: unknown) => {
        throw cannotFollow(old, fresh, error);
      });
    }
    return { successions, kept };
  });
}
