/** The files that may have unread bytes. A file leaves once it is read, and costs nothing after that. */
import { join } from 'node:path';
import type { Offsets } from '../../runtime/connector.js';
import type { Lag } from '../../runtime/status.js';
import { idOf, statIfThere, type ListedFile } from './listing.js';
import { continues, fileOffsets, isUpToDate, unread, type FileOffset } from './offset.js';
import type { Scanner } from './scanner.js';

type FileOffsets = ReadonlyMap<string, FileOffset>;

export class UnreadFiles {
  readonly #scanner: Scanner;
  /** In name order. Undefined before the first listing. */
  #files: readonly ListedFile[] | undefined;
  /** For each file's id, the keys under which it has or may have an offset. */
  readonly #keys = new Map<string, readonly string[]>();
  #committedCount = 0;

  constructor(scanner: Scanner) {
    this.#scanner = scanner;
  }

  /** As of the last `refresh`. */
  get files(): readonly ListedFile[] {
    return this.#files ?? [];
  }

  async refresh(offsets: Offsets): Promise<readonly ListedFile[]> {
    const { files, keys } = await this.#scanner.changes();
    if (!keys) {
      try {
        this.note(fileOffsets(offsets));
      } catch (error) {
        this.#scanner.distrust();
        throw error;
      }
      return (this.#files = files);
    }
    if (keys.size === 0) return this.files;
    const found = new Set(files.map(({ key }) => key));
    const kept = this.files.filter(({ key }) => !keys.has(key) && !found.has(key));
    return (this.#files = [...kept, ...files].sort((a, b) => (a.key < b.key ? -1 : 1)));
  }

  /** Must be told of every offset that may come to be committed. */
  note(offsets: Offsets): void {
    for (const [key, offset] of offsets as ReadonlyMap<string, FileOffset | null>) {
      if (!offset) continue;
      const keys = this.#keys.get(offset.id) ?? [];
      if (!keys.includes(key)) this.#keys.set(offset.id, [...keys, key]);
    }
  }

  /** Drops the files that the committed offsets cover. */
  settle(committed: Offsets): void {
    // An offset was taken back, so its file may be unread again.
    if (committed.size < this.#committedCount) this.#scanner.distrust();
    this.#committedCount = committed.size;
    const offsets = committed as FileOffsets;
    this.#files &&= this.#files.filter(
      (file) => file.size > 0 && !isUpToDate(file, offsets.get(file.key)),
    );
  }

  lag(offsets: Offsets): Lag | undefined {
    const byId = (id: string): FileOffset | undefined => this.#withId(id, offsets)[0]?.[1];
    return this.#files && unread(this.#files, offsets, byId);
  }

  /** The changes that carry the offsets of renamed files to their new names. */
  async renames(offsets: FileOffsets): Promise<Map<string, FileOffset | null>> {
    const moves = new Map<string, FileOffset | null>();
    for (const file of this.files) {
      if (offsets.get(file.key)?.id === file.id) continue;
      for (const [oldKey, offset] of this.#withId(file.id, offsets)) {
        if ((await this.#isAt(oldKey, file.id)) || !(await continues(file, offset))) continue;
        moves.set(file.key, offset);
        if (!moves.has(oldKey)) moves.set(oldKey, null);
        break;
      }
    }
    return moves;
  }

  #withId(id: string, offsets: Offsets): (readonly [string, FileOffset])[] {
    return (this.#keys.get(id) ?? []).flatMap((key) => {
      const offset = offsets.get(key) as FileOffset | null | undefined;
      return offset?.id === id ? [[key, offset] as const] : [];
    });
  }

  /** Whether the file still has this name too, as one with two links does. */
  async #isAt(key: string, id: string): Promise<boolean> {
    const { selection } = this.#scanner;
    const stats = selection?.matches(key) && (await statIfThere(join(selection.root, key)));
    return !!stats && idOf(stats) === id;
  }
}
