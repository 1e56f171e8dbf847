/** Tells of a disk that takes no more writes, and sets the job going again once it does. */
import type { Messages } from '../io/connector-context.js';
import { stored } from '../store/names.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';

const RETRY_MS = 2000;

/** Gives the function that ends the watch. It has no timer while the disk is well. */
export function watchDisk(store: Store, messages: Messages, retry: () => void): () => void {
  const { lock, clock } = store;
  let cancel: (() => void) | undefined;
  let ended = false;

  const tryLater = (): void => {
    cancel?.();
    if (ended || !store.fault) return;
    cancel = clock.after(RETRY_MS, async () => {
      const write = (tx: Transaction): Promise<number> =>
        tx.run(`UPDATE ${stored('progress')} SET batch = batch`);
      // A failure leaves the fault standing, and that has been reported.
      await lock.run(() => store.write(write)).catch(() => undefined);
      tryLater();
    });
  };
  store.onFault = (fault) => {
    tryLater();
    if (fault) messages.fail(fault);
    else messages.warn('the disk takes writes again');
    // The commit that showed it has yet to take effect in memory.
    if (!fault) void lock.run(async () => retry());
  };
  return () => {
    ended = true;
    store.onFault = () => undefined;
    cancel?.();
  };
}
