/** Lists and watches what a `path` option names. Events spare it from listing what has not changed. */
import type { BigIntStats } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { ConnectorContext } from '../../runtime/connector.js';
import { Lock } from '../../runtime/base/lock.js';
import { idOf, isHidden, list, select, statIfThere, stemOf } from './listing.js';
import type { ListedFile, Listing, Selection } from './listing.js';
import { awaitEvents, FolderWatcher, reportsEveryChange } from './watcher.js';

const NOTHING: Listing = { files: [], others: [], folders: new Map(), linked: [] };

/** With this many changed entries it is as well to list everything, and they need not be kept. */
const MOST_CHANGED = 10_000;

export interface Changes {
  /** The files as they are now, in name order. */
  readonly files: readonly ListedFile[];
  /** The keys that were looked at: a file among them that `files` lacks is gone. Absent for all. */
  readonly keys?: ReadonlySet<string>;
}

export class Scanner {
  selection: Selection | undefined;
  readonly #context: ConnectorContext;
  readonly #follows: boolean;
  readonly #lock = new Lock();
  readonly #watcher = new FolderWatcher();
  /** For each device, whether its events can be relied on. */
  readonly #devices = new Map<bigint, Promise<boolean>>();
  #state: 'idle' | 'watching' | 'closed' = 'idle';
  #wake: (() => void) | undefined;
  /** The keys that events have named since `changes`. Undefined if anything may have changed. */
  #changed: Set<string> | undefined;
  /** The keys that may change without an event. */
  #linked: readonly string[] = [];
  #rootId: string | undefined;
  #floods = 0;

  constructor(context: ConnectorContext, follows: boolean) {
    this.#context = context;
    this.#follows = follows;
  }

  list(): Promise<Listing> {
    // This moves the watches, by which `changes` tells a folder that has gone.
    return this.#lock.run(() => this.#listAll().finally(() => this.distrust()));
  }

  /** Every file that may have changed since the last call, up to the moment of this one. */
  changes(): Promise<Changes> {
    if (this.#state === 'idle') this.#state = 'watching';
    return this.#lock.run(async () => {
      const floods = await awaitEvents();
      const changed = floods === this.#floods ? this.#changed : undefined;
      [this.#changed, this.#floods] = [new Set(), floods];
      try {
        const some = changed && (await this.#listSome(new Set([...changed, ...this.#linked])));
        if (some) return some;
        const { files, folders, linked, hasLinkedFolder } = await this.#listAll();
        if (hasLinkedFolder) this.distrust();
        [this.#linked, this.#rootId] = [linked, folders.get(this.selection?.root ?? '')];
        return { files };
      } catch (error) {
        this.distrust();
        throw error;
      }
    });
  }

  /** Makes the next call of `changes` list everything. */
  distrust(): void {
    this.#changed = undefined;
  }

  watch(wake: () => void): void {
    [this.#state, this.#wake] = ['watching', wake];
    this.#watcher.persist();
    // `changes` has set the watches already.
    if (this.#changed) return wake();
    // Listing sets the watches. If it fails, so will the read that this asks for, and report it.
    const woken = (): void => this.#wake?.();
    this.list().then(woken, woken);
  }

  close(): void {
    [this.#state, this.#wake] = ['closed', undefined];
    this.#watcher.keepOnly(() => false);
  }

  async #listAll(): Promise<Listing> {
    const selection = (this.selection ??= await select(this.#context));
    const listing = selection ? await this.#list(selection) : NOTHING;
    const above = this.#state === 'watching' ? await this.#watchAbove() : undefined;
    this.#watcher.keepOnly((path) => listing.folders.has(path) || path === above);
    return listing;
  }

  /** Undefined if everything must be listed: a folder was moved, removed or reached by a link. */
  async #listSome(keys: ReadonlySet<string>): Promise<Changes | undefined> {
    const { selection } = this;
    if (!selection || selection.only !== undefined) return undefined;
    const pathOf = (key: string): string => join(selection.root, key);
    const root = await statIfThere(selection.root);
    if (!root || idOf(root) !== this.#rootId) return undefined;
    if ([...keys].some((key) => this.#watcher.has(pathOf(key)))) return undefined;
    const { files, linked, hasLinkedFolder } = await this.#list(selection, [...keys]);
    if (hasLinkedFolder) return undefined;
    this.#linked = linked;
    return { files, keys };
  }

  #list(selection: Selection, keys?: readonly string[]): Promise<Listing> {
    const entering = (key: string, stats: BigIntStats): Promise<void> =>
      this.#watchFolder(selection, key, stats);
    return list(selection, this.#follows, { keys, entering });
  }

  /** The watch is set before the folder is read, so that no file can arrive unseen between the two. */
  async #watchFolder({ root, only }: Selection, key: string, stats: BigIntStats): Promise<void> {
    if (this.#state !== 'watching') return;
    const path = join(root, key);
    const matters = (name: string): boolean => {
      if (only === undefined) return !isHidden(name);
      return this.#follows ? name.startsWith(stemOf(only)) : name === only;
    };
    this.#add(path, stats, (name) => {
      if (name === null || matters(name)) this.#note(name && (key ? `${key}/${name}` : name));
    });
    const isReliable = this.#devices.get(stats.dev) ?? reportsEveryChange(path);
    this.#devices.set(stats.dev, isReliable);
    if (!(await isReliable)) this.distrust();
  }

  /** Watches the nearest folder above, which tells when the root is made, or made anew. */
  async #watchAbove(): Promise<string | undefined> {
    const context = this.#context;
    let below = this.selection?.root ?? context.resolvePath(context.options.required('path'));
    for (; below !== dirname(below); below = dirname(below)) {
      const [above, awaited] = [dirname(below), basename(below)];
      const stats = await statIfThere(above);
      if (!stats) continue;
      const isNew = this.#add(above, stats, (name) => {
        if (name === null || name === awaited) this.#note(null);
      });
      // The root may have arrived between the listing and the watch.
      if (isNew) this.#wake?.();
      return above;
    }
    return undefined;
  }

  #add(path: string, stats: BigIntStats, changed: (name: string | null) => void): boolean {
    try {
      return this.#state === 'watching' && this.#watcher.add(path, idOf(stats), changed);
    } catch (error) {
      // While nobody waits to be woken, a watch only saves work.
      if (this.#wake) throw error;
      this.distrust();
      return false;
    }
  }

  #note(key: string | null): void {
    if (key === null || (this.#changed?.size ?? 0) >= MOST_CHANGED) this.distrust();
    else this.#changed?.add(key);
    this.#wake?.();
  }
}
