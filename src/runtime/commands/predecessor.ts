/** What a `CREATE` finds under its name: nothing, the same definition, or one to replace. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import { canonicalDefinition, firstDifference } from '../../sql/statements/definitions.js';
import type { Create } from '../../sql/statements/statement.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CatalogObject } from '../catalog/objects.js';
import { RESERVED } from '../store/names.js';
import { asAltered } from './adjust.js';
import type { Call } from './call.js';

const WAYS_TO_CHANGE: Readonly<Record<string, string>> = {
  stream: 'ALTER STREAM adds a column, and CREATE OR REPLACE changes options',
  view: 'CREATE OR REPLACE changes it, and rebuilds what depends on it',
  'materialized view': 'CREATE OR REPLACE rebuilds it, and keeps what depends on it',
};

function differs({ dialect }: Call, old: CatalogObject, source: Fragment): MillraceError {
  const { at, stored, given } = firstDifference(old.definition, source.text, dialect);
  const shown = (words: string): string => (words === '' ? 'ends' : `has "${words}"`);
  const how =
    stored === given ? 'a secret differs' : `it ${shown(stored)} where this one ${shown(given)}`;
  const message = `${old.kind} "${old.name}" already exists with another definition: ${how}`;
  const way = WAYS_TO_CHANGE[old.kind] ?? 'drop it, or use CREATE OR REPLACE';
  const hint = `SHOW CREATE ${old.name} gives the stored one; ${way}`;
  return new MillraceError('already_exists', message, { offset: source.originOf(at), hint });
}

export function textFor(
  old: CatalogObject | undefined,
  statement: Create,
  { text }: Fragment,
): string {
  return old?.kind === 'stream' && statement.kind === 'create stream' ? asAltered(old, text) : text;
}

/** The object to replace, if any; `keep` if the statement asks for what is there already. */
export function predecessor(
  catalog: Catalog,
  call: Call,
  statement: Create,
  source: Fragment,
): CatalogObject | 'keep' | undefined {
  const { value: name, offset } = statement.name;
  if (name.toLowerCase().startsWith(RESERVED)) {
    const details = { offset, hint: 'choose another name' };
    throw new MillraceError(
      'invalid_query',
      `names that start with "${RESERVED}" are reserved`,
      details,
    );
  }
  const old = statement.kind === 'create macro' ? catalog.macro(name) : catalog.find(name);
  if (!old) return undefined;
  const sameKind = statement.kind === `create ${old.kind}`;
  const canonical = (definition: string): string =>
    canonicalDefinition(definition, true, call.dialect);
  const equal = canonical(old.definition) === canonical(textFor(old, statement, source));
  const snapshot = statement.kind === 'create table' && statement.query && statement.orReplace;
  if ((equal && !snapshot) || (statement.ifNotExists && sameKind)) return 'keep';
  if (statement.orReplace && sameKind) return old;
  if (sameKind) throw differs(call, old, source);
  const details = { offset, hint: 'drop it, or choose another name' };
  throw new MillraceError('already_exists', `${old.kind} "${old.name}" already exists`, details);
}
