/**
 * A note, beside the log, of how long the log was at the last commit. A log that is cut short or
 * deleted looks like any other to DuckDB, and only this tells that acknowledged writes are gone.
 *
 * The note follows the commit and is not synced. So it may lag, which only makes it miss a loss.
 */
import { closeSync, constants, openSync, readFileSync, readSync } from 'node:fs';
import { rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { LOG_FILE, STORE_FILE, MARKER_FILE } from './folder.js';

/** The entry that ends each transaction in DuckDB's log: its size, its checksum and its type. */
export const COMMIT_ENTRY = Buffer.from('0500000000000000e7fe7d722fed3d5e640064ffff', 'hex');

/** The store has two headers, written in turn. Each counts the checkpoints at this place. */
const CHECKPOINT_COUNTS = [4096 + 8, 8192 + 8];

/** Each checkpoint starts a new log. */
export interface LogPosition {
  readonly checkpoint: number;
  readonly bytes: number;
}

export class CommitMarker {
  readonly #folder: string;
  readonly #buffer = Buffer.alloc(COMMIT_ENTRY.length);
  /** It stays open until the store is detached, since closing it would give up the store's lock. */
  #store: number | undefined;
  #note: number | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** How many bytes of the present log are known to have committed. */
  committedBytes(): number {
    const path = join(this.#folder, MARKER_FILE);
    const text = statSync(path, { throwIfNoEntry: false }) ? readFileSync(path, 'utf8') : '';
    const [, checkpoint, bytes] = /^(\d+) (\d+) *\n$/.exec(text) ?? [];
    return Number(checkpoint) === this.#checkpoint() ? Number(bytes) : 0;
  }

  position(): LogPosition {
    const log = statSync(join(this.#folder, LOG_FILE), { throwIfNoEntry: false });
    return { checkpoint: this.#checkpoint(), bytes: log?.size ?? 0 };
  }

  /** After a commit that started at `before`. Sinks commit and checkpoint meanwhile, so it may pass. */
  note(before: LogPosition): void {
    try {
      const { checkpoint, bytes } = this.position();
      if (checkpoint !== before.checkpoint || bytes <= before.bytes) return;
      if (!this.#isCommitEnd(bytes)) return;
      this.#note ??= openSync(
        join(this.#folder, MARKER_FILE),
        constants.O_WRONLY | constants.O_CREAT,
      );
      writeSync(this.#note, `${`${checkpoint} ${bytes}`.padEnd(39)}\n`, 0);
    } catch {
      // The commit is durable, and must be reported so even if there is no room for the note.
    }
  }

  /** Once the store is attached, which may have rewritten the log. */
  renew(): void {
    this.forget();
    this.note({ ...this.position(), bytes: 0 });
  }

  /** Only the holder of the folder may. */
  forget(): void {
    rmSync(join(this.#folder, MARKER_FILE), { force: true });
  }

  close(): void {
    for (const file of [this.#store, this.#note]) if (file !== undefined) closeSync(file);
    this.#store = this.#note = undefined;
  }

  #checkpoint(): number {
    const store = (this.#store ??= openSync(join(this.#folder, STORE_FILE), 'r'));
    const countAt = (at: number): number =>
      readSync(store, this.#buffer, 0, 8, at) === 8 ? Number(this.#buffer.readBigUInt64LE()) : 0;
    return Math.max(...CHECKPOINT_COUNTS.map(countAt));
  }

  #isCommitEnd(bytes: number): boolean {
    const { length } = COMMIT_ENTRY;
    const log = openSync(join(this.#folder, LOG_FILE), 'r');
    try {
      const read = readSync(log, this.#buffer, 0, length, Math.max(0, bytes - length));
      return read === length && this.#buffer.equals(COMMIT_ENTRY);
    } finally {
      closeSync(log);
    }
  }
}
