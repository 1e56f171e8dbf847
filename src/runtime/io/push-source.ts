/** A receiver's input on its way into the stream's durable log. */
import type { MillraceError } from '../../sql/errors.js';
import { closedError } from '../base/cancel.js';
import type { Stream } from '../catalog/objects.js';
import type { Decoded, Inbox, Staging, Receiver } from '../connector.js';
import type { Core } from '../core.js';
import { takeRecords } from '../commands/records.js';
import type { SourceStatus } from '../status.js';
import { isPaused } from '../store/progress.js';
import { stopped } from '../db/errors.js';
import { isBehind } from './backpressure.js';

export class Reception implements Inbox {
  readonly connector: string;
  error: MillraceError | undefined;
  readonly #core: Core;
  readonly #id: number;
  readonly #receiver: Receiver;
  readonly #gone = new AbortController();
  readonly #waiting: (() => void)[] = [];
  #started = false;
  /** While someone waits for its input, neither a full engine nor a pause holds that back. */
  #awaited = 0;
  #closed: Promise<void> | undefined;

  constructor(core: Core, stream: { id: number; connector: string }, receiver: Receiver) {
    this.#core = core;
    this.#id = stream.id;
    this.connector = stream.connector;
    this.#receiver = receiver;
  }

  get columns(): Inbox['columns'] {
    return this.#stream.intake.given;
  }

  get paused(): boolean {
    return isPaused(this.#core.progress, this.#id);
  }

  get status(): SourceStatus['status'] {
    if (this.error) return this.error.code === 'unavailable' ? 'retrying' : 'failed';
    return this.#started ? 'running' : 'waiting';
  }

  /** Starts the receiver, and lets input that waited for room look again. */
  resume(): void {
    for (const proceed of this.#waiting.splice(0)) proceed();
    if (this.#started || this.#closed || this.paused) return;
    this.#started = true;
    this.#receiver.start(this);
  }

  async put(decode: (staging: Staging) => Promise<Decoded>): Promise<void> {
    const core = this.#core;
    while ((isBehind(core) || this.paused) && this.#awaited === 0) {
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    }
    const take = (): Promise<unknown> => takeRecords(core, this.#stream, decode);
    await core.lock.run(take, this.#gone.signal);
    void core.wake();
  }

  report(cause: MillraceError | undefined): void {
    if (this.#gone.signal.aborted) return;
    const { name } = this.#stream;
    const retried = cause?.code === 'unavailable';
    const error = !cause || retried ? cause : stopped(`stream "${name}"`, cause);
    if (error && error.message !== this.error?.message) {
      if (retried) this.#core.warn(`${name}: ${error.message}; trying again`);
      else this.#core.fail(error);
    }
    this.error = error;
  }

  flush(): Promise<void> {
    return this.#urgently(() => this.#receiver.flush());
  }

  /** Stores what the receiver holds. Call it without the lock. */
  close(): Promise<void> {
    this.#started = true;
    return (this.#closed ??= this.#urgently(() => this.#receiver.close()));
  }

  /** Closes without storing, which is safe with the lock. */
  async abandon(): Promise<void> {
    this.#gone.abort(closedError());
    await this.close().catch(() => undefined);
  }

  get #stream(): Stream {
    return this.#core.catalog.byId(this.#id) as Stream;
  }

  async #urgently(work: () => Promise<void>): Promise<void> {
    this.#awaited++;
    this.resume();
    await work().finally(() => this.#awaited--);
  }
}
