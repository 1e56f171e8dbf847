/** The operating system's events about folders, and whether they can be relied on. */
import { readFileSync, watch, type FSWatcher } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isMissing } from './listing.js';

/** By the numbers that Linux gives them. Only this machine writes to these, so each write has an event. */
const LOCAL_FILE_SYSTEMS = new Set(
  Object.values({
    ...{ ext4: 0xef53, xfs: 0x58465342, btrfs: 0x9123683e, zfs: 0x2fc12fc1 },
    ...{ f2fs: 0xf2f52010, tmpfs: 0x01021994, overlay: 0x794c7630 },
  }),
);

/** Whether a change in the folder has its event queued before the call that makes it returns. */
export async function reportsEveryChange(path: string): Promise<boolean> {
  if (process.platform !== 'linux') return false;
  const stats = await statfs(path).catch(() => undefined);
  return stats !== undefined && LOCAL_FILE_SYSTEMS.has(stats.type);
}

function queueLength(): number {
  try {
    return Number(readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'));
  } catch {
    return 16_384;
  }
}

/**
 * Linux drops events when its queue is full, and Node does not say so. All watches share the queue,
 * and it is emptied in one turn of the event loop, so a turn with many events counts as a flood.
 */
const events = { inThisTurn: 0, flood: 0, floods: 0 };

function countEvent(): void {
  events.flood ||= Math.ceil(queueLength() / 4);
  if (events.inThisTurn++ === 0) setImmediate(() => (events.inThisTurn = 0));
  if (events.inThisTurn === events.flood) events.floods++;
}

/** Waits for the events that are queued now. Gives a number that grows when some may have been lost. */
export async function awaitEvents(): Promise<number> {
  // This turn's poll may be over, so only the next is sure to see them.
  await nextTurn();
  await nextTurn();
  return events.floods;
}

/** One `fs.watch` a folder. Node's recursive watch holds one for every file on Linux. */
export class FolderWatcher {
  readonly #watches = new Map<string, { readonly id: string; readonly watcher: FSWatcher }>();
  #persistent = false;

  /** From now on the watches keep the process alive. */
  persist(): void {
    this.#persistent = true;
    for (const { watcher } of this.#watches.values()) watcher.ref();
  }

  has(path: string): boolean {
    return this.#watches.has(path);
  }

  /**
   * Gives whether the watch is new. `id` tells a folder from an earlier one of the same name, whose
   * watch has gone deaf. `changed` gets an entry's name, or null if anything may have changed.
   */
  add(path: string, id: string, changed: (name: string | null) => void): boolean {
    if (this.#watches.get(path)?.id === id) return false;
    this.#forget(path);
    try {
      const watcher = watch(path, { persistent: this.#persistent }, (_, name) => {
        countEvent();
        changed(name || null);
      });
      watcher.on('error', () => {
        this.#forget(path);
        changed(null);
      });
      this.#watches.set(path, { id, watcher });
    } catch (error) {
      if (!isMissing(error)) throw error;
    }
    return true;
  }

  keepOnly(isKept: (path: string) => boolean): void {
    for (const path of this.#watches.keys()) if (!isKept(path)) this.#forget(path);
  }

  #forget(path: string): void {
    this.#watches.get(path)?.watcher.close();
    this.#watches.delete(path);
  }
}
