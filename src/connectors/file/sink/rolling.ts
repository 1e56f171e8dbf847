/**
 * The sink for `append` and `changelog`. A delivery commits as hidden pieces, with its batch
 * number, at a cost that does not depend on the open files. Publishing follows at its own pace.
 */
import { Retry } from '../../../runtime/base/backoff.js';
import { originalId } from '../../../runtime/store/backup/lineage.js';
import type { Delivery, Sink, SinkContext } from '../../../runtime/connector.js';
import { Lock } from '../../../runtime/base/lock.js';
import { messageOf } from '../../../sql/errors.js';
import { commit, encodingFor, recover, type Ledger } from './ledger.js';
import { partitionsOf } from './partitions.js';
import { Publication } from './publication.js';
import type { Settings } from './settings.js';
import { syncFile, type WorkFolder } from './work-folder.js';

const SHORTEST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 5000;
const BYTES_A_MS = 8 * 1024;
/** With this many pieces waiting, the next delivery publishes them first. */
const MOST_PIECES = 1000;

/** Publishing copies the open files, so the larger they are, the less often it happens. */
function waitFor({ open, pieces }: Ledger): number {
  const touched = new Set(pieces.map(({ folder }) => folder));
  const copied = open.reduce((sum, file) => sum + (touched.has(file.folder) ? file.bytes : 0), 0);
  return Math.min(LONGEST_WAIT_MS, SHORTEST_WAIT_MS + Math.floor(copied / BYTES_A_MS));
}

export class RollingSink implements Sink {
  readonly #context: SinkContext;
  readonly #settings: Settings;
  readonly #work: WorkFolder;
  /** The runtime's calls do not overlap each other, but the timer may overlap them. */
  readonly #lock = new Lock();
  #cancelTimer: (() => void) | undefined;
  /** For the publications that fail with no caller to tell. */
  readonly #retry: Retry;

  constructor(context: SinkContext, settings: Settings, work: WorkFolder) {
    this.#context = context;
    this.#settings = settings;
    this.#work = work;
    this.#retry = new Retry(context.clock);
  }

  open(): Promise<number | undefined> {
    return this.#alone(async () => {
      const ledger = await recover(this.#work);
      if (ledger.pieces.length > 0) this.#publishAfter(waitFor(ledger));
      const { id } = this.#context;
      return (ledger.writer ?? originalId(id)) === id ? ledger.batch : undefined;
    });
  }

  write(delivery: Delivery): Promise<void> {
    return this.#alone(async () => {
      let ledger = await recover(this.#work);
      // Failing here holds the input back, and shows the error in `sys.sinks`.
      if (this.#retry.failing || ledger.pieces.length >= MOST_PIECES) {
        await this.#publish();
        ledger = await recover(this.#work);
      }
      await this.#work.make();
      const encoding = encodingFor(ledger, this.#settings);
      const pieces = [...ledger.pieces];
      let { serial } = ledger;
      for await (const { folder, changes } of partitionsOf(delivery, this.#settings.partitionBy)) {
        const name = `.piece-${serial++}`;
        await encoding.write(delivery.db, changes, this.#work.pathOf(name));
        pieces.push({ folder, name, bytes: await syncFile(this.#work.pathOf(name)) });
      }
      const [writer, extension] = [this.#context.id, encoding.extension];
      ledger = { ...ledger, batch: delivery.batch, writer, extension, serial, pieces };
      await commit(this.#work, ledger);
      this.#publishAfter(waitFor(ledger));
    });
  }

  flush(): Promise<void> {
    return this.#alone(() => this.#publish());
  }

  async close(): Promise<void> {
    await this.#publishOrRetry();
    this.#stopTimers();
  }

  /** Publishes what is waiting. After a failure it warns, and tries again later. */
  async #publishOrRetry(): Promise<void> {
    try {
      await this.flush();
    } catch (error) {
      if (!this.#retry.failing) this.#context.warn(messageOf(error));
      this.#retry.failed(() => this.#publishOrRetry());
    }
  }

  async #publish(): Promise<void> {
    const ledger = await recover(this.#work);
    if (ledger.pieces.length > 0) {
      const now = this.#context.clock.now();
      const publication = new Publication(this.#settings, this.#work, ledger, now);
      await this.#context.using((db) => publication.run(db));
    }
    this.#retry.succeeded();
    this.#stopTimers();
  }

  #publishAfter(ms: number): void {
    this.#cancelTimer ??= this.#context.clock.after(ms, () => {
      this.#cancelTimer = undefined;
      return this.#publishOrRetry();
    });
  }

  #stopTimers(): void {
    this.#retry.cancel();
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  #alone<T>(work: () => Promise<T>): Promise<T> {
    return this.#lock.run(() => this.#work.guard(work));
  }
}
