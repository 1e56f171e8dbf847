/** `CREATE`. An object exists once its definition commits; until then its tables are orphans. */
import { unboundedNotice } from '../../planner/explain.js';
import { MillraceError } from '../../sql/errors.js';
import { canonicalDefinition, firstDifference } from '../../sql/statements/definitions.js';
import type { Create } from '../../sql/statements/statement.js';
import type { Fragment } from '../../sql/fragment.js';
import { backfill } from '../dataflow/backfill.js';
import { pullAll } from '../io/table-refresh.js';
import { withWorkspace } from '../store/transaction.js';
import { build } from '../compile/build.js';
import { clockChangeNotices } from '../compile/clock-change.js';
import { activate, halt, nextId, withTables } from './lifecycle.js';
import type { CatalogObject } from '../catalog/objects.js';
import { erase, record } from '../catalog/records.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { checkName } from '../compile/queries/guard.js';
import { saveProgress } from '../store/progress.js';
import { RESERVED } from '../store/store.js';
import { adjust, asAltered, isAdjustment } from './adjust.js';
import type { Call } from './call.js';
import { refuseDependants } from './drop.js';
import { exclusively, rehearsalOf, watched } from './exclusive.js';
import { insertRows, readied } from './insert.js';
import { replaceView } from './replace.js';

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

function textFor(old: CatalogObject | undefined, statement: Create, { text }: Fragment): string {
  return old?.kind === 'stream' && statement.kind === 'create stream' ? asAltered(old, text) : text;
}

/** The object to replace, if any; `keep` if the statement asks for what is there already. */
function predecessor(
  call: Call,
  statement: Create,
  source: Fragment,
): CatalogObject | 'keep' | undefined {
  const { catalog } = call.core;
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

function refuseLostHistory({ name, kind }: CatalogObject, gone: string | undefined): void {
  if (gone === undefined) return;
  throw new MillraceError('in_use', `"${name}" cannot be rebuilt: ${gone}`, {
    hint: `to start from what is left, DROP ${kind.toUpperCase()} ${name} and create it again`,
  });
}

/** Gives a new object its first rows, and notices about them. `query` is that of `CREATE TABLE AS`. */
async function fill(
  call: Call,
  object: CatalogObject,
  old: CatalogObject | undefined,
  query: Fragment | undefined,
): Promise<string[]> {
  if (query && object.kind === 'table') {
    await insertRows(call, object, { columns: [], byName: false, query });
  }
  if ((object.kind === 'stream' || object.kind === 'table') && object.feed) {
    const { core, signal } = call;
    const { feed } = object;
    const start = feed.source.initial ?? new Map();
    await withWorkspace(core.db, (work) => work.commit(() => feed.commit(work, start)));
    if (object.kind === 'table') await pullAll(core, object, feed, signal);
  }
  if (object.kind === 'stream') return clockChangeNotices(call.core, [object]);
  if (!('circuit' in object)) return [];
  const gone = await watched(call, () => backfill(call.core, object, call.signal));
  if (old) refuseLostHistory(old, gone[0]);
  const own = object.kind === 'sink' ? object.notices : [];
  return [...gone, ...own, ...unboundedNotice(object.circuit, object.name)];
}

/** Call it with the lock. */
async function define(
  call: Call,
  statement: Create,
  source: Fragment,
  query: Fragment | undefined,
): Promise<string[]> {
  const { core, access, dialect } = call;
  const old = predecessor(call, statement, source);
  if (old === 'keep') return [];
  const { text } = source;
  if (old?.kind === 'view' || old?.kind === 'materialized view')
    return replaceView(call, old, statement, text);
  const altered = textFor(old, statement, source);
  const streams = old?.kind === 'stream' && statement.kind === 'create stream';
  if (streams && (await isAdjustment(core, old, statement, altered))) {
    await adjust(call, old, statement, altered);
    return [];
  }
  if (old) refuseDependants(core, [old], statement.name, 'drop those first, and create them again');
  const object = await build(core, statement, { id: nextId(core), text, access, dialect });
  const notices = await withTables(core, object, async () => {
    if (old && object.uses.includes(old)) {
      const details = { offset: statement.name.offset, hint: 'give the new one another name' };
      throw new MillraceError(
        'invalid_query',
        `"${old.name}" cannot be defined by itself`,
        details,
      );
    }
    const filled = await fill(call, object, old, query);
    if (old) await halt(old);
    await core.db.transaction(async () => {
      await erase(core, old ? [old] : []);
      await record(core, object, call);
      await saveProgress(core.db, core.progress);
    });
    return filled;
  });
  await activate(core, object, old);
  return statement.kind === 'create table' ? [...statement.notices] : notices;
}

export async function create(call: Call, given: Create, source: Fragment): Promise<string[]> {
  const { core, access } = call;
  if (access.allowedPaths) checkName(given.name);
  if (predecessor(call, given, source) === 'keep') return [];
  // A table's query runs once, now. Those of other objects are translated whenever they are built.
  const statement = given.kind === 'create table' ? await inDuckdb(core, call, given) : given;
  const written = statement.kind === 'create table' ? statement.query : undefined;
  const query = written && (await readied(call, written));
  return exclusively(
    call,
    (own) => define(own, statement, source, query),
    async () => query ?? rehearsalOf(call, given),
  );
}
