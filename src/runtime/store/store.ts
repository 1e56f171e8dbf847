/** All that the engine keeps. `write` is the only way to change it. */
import type { MillraceError } from '../../sql/errors.js';
import { systemClock, type Clock } from '../base/clock.js';
import { Lock } from '../base/lock.js';
import type { Connection, Database } from '../db/database.js';
import { storageFault } from '../db/faults.js';
import { attach, detach, type Attached, type Opening } from './attach.js';
import type { LogPosition } from './commit-marker.js';
import { bytesOf } from './memory.js';
import { STORE, stored } from './names.js';
import { loadProgress, saveProgress, type Progress } from './progress.js';
import { Settings } from './settings.js';
import { Transaction } from './transaction.js';

/** A smaller batch is no sign of a backlog. */
export const BULK_ROWS = 20_000;
const BULK_LOG_BYTES = 256 * 2 ** 20;

const TABLES = {
  settings: 'name VARCHAR, value VARCHAR',
  objects: 'id INTEGER, definition VARCHAR, detail VARCHAR',
  progress: 'batch BIGINT, detail VARCHAR',
  offsets: 'stream INTEGER, part VARCHAR, value VARCHAR',
  receipts: 'target INTEGER, key VARCHAR, accepted BIGINT, rejected BIGINT, "at" BIGINT',
  positions: 'view INTEGER, detail VARCHAR',
  frontiers: 'batch BIGINT, detail VARCHAR, disorder BOOLEAN',
  rejected_rows:
    'source VARCHAR, position VARCHAR, raw VARCHAR, reason VARCHAR, batch BIGINT, rejected_at TIMESTAMPTZ',
  late_rows:
    'view_name VARCHAR, source VARCHAR, event_time TIMESTAMP, watermark TIMESTAMP, raw VARCHAR, batch BIGINT',
};

export interface StoreOptions {
  /** In bytes. */
  readonly memoryLimit?: number;
  readonly opening?: Opening;
  readonly clock?: Clock;
}

export class Store {
  readonly database: Database;
  /** The connection on which batches and statements write. Only the holder of `lock` uses it. */
  readonly writer: Connection;
  readonly lock = new Lock();
  readonly clock: Clock;
  readonly settings = new Settings();
  readonly folder: string | undefined;
  readonly scratchDir: string;
  /** What had to be mended to open it. */
  readonly warnings: readonly string[];
  /** Why the disk takes no writes, until a write commits again. */
  fault: MillraceError | undefined;
  /** Told when `fault` comes, changes or goes. */
  onFault: (fault: MillraceError | undefined) => void = () => undefined;
  readonly #attached: Attached;
  #progress: Progress;
  #lastId = 0;
  #bulk = false;

  private constructor(attached: Attached, clock: Clock) {
    this.#attached = attached;
    this.database = attached.database;
    this.writer = attached.writer;
    this.folder = attached.folder;
    this.scratchDir = attached.scratchDir;
    this.warnings = attached.warnings;
    this.clock = clock;
    this.#progress = { batch: 0, time: Math.floor(clock.now()), lastId: 0, streams: {} };
  }

  static open(dataDir: string | undefined, options: StoreOptions = {}): Promise<Store> {
    const { memoryLimit, opening = 'create', clock = systemClock } = options;
    return attach(dataDir, memoryLimit, opening, async (attached) => {
      const store = new Store(attached, clock);
      await store.#load();
      return store;
    });
  }

  /** As of the last commit. */
  get progress(): Progress {
    return this.#progress;
  }

  /** The clock's time, but never before that of the last batch. */
  get time(): number {
    return Math.max(Math.floor(this.clock.now()), this.#progress.time);
  }

  /** The highest object id that has been handed out. */
  get lastId(): number {
    return this.#lastId;
  }

  /** An id that no object has had. The next write on the writer stores that it is taken. */
  nextId(): number {
    return ++this.#lastId;
  }

  /** Moves the time of the last batch on, when a batch at `time` would change nothing. */
  passTime(time: number): void {
    this.#progress = { ...this.#progress, time };
  }

  /**
   * Commits all that `task` writes, or nothing if it throws. Call it with the lock, or with a
   * connection of your own for tables that no one else changes. Only the writer stores progress.
   */
  async write<T>(task: (tx: Transaction) => Promise<T>, db = this.writer): Promise<T> {
    const tx = new Transaction(db, this.#progress);
    const start = tx.progress;
    const { marker } = this.#attached;
    let committing: { readonly from: LogPosition | undefined } | undefined;
    let saved: Progress | undefined;
    const result = await db
      .transaction(async () => {
        const value = await task(tx);
        if (db === this.writer && (tx.progress !== start || start.lastId !== this.#lastId)) {
          saved = { ...tx.progress, lastId: this.#lastId };
          await saveProgress(db, saved);
        }
        committing = { from: marker?.position() };
        return value;
      })
      .catch((error: unknown) => {
        // Any other statement than the commit may have failed on a file of the user's.
        if (committing && !this.database.health.fatal)
          this.#setFault(storageFault(error) ?? this.fault);
        throw error;
      });
    if (saved) this.#progress = saved;
    if (committing?.from) this.#noteCommit(committing.from);
    await tx.committed();
    return result;
  }

  /**
   * Suits the store to the size of the batches. Bulk writes skip the dearest compression and put off
   * checkpoints. Small ones must not, since a long log of them takes long to replay.
   * `elsewhere` says that another connection writes in bulk meanwhile.
   */
  async tuneForBatchSize(rows: number, elsewhere = false): Promise<void> {
    const bulk = this.folder !== undefined && (rows >= BULK_ROWS || elsewhere);
    if (bulk === this.#bulk) return;
    const log = Math.min(BULK_LOG_BYTES, (await this.memoryLimit()) / 8);
    await this.writer.run(
      bulk
        ? `SET checkpoint_threshold = '${Math.floor(Math.max(log, 2 ** 24))}B';
           SET disabled_compression_methods = 'fsst, rle, dictionary'`
        : 'RESET checkpoint_threshold; RESET disabled_compression_methods',
    );
    this.#bulk = bulk;
  }

  /** In bytes. Without a limit of ours, it is DuckDB's share of the machine. */
  async memoryLimit(): Promise<number> {
    return bytesOf(await this.writer.value<string>(`SELECT current_setting('memory_limit')`));
  }

  /** Moves all that the log holds into the store file. */
  async checkpoint(): Promise<void> {
    await this.writer.run(`CHECKPOINT ${STORE}`);
  }

  close(): Promise<void> {
    return detach(this.#attached);
  }

  async #load(): Promise<void> {
    const tables = Object.entries(TABLES).map(
      ([name, columns]) => `CREATE TABLE IF NOT EXISTS ${stored(name)} (${columns})`,
    );
    this.#progress = await this.write(async (tx) => {
      await tx.run(tables.join(';'));
      await this.settings.load(tx);
      return loadProgress(tx);
    });
    this.#lastId = this.#progress.lastId;
  }

  #noteCommit(before: LogPosition): void {
    const { marker } = this.#attached;
    marker?.note(before);
    if (!this.fault) return;
    // A commit that wrote nothing says nothing of the disk.
    const after = marker?.position();
    if (after?.bytes !== before.bytes || after.checkpoint !== before.checkpoint)
      this.#setFault(undefined);
  }

  #setFault(fault: MillraceError | undefined): void {
    const changed = fault?.message !== this.fault?.message || fault?.hint !== this.fault?.hint;
    this.fault = fault;
    if (changed) this.onFault(fault);
  }
}
