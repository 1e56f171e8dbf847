/** Opens a store, and builds what an engine runs on. */
import { resolve } from 'node:path';
import { messageOf } from '../../sql/errors.js';
import type { EngineOptions } from '../api.js';
import { branchWarning } from '../store/backup/lineage.js';
import { answerRequests } from '../store/backup/requests.js';
import { Catalog } from '../catalog/catalog.js';
import { halt, reopen } from '../commands/lifecycle.js';
import { systemClock } from '../base/clock.js';
import type { Connectors } from '../connector.js';
import type { Core } from '../core.js';
import { Functions } from '../db/functions.js';
import { Lock } from '../base/lock.js';
import { loadBuiltIns } from '../compile/queries/built-ins.js';
import { defineClock } from '../compile/queries/now.js';
import { createSystemTables } from '../commands/system-tables.js';
import { Scheduler } from '../io/scheduler.js';
import { watchDisk } from './disk-watch.js';
import { limitOf } from '../store/memory.js';
import { loadProgress } from '../store/progress.js';
import { Settings } from '../store/settings.js';
import { Store } from '../store/store.js';
import { Subscribers } from '../io/subscribers.js';
import { translate } from '../db/errors.js';

export interface Parts {
  readonly core: Core;
  readonly scheduler: Scheduler;
}

/** What ends each engine's watches on its folder. */
const watches = new WeakMap<Core, readonly (() => unknown)[]>();

export async function shutDown(core: Core): Promise<void> {
  for (const end of watches.get(core) ?? []) await end();
  core.subscribers.end('all');
  // What a receiver holds goes to the log, and that takes the lock.
  await Promise.allSettled(core.catalog.all('stream').map(({ reception }) => reception?.close()));
  await core.lock.run(async () => {
    for (const object of core.catalog.named()) await halt(object);
    core.functions.close();
    await core.store.close();
  });
}

/** A program's listener runs in the middle of a commit, which its failure must not cut short. */
function contained<T>(listener: (value: T) => void): (value: T) => void {
  return (value) => {
    try {
      listener(value);
    } catch (error) {
      process.emitWarning(`a listener of the engine threw: ${messageOf(error)}`);
    }
  };
}

export async function openParts(options: EngineOptions, connectors: Connectors): Promise<Parts> {
  const { clock = systemClock } = options;
  const warn = contained<string>(
    options.onWarning ?? ((message) => void process.stderr.write(`warning: ${message}\n`)),
  );
  const store = await Store.open(options.dataDir, limitOf(options.memoryLimit));
  for (const message of store.warnings) warn(message);
  const db = store.writer;
  let core: Core | undefined;
  try {
    core = {
      ...{ store, db, clock, connectors, warn },
      baseDir: resolve(options.baseDir ?? '.'),
      lock: new Lock(),
      catalog: new Catalog(),
      subscribers: new Subscribers(),
      settings: await Settings.load(db),
      progress: await loadProgress(db, Math.floor(clock.now())),
      functions: new Functions(await store.database.connect()),
      builtIns: await loadBuiltIns(db),
      history: [],
      caution: 'none',
      print: options.print ?? ((text) => void process.stdout.write(text)),
      fail: contained(options.onFailure ?? ((error) => warn(error.message))),
      wake: () => scheduler.wake(),
    };
    const scheduler: Scheduler = new Scheduler(core);
    await store.database.setTimezone(core.settings.get('timezone'));
    await createSystemTables(db);
    await defineClock(core);
    await reopen(core);
    const delivering = core.catalog.all('sink').filter(({ courier }) => courier);
    const restored = await branchWarning(
      db,
      delivering.map(({ name }) => name),
    );
    if (restored) warn(restored);
    watches.set(core, [
      answerRequests(core, contained(options.onBackup ?? (() => undefined))),
      watchDisk(core, () => scheduler.retry()),
    ]);
    return { core, scheduler };
  } catch (error) {
    await (core ? shutDown(core) : store.close());
    throw translate(error);
  }
}
