/** Reads files in name order, each byte once. */
import type { Decoded, Staging, Offsets, Source, SourceBatch } from '../../runtime/connector.js';
import type { Lag } from '../../runtime/status.js';
import { Batches, moved } from './batches.js';
import { throwRetryable, weightOf, type Folder } from './folder.js';
import { idOf, statIfThere, type ListedFile } from './listing.js';
import { isUpToDate, type FileOffset } from './offset.js';
import { replayFiles } from './replay.js';
import { stepTo, type Step } from './step.js';
import { UnreadFiles } from './unread-files.js';

async function areUnchanged(files: readonly ListedFile[]): Promise<boolean> {
  const now = await Promise.all(files.map(({ path }) => statIfThere(path)));
  return files.every(({ id, size }, index) => {
    const stats = now[index];
    return stats && idOf(stats) === id && Number(stats.size) === size;
  });
}

export class FileSource implements Source {
  readonly readsAhead = true;
  readonly #folder: Folder;
  readonly #unread: UnreadFiles;
  readonly #batches: Batches;

  constructor(folder: Folder) {
    this.#folder = folder;
    this.#unread = new UnreadFiles(folder.scanner);
    this.#batches = new Batches(folder);
  }

  wouldRead(path: string): Promise<boolean> {
    return this.#folder.covers(path);
  }

  /** As `end`, but it names every file that is there, and so takes a listing of them all. */
  endOfAll(from: Offsets): Promise<Offsets> {
    this.#folder.scanner.distrust();
    return this.end(from);
  }

  /** It may leave out the files that have been read. */
  async end(from: Offsets): Promise<Offsets> {
    this.#unread.settle(from);
    const files = await this.#unread.refresh(from).catch(throwRetryable);
    return new Map(files.map(({ key, size }) => [key, size]));
  }

  async read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    try {
      const batch = await this.#read(from as ReadonlyMap<string, FileOffset>, staging, end);
      if (batch) this.#unread.note(batch.advance);
      else await this.#batches.release();
      return batch;
    } catch (error) {
      this.#folder.scanner.distrust();
      return throwRetryable(error);
    }
  }

  async *replay(
    upTo: Offsets,
    staging: Staging,
    notice: (text: string) => void,
  ): AsyncGenerator<Decoded> {
    yield* replayFiles(this.#folder, (await this.#folder.list()).files, upTo, staging, notice);
  }

  watch(wake: () => void): void {
    this.#folder.watch(wake);
  }

  lag(from: Offsets): Lag | undefined {
    return this.#unread.lag(from);
  }

  committed(offsets: Offsets): void {
    this.#unread.settle(offsets);
  }

  async close(): Promise<void> {
    this.#folder.close();
    await this.#batches.release();
  }

  async #read(
    offsets: ReadonlyMap<string, FileOffset>,
    staging: Staging,
    end: Offsets | undefined,
  ): Promise<SourceBatch | undefined> {
    // A backlog is worked off without looking for more, which may take a listing of everything.
    let due = await this.#due(this.#unread.files, offsets, end);
    if (due.length === 0 || !(await areUnchanged(due)))
      due = await this.#due(await this.#unread.refresh(offsets), offsets, end);
    const moves = await this.#unread.renames(offsets);
    if (moves.size > 0) return moved(offsets, moves);
    const resumed = await this.#batches.resume(due, offsets, staging);
    if (resumed) return resumed;
    const steps: Step[] = [];
    for (const file of due) {
      const limit = Math.min(file.size, Number(end?.get(file.key) ?? Infinity));
      steps.push(await stepTo(file, offsets.get(file.key), limit));
    }
    return steps.length > 0 ? this.#batches.start(steps, staging) : undefined;
  }

  /** The files of the batch that has begun, or else of the next. */
  async #due(
    files: readonly ListedFile[],
    offsets: ReadonlyMap<string, FileOffset>,
    end: Offsets | undefined,
  ): Promise<ListedFile[]> {
    const due = files.filter(({ key }) => offsets.get(key)?.rest);
    if (due.length > 0) return due;
    let bytes = 0;
    for (const file of files) {
      const offset = offsets.get(file.key);
      // An empty file is often one that is about to be written.
      if (file.size === 0 || isUpToDate(file, offset)) continue;
      if (end) {
        const limit = Number(end.get(file.key) ?? 0);
        const grewSince = limit < file.size && limit <= (offset?.bytes ?? 0);
        if (grewSince) continue;
      } else if (await this.#folder.isBeingWritten(file)) continue;
      due.push(file);
      bytes += weightOf(file, file.size - (offset?.bytes ?? 0));
      if (this.#folder.isFull(due.length, bytes)) break;
    }
    return due;
  }
}
