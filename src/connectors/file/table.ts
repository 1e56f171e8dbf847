/** Files as a table. When any of them changes, all are read again and replace its rows. */
import { createHash, randomUUID } from 'node:crypto';
import type { Decoded, Staging, Offsets, Source, SourceBatch } from '../../runtime/connector.js';
import { throwRetryable, type Folder } from './folder.js';
import type { ListedFile } from './listing.js';
import { offsetAt } from './offset.js';

/** The two stored offsets: a digest of the files as last read, and the `end` that read them. */
const [FILES, MARK] = ['files', 'mark'];

/** It covers content too, since two writes may fall in one tick of the file system's clock. */
async function digestOf(files: readonly ListedFile[]): Promise<string> {
  const hash = createHash('sha256');
  for (const file of files)
    hash.update(JSON.stringify([file.key, await offsetAt(file, file.size)]));
  return hash.digest('hex');
}

export class FileTable implements Source {
  readonly #folder: Folder;
  #away = false;

  constructor(folder: Folder) {
    this.#folder = folder;
  }

  /** One read after this sees all that is there now, however the files go on changing. */
  async end(): Promise<Offsets> {
    return new Map([[MARK, randomUUID()]]);
  }

  read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    return this.#read(from, staging, end).catch(throwRetryable);
  }

  /** A later view starts from the table's rows. */
  async *replay(): AsyncGenerator<Decoded> {}

  watch(wake: () => void): void {
    this.#folder.watch(wake);
  }

  async close(): Promise<void> {
    this.#folder.close();
  }

  async #read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    const mark = end?.get(MARK);
    if (mark !== undefined && mark === from.get(MARK)) return undefined;
    const { files } = await this.#folder.list();
    if (this.#isAway(files)) return undefined;
    const digest = await digestOf(files);
    if (digest === from.get(FILES)) return undefined;
    // An editor empties a file before it writes it. Only the first read may not wait for that.
    for (const file of end || !from.has(FILES) ? [] : files) {
      if (await this.#folder.isBeingWritten(file)) return undefined;
    }
    const inputs = files.map((file) => this.#folder.input(file, 0, file.size));
    const advance = new Map([
      [FILES, digest],
      [MARK, mark ?? ''],
    ]);
    return { ...(await this.#folder.decode(inputs, staging)), advance, effect: 'replace' };
  }

  /** Some editors save by moving the file aside first. Only a folder may have no file. */
  #isAway(files: readonly ListedFile[]): boolean {
    const { context, isFolder } = this.#folder;
    const away = files.length === 0 && !isFolder;
    if (away && !this.#away) {
      const path = context.options.shown('path');
      context.warn(`${path} is gone; table ${context.name} keeps its rows until it is back`);
    }
    return (this.#away = away);
  }
}
