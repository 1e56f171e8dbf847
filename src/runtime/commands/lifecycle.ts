/** Bringing objects into a running engine, from a statement or from the store, and taking them out. */
import { MillraceError } from '../../sql/errors.js';
import { presentAsOf } from '../compile/stream-columns.js';
import type { Core } from '../core.js';
import { stored } from '../store/store.js';
import { translate } from '../db/errors.js';
import { buildStored } from '../compile/build.js';
import { isTransient } from '../catalog/catalog.js';
import { conceal, expose } from '../compile/expose.js';
import { migrate } from '../engine/migrate.js';
import type { CatalogObject } from '../catalog/objects.js';
import { layoutOf, loadRecords, tableIds } from '../catalog/records.js';

export function nextId(core: Core): number {
  core.progress = { ...core.progress, lastId: core.progress.lastId + 1 };
  return core.progress.lastId;
}

/** Makes the object's tables and runs `fill`. If that fails, nothing of the object is left. */
export async function withTables<T>(
  core: Core,
  object: CatalogObject,
  fill: () => Promise<T>,
): Promise<T> {
  try {
    if (object.tables.length > 0)
      await core.db.transaction(() => core.db.run(object.tables.join(';')));
    return await fill();
  } catch (error) {
    await halt(object);
    // Tables that stay are dropped at the next start, and the first error is the one to report.
    await core.store.dropTables((id) => id === object.id).catch(() => undefined);
    throw error;
  }
}

/** With `old`, the two change places at one stroke, so that no reader finds the name missing. */
export async function activate(
  core: Core,
  object: CatalogObject,
  old?: CatalogObject,
): Promise<void> {
  if (old) {
    const details = { hint: 'subscribe again' };
    const reason = new MillraceError('not_found', `"${old.name}" was replaced`, details);
    await dropFollowers(core, old, reason);
    core.subscribers.end(old.id, reason);
    await conceal(core.db, old);
  }
  await expose(core.db, object);
  if (old) core.catalog.remove(old);
  core.catalog.add(object);
  if (object.kind === 'sink') object.courier?.resume();
  if (object.kind === 'table') object.writeBack?.courier.resume();
}

/** Ends what the object has running. */
export async function halt(object: CatalogObject): Promise<void> {
  if (object.kind === 'stream') await object.reception?.abandon();
  if (object.kind === 'stream' || object.kind === 'table') await object.feed?.close();
  if (object.kind === 'table') await object.writeBack?.courier.close();
  if (object.kind === 'sink') await object.courier?.close();
}

export async function deactivate(
  core: Core,
  object: CatalogObject,
  reason: MillraceError,
): Promise<void> {
  core.catalog.remove(object);
  const streams = Object.entries(core.progress.streams).filter(([id]) => Number(id) !== object.id);
  core.progress = { ...core.progress, streams: Object.fromEntries(streams) };
  core.subscribers.end(object.id, reason);
  await conceal(core.db, object);
}

/** Takes out the view behind a subscription to a query. Call it with the lock. */
export async function dropTransient(
  core: Core,
  view: CatalogObject,
  reason?: MillraceError,
): Promise<void> {
  if (!core.catalog.byId(view.id)) return;
  core.catalog.remove(view);
  core.subscribers.end(view.id, reason);
  await core.store.dropTables((id) => id === view.id);
}

/** Ends the subscriptions to queries that read the object. */
export async function dropFollowers(
  core: Core,
  object: CatalogObject,
  reason: MillraceError,
): Promise<void> {
  for (const user of core.catalog.dependants(object)) {
    if (isTransient(user)) await dropTransient(core, user, reason);
  }
}

/** Reads what the store holds of a built object. */
export async function resume({ db, progress }: Core, object: CatalogObject): Promise<void> {
  if (object.kind === 'stream') {
    await object.log.load(db, progress.batch);
    await object.feed?.load();
  } else if (object.kind === 'table') {
    object.stored.waiting = await db.value(`SELECT count(*) FROM ${object.stored.pending}`);
    await object.feed?.load();
    await object.writeBack?.outbox.load(db);
  } else if (object.kind === 'sink') {
    await object.outbox?.load(db);
  }
}

/** Builds the stored objects again, and drops the tables that a cut-off `CREATE` left. */
export async function reopen(core: Core): Promise<void> {
  const records = await loadRecords(core);
  const owners = new Set([...records.values()].flatMap(tableIds));
  await core.store.dropTables((id) => !owners.has(id));
  await core.db.run(
    `DELETE FROM ${stored('offsets')} WHERE stream NOT IN (SELECT id FROM ${stored('objects')})`,
  );
  for (const recorded of records.values()) {
    const { id, storage, name, columns, functions, layout } = recorded;
    try {
      for (const [call, signature] of Object.entries(functions))
        core.functions.declare(call, signature);
      await presentAsOf(core, records, storage ?? id);
      const object = await buildStored(core, recorded);
      const fits =
        JSON.stringify([layoutOf(object), object.columns]) === JSON.stringify([layout, columns]);
      if (!fits && object.kind !== 'view') {
        throw new MillraceError('storage_error', 'its stored state does not fit its plan', {
          hint: 'open the folder with the release that wrote it',
        });
      }
      await resume(core, object);
      await activate(core, object);
    } catch (error) {
      const { message, hint } = translate(error);
      throw new MillraceError('storage_error', `cannot restore "${name}": ${message}`, {
        hint,
        cause: error,
      });
    }
  }
  await presentAsOf(core, records, Infinity);
  await migrate(core, records.values());
}
