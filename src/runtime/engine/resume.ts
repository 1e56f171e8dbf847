/** Brings the stored objects back when a data folder opens. */
import { MillraceError } from '../../sql/errors.js';
import { eraseOrphans, loadRecords, type Recorded } from '../catalog/records.js';
import type { DefinitionParts } from '../commands/create.js';
import { compileStored } from '../compile/build.js';
import type { Scope } from '../compile/namespace.js';
import { presentAsOf } from '../compile/stream-columns.js';
import { translate } from '../db/errors.js';

async function resumeObject(
  { lifecycle, endpoints }: DefinitionParts,
  scope: Scope,
  recorded: Recorded,
): Promise<void> {
  const { id, storage, columns, functions } = recorded;
  for (const [call, signature] of Object.entries(functions))
    scope.functions.declare(call, signature);
  await presentAsOf(scope, storage ?? id);
  const object = await compileStored(scope, recorded);
  const isStored = object.kind === 'stream' || object.kind === 'table';
  if (isStored && JSON.stringify(object.columns) !== JSON.stringify(columns)) {
    throw new MillraceError('storage_error', 'its stored rows do not fit its columns', {
      hint: 'open the folder with the release that wrote it',
    });
  }
  const node = lifecycle.nodeFor(object);
  await node?.load(scope.db, scope.store.progress.batch);
  await lifecycle.activate(object, node, await endpoints.connect(node, false));
}

/** Gives their records. */
export async function resumeObjects(parts: DefinitionParts, scope: Scope): Promise<Recorded[]> {
  const { store } = scope;
  const records = await loadRecords(store.writer);
  await store.write((tx) => eraseOrphans(tx, records.values()));
  for (const recorded of records.values()) {
    await resumeObject(parts, scope, recorded).catch((error: unknown) => {
      const { message, hint } = translate(error);
      throw new MillraceError('storage_error', `cannot restore "${recorded.name}": ${message}`, {
        hint,
        cause: error,
      });
    });
  }
  await presentAsOf(scope, Infinity);
  return [...records.values()];
}
