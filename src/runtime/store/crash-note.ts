/**
 * A note, beside the store, of the views that are running. After a crash it tells in which views the
 * process died, and how often it has died there on the same batch. The note is not synced, since
 * only the death of the process is a view's fault, and the system keeps its writes through that.
 */
import {
  closeSync,
  constants,
  existsSync,
  openSync,
  readFileSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { RUNNING_FILE } from './folder.js';

interface Entry {
  readonly batch: number;
  readonly deaths: number;
  readonly running: boolean;
}

export class CrashNote {
  readonly #path: string | undefined;
  readonly #entries = new Map<number, Entry>();
  #file: number | undefined;
  #length = 0;

  /** Without a folder it notes nothing. */
  constructor(folder: string | undefined) {
    this.#path = folder && join(folder, RUNNING_FILE);
    const text = this.#path && existsSync(this.#path) ? readFileSync(this.#path, 'utf8') : '';
    this.#length = text.length;
    for (const [, view, batch, deaths, running] of text.matchAll(/^(\d+) (\d+) (\d+) ([01])$/gm)) {
      const entry = {
        batch: Number(batch),
        deaths: Number(deaths) + Number(running),
        running: false,
      };
      this.#entries.set(Number(view), entry);
    }
    if (this.#entries.size > 0) this.#write();
  }

  /** How often the process has died while the view worked on that batch. */
  deaths(view: number, batch: number): number {
    const entry = this.#entries.get(view);
    return entry?.batch === batch ? entry.deaths : 0;
  }

  async during<T>(view: number, batch: number, work: () => Promise<T>): Promise<T> {
    const deaths = this.deaths(view, batch);
    this.#entries.set(view, { batch, deaths, running: true });
    this.#write();
    try {
      return await work();
    } finally {
      if (deaths > 0) this.#entries.set(view, { batch, deaths, running: false });
      else this.#entries.delete(view);
      this.#write();
    }
  }

  /** After a clean stop, every view starts with no deaths. */
  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
    if (this.#path) rmSync(this.#path, { force: true });
  }

  #write(): void {
    if (!this.#path) return;
    const lines = [...this.#entries].map(
      ([view, { batch, deaths, running }]) => `${view} ${batch} ${deaths} ${Number(running)}\n`,
    );
    // One write replaces all of the old text, so a crash leaves no mixture.
    const text = lines.join('').padEnd(this.#length, '\n');
    try {
      this.#file ??= openSync(this.#path, constants.O_WRONLY | constants.O_CREAT);
      this.#length = writeSync(this.#file, text, 0);
    } catch {
      // The batch goes on without the note, and reports a full disk by itself.
    }
  }
}
