/** The sink for `complete`: one file, replaced whole. Writing it twice is harmless, so it has no ledger. */
import type { Delivery, Sink } from '../../../runtime/connector.js';
import type { Encoding } from './encodings.js';
import type { Settings } from './settings.js';
import { sizeOf, syncFile, type WorkFolder } from './work-folder.js';

const [ROWS, PACKED] = ['.result', '.packed'];

export class SnapshotSink implements Sink {
  readonly #settings: Settings;
  readonly #work: WorkFolder;

  constructor(settings: Settings, work: WorkFolder) {
    this.#settings = settings;
    this.#work = work;
  }

  async open(): Promise<undefined> {
    return undefined;
  }

  write({ db, changes }: Delivery): Promise<void> {
    const work = this.#work;
    return work.guard(async () => {
      await work.make();
      const encoding = await this.#encoding();
      await encoding.write(db, changes, work.pathOf(ROWS));
      const next = encoding.gzip ? PACKED : ROWS;
      if (encoding.gzip)
        await encoding.join(db, { pieces: [work.pathOf(ROWS)] }, work.pathOf(next));
      await syncFile(work.pathOf(next));
      await work.reveal(next, this.#name(encoding));
    });
  }

  close(): Promise<void> {
    return this.#work.remove();
  }

  #name({ extension }: Encoding): string {
    return `result-${this.#work.tag}.${extension}`;
  }

  /** A sink keeps the form of its file, or a stale result would lie beside the new one. */
  async #encoding(): Promise<Encoding> {
    const { encoding, formerEncoding: former } = this.#settings;
    const isFormer = former && (await sizeOf(this.#work.visible(this.#name(former)))) !== undefined;
    return isFormer ? former : encoding;
  }
}
