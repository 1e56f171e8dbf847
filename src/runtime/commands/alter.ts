/** `ALTER STREAM ... ADD COLUMN`. The stream keeps its rows, its offsets and all that depends on it. */
import { MillraceError } from '../../sql/errors.js';
import { sameName } from '../../sql/quote.js';
import { canonicalDefinition, withColumns } from '../../sql/statements/definitions.js';
import type { AddColumn, CreateStream } from '../../sql/statements/statement.js';
import { withWorkspace } from '../store/transaction.js';
import { parseStored } from '../compile/build.js';
import { clausesOf, inputColumns } from '../compile/columns.js';
import { halt } from './lifecycle.js';
import type { Stream } from '../catalog/objects.js';
import { loadRecords, record, type Recorded } from '../catalog/records.js';
import { buildStream } from '../compile/stream.js';
import { followersOf, present, type Followers } from '../compile/stream-columns.js';
import type { Core } from '../core.js';
import { setClock } from '../compile/queries/now.js';
import { saveProgress } from '../store/progress.js';
import { isRowError, translate } from '../db/errors.js';
import { takeOver } from './adjust.js';
import type { Call } from './call.js';

function streamOf({ catalog }: Core, { stream }: AddColumn): Stream {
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

function refuseUnfit(core: Core, old: Stream, fresh: Stream, { column }: AddColumn): void {
  const { offset } = column.name;
  if (column.notNull && !column.default && !column.computed) {
    const details = { offset, hint: 'give it a DEFAULT, or leave NOT NULL out' };
    throw new MillraceError('invalid_query', 'earlier rows have no value for the column', details);
  }
  const order = core.catalog.named();
  const newer = fresh.uses.find((used) => order.indexOf(used) > order.indexOf(old));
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

/** Call it with the lock. */
export async function addColumn({ core, access }: Call, statement: AddColumn): Promise<string[]> {
  const old = streamOf(core, statement);
  if (isPresent(old, statement)) return [];
  const records = await loadRecords(core);
  const recorded = records.get(old.id) as Recorded;
  const stored = (await parseStored(recorded)) as CreateStream;
  const own = stored.columns.length > 0 ? stored.columns : clausesOf(old.columns);
  const columns = [...own, statement.column];
  const definition = {
    ...recorded,
    text: withColumns(recorded.text, [statement.text], old.columns),
    added: [...old.added, { text: statement.text, after: core.progress.lastId }],
  };
  // The column is checked as at CREATE, and by what its own author may reach.
  await inputColumns(core, { ...definition, access, columns: undefined }, columns);
  const fresh = await buildStream(core, { ...stored, columns }, definition);
  let followers: Followers;
  try {
    refuseUnfit(core, old, fresh, statement);
    followers = await followersOf(core, records, old, fresh.columns);
    refuseBroken(await followersOf(core, records, old, old.columns), followers, statement);
    await setClock(core, core.db);
    await withWorkspace(core.db, (work) =>
      work.commit(async () => {
        await fresh.log.widen(work, fresh.intake.addedValue(core));
        await record(core, fresh, recorded);
        await saveProgress(core.db, core.progress);
      }),
    );
  } catch (error) {
    await halt(fresh);
    if (!isRowError(error)) throw error;
    const message = `the column cannot be computed for a retained row: ${translate(error).message}`;
    const details = { offset: statement.column.name.offset, hint: 'use TRY(...) or TRY_CAST' };
    throw new MillraceError('invalid_input', message, details);
  }
  await takeOver(core, old, fresh);
  await present(core, old, followers);
  return [];
}
