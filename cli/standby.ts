/** Waits for a data folder's lock, which the system frees however its holder ends. */
import { realpath } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { Database } from '../src/runtime/db/database.js';
import { FolderInUse } from '../src/runtime/db/faults.js';
import { holderOf } from '../src/runtime/store/folder.js';
import type { Log } from './log.js';

const POLL_MS = 200;

/** It writes nothing. Its pace is uneven, so that two standbys do not keep each other out. */
async function untilFree(dataDir: string, stop: AbortSignal): Promise<void> {
  const folder = await realpath(dataDir);
  const database = await Database.open(':memory:', { threads: '1' });
  const waiting = database.using(async (db) => {
    do await delay(POLL_MS * (0.5 + Math.random()));
    while (!stop.aborted && (await holderOf(db, folder)));
  });
  await waiting.finally(() => database.close());
}

/** Calls `open` until it finds the folder free. Undefined if the signal comes first. */
export async function whenFree<T>(
  dataDir: string,
  open: () => Promise<T>,
  log: Log,
  stop: AbortSignal,
): Promise<T | undefined> {
  let holder: string | undefined;
  while (!stop.aborted) {
    try {
      const opened = await open();
      if (holder)
        log.write('notice', `took over the data folder ${dataDir}`, {
          event: 'takeover',
          data: dataDir,
        });
      return opened;
    } catch (error) {
      if (!(error instanceof FolderInUse)) throw error;
      if (error.holder !== holder)
        log.write('notice', `standing by: ${error.message}`, { event: 'standby', data: dataDir });
      holder = error.holder;
    }
    await untilFree(dataDir, stop);
  }
  return undefined;
}
