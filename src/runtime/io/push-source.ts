/** A receiver's input on its way into the stream's durable log. */
import type { MillraceError } from '../../sql/errors.js';
import { checkSignal, closedError } from '../base/cancel.js';
import type { Decoded, Inbox, Receiver, Staging } from '../connector.js';
import type { StreamNode } from '../dataflow/nodes.js';
import { stopped } from '../db/errors.js';
import type { SourceStatus } from '../status.js';
import { isPaused } from '../store/progress.js';
import type { EndpointParts } from './endpoints.js';

type PushParts = Pick<
  EndpointParts,
  'store' | 'graph' | 'messages' | 'backpressure' | 'uploads' | 'wake'
>;

export class PushSource implements Inbox {
  error: MillraceError | undefined;
  readonly #parts: PushParts;
  readonly #id: number;
  readonly #receiver: Receiver;
  readonly #gone = new AbortController();
  readonly #waiting: (() => void)[] = [];
  #started = false;
  /** While someone waits for its input, neither a full backlog nor a pause holds that back. */
  #awaited = 0;
  #closed: Promise<void> | undefined;

  constructor(parts: PushParts, id: number, receiver: Receiver) {
    this.#parts = parts;
    this.#id = id;
    this.#receiver = receiver;
  }

  get columns(): Inbox['columns'] {
    return this.#stream.builder.given;
  }

  get paused(): boolean {
    return isPaused(this.#parts.store.progress, this.#id);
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
    const { backpressure, uploads, wake } = this.#parts;
    const mustWait = (): boolean =>
      this.#awaited === 0 && (backpressure.isFull(this.#stream) || this.paused);
    while (mustWait()) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    checkSignal(this.#gone.signal);
    await uploads.take([{ target: () => this.#stream, decode }], this.#gone.signal);
    void wake();
  }

  report(cause: MillraceError | undefined): void {
    if (this.#gone.signal.aborted) return;
    const { name } = this.#stream.object;
    const retried = cause?.code === 'unavailable';
    const error = !cause || retried ? cause : stopped(`stream "${name}"`, cause);
    if (error && error.message !== this.error?.message) {
      if (retried) this.#parts.messages.warn(`${name}: ${error.message}; trying again`);
      else this.#parts.messages.fail(error);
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

  get #stream(): StreamNode {
    return this.#parts.graph.get(this.#id) as StreamNode;
  }

  async #urgently(work: () => Promise<void>): Promise<void> {
    this.#awaited++;
    this.resume();
    await work().finally(() => this.#awaited--);
  }
}
