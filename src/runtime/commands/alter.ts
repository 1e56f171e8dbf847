/** `ALTER STREAM ... ADD COLUMN`. The stream keeps its rows, its offsets and all that depends on it. */
import { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import { canonicalDefinition, withColumns } from '../../sql/statements/definitions.js';
import type { AddColumn, CreateStream } from '../../sql/statements/statement.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Stream } from '../catalog/objects.js';
import { parseStored } from '../compile/build.js';
import { clausesOf, inputColumns } from '../compile/columns.js';
import type { Scope } from '../compile/namespace.js';
import { setClock } from '../compile/queries/now.js';
import { followersOf, present, type Followers } from '../compile/stream-columns.js';
import { compileStream } from '../compile/stream.js';
import { isRowError, translate } from '../db/errors.js';
import { takeOver } from './adjust.js';
import type { Call } from './call.js';
import type { DefinitionParts } from './create.js';

function streamOf(catalog: Catalog, { stream }: AddColumn): Stream {
  const found = catalog.require(stream);
  if (found.kind === 'stream') return found;
  const details = { offset: stream.offset, hint: 'ALTER STREAM takes a stream' };
  throw new MillraceError('invalid_query', `"${found.name}" is a ${found.kind}`, details);
}

/** Whether the column is there already. It throws unless that is what the statement asks for. */
function isPresent(stream: Stream, { column: { name }, ifNotExists, text }: AddColumn): boolean {
  if (!stream.columns.some((column) => sameName(column.name, name.value))) return false;
  const repeated = stream.added.some(
    (added) => canonicalDefinition(added.text) === canonicalDefinition(text),
  );
  if (ifNotExists || repeated) return true;
  const message = `stream "${stream.name}" already has a column "${name.value}"`;
  const hint = 'choose another name, or write ADD COLUMN IF NOT EXISTS';
  throw new MillraceError('already_exists', message, { offset: name.offset, hint });
}

function refuseUnfit(catalog: Catalog, old: Stream, fresh: Stream, { column }: AddColumn): void {
  const { offset } = column.name;
  if (column.notNull && !column.default && !column.computed) {
    const details = { offset, hint: 'give it a DEFAULT, or leave NOT NULL out' };
    throw new MillraceError('invalid_query', 'earlier rows have no value for the column', details);
  }
  const order = catalog.named();
  const newer = order.slice(order.indexOf(old) + 1).find(({ id }) => fresh.uses.includes(id));
  if (!newer) return;
  const message = `${newer.kind} "${newer.name}" is newer than the stream, which cannot use it`;
  throw new MillraceError('unsupported', message, { offset, hint: 'compute the column in a view' });
}

function refuseBroken(before: Followers, after: Followers, { column }: AddColumn): void {
  for (const [view, error] of after) {
    if (!(error instanceof MillraceError) || before.get(view) instanceof MillraceError) continue;
    throw new MillraceError('in_use', `view "${view.name}" would break: ${error.message}`, {
      offset: column.name.offset,
      hint: `replace "${view.name}" first, with its columns named in full`,
    });
  }
}

async function widen(
  parts: DefinitionParts,
  scope: Scope,
  { access }: Call,
  statement: AddColumn,
): Promise<void> {
  const { store, catalog } = scope;
  const old = streamOf(catalog, statement);
  if (isPresent(old, statement)) return;
  const stored = (await parseStored({ ...old, text: old.definition })) as CreateStream;
  const columns = [
    ...(stored.columns.length > 0 ? stored.columns : clausesOf(old.columns)),
    statement.column,
  ];
  const definition = {
    ...old,
    text: withColumns(old.definition, [statement.text], old.columns),
    added: [...old.added, { text: statement.text, after: store.lastId }],
  };
  // The column is checked as at CREATE, and by what its own author may reach.
  await inputColumns(scope, { ...definition, access, columns: undefined }, columns);
  const fresh = await compileStream(scope, { ...stored, columns }, definition);
  refuseUnfit(catalog, old, fresh, statement);
  const followers = await followersOf(scope, fresh);
  refuseBroken(await followersOf(scope, old), followers, statement);
  await setClock(store, store.writer);
  try {
    await takeOver(parts, fresh, (tx, { log, builder }) =>
      log.widen(tx, builder.addedValue(store.time)),
    );
  } catch (error) {
    if (!isRowError(error)) throw error;
    const message = `the column cannot be computed for a retained row: ${translate(error).message}`;
    const details = { offset: statement.column.name.offset, hint: 'use TRY(...) or TRY_CAST' };
    throw new MillraceError('invalid_input', message, details);
  }
  await present(scope, fresh, followers);
}

export function addColumn(parts: DefinitionParts, call: Call, statement: AddColumn): Promise<void> {
  const {
    namespace: { catalog },
    builder,
    lifecycle,
  } = parts;
  return lifecycle.withViewsSuspended(
    () => [streamOf(catalog, statement)],
    call.signal,
    () => builder.draft((draft) => widen(parts, { ...draft, catalog }, call, statement)),
  );
}
