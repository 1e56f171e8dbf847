/** Tells of a disk that takes no more writes, and sets the job going again once it does. */
import type { Core } from '../core.js';
import { stored } from '../store/store.js';

const RETRY_MS = 2000;

/** Gives the function that ends the watch. It has no timer while the disk is well. */
export function watchDisk(core: Core, retry: () => void): () => void {
  const { store, db, lock, clock } = core;
  let cancel: (() => void) | undefined;
  let ended = false;

  const tryLater = (): void => {
    cancel?.();
    if (ended || !store.fault) return;
    cancel = clock.after(RETRY_MS, async () => {
      const write = (): Promise<number> => db.run(`UPDATE ${stored('progress')} SET batch = batch`);
      // A failure leaves the fault standing, and that has been reported.
      await lock.run(() => db.transaction(write)).catch(() => undefined);
      tryLater();
    });
  };
  store.writer.onFault = (fault) => {
    tryLater();
    if (fault) return core.fail(fault);
    core.warn('the disk takes writes again');
    // The commit that showed it has yet to take effect in memory.
    void lock.run(async () => retry());
  };
  return () => {
    ended = true;
    store.writer.onFault = () => undefined;
    cancel?.();
  };
}
