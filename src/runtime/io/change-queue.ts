/** The events of one subscriber, until it takes them. One that falls behind is dropped. */
import { MillraceError } from '../../sql/errors.js';
import { MIB, RESULT_BYTES } from '../db/memory-budget.js';
import type { ChangeEvent, Subscription } from '../api.js';

const BACKLOG = 100_000;
const BACKLOG_BYTES = Math.min(64 * MIB, RESULT_BYTES);

/** An event, and about what it takes of the heap. */
export interface Weighed {
  readonly event: ChangeEvent;
  readonly bytes: number;
}

/** For a reader that may be stuck elsewhere when it is dropped, and so not asking for events. */
export interface Droppable extends Subscription {
  readonly dropped?: AbortSignal;
}

/** How many queues hold each waiting event, and what those take together, in the process's heap. */
const holders = new Map<Weighed, number>();
let heldBytes = 0;

function hold(item: Weighed, change: 1 | -1): void {
  const before = holders.get(item) ?? 0;
  if (before + change === 0) holders.delete(item);
  else holders.set(item, before + change);
  if (before === 0 || before + change === 0) heldBytes += change * item.bytes;
}

export class Queue {
  #snapshot: ChangeEvent | undefined;
  /** Until the snapshot has been read, the events that follow it wait. */
  #hasBegun = false;
  readonly #items: Weighed[] = [];
  readonly #backlog = { changes: 0, bytes: 0 };
  readonly #dropped = new AbortController();
  #ended: { readonly error?: MillraceError } | undefined;
  #notify: (() => void) | undefined;
  /** Called once, when it ends. */
  onEnd: (() => void) | undefined;

  get ended(): boolean {
    return this.#ended !== undefined;
  }

  /** Its reason says which limit was passed. */
  get dropped(): AbortSignal {
    return this.#dropped.signal;
  }

  /** The snapshot is no backlog, however large. */
  begin(snapshot: ChangeEvent): void {
    if (this.#ended) return;
    [this.#snapshot, this.#hasBegun] = [snapshot, true];
    this.#notify?.();
  }

  push(item: Weighed): void {
    if (this.#ended) return;
    const fault = this.#fault();
    if (fault) {
      const hint = 'subscribe again, and read faster';
      const error = new MillraceError('limit_exceeded', `the subscriber fell ${fault}`, { hint });
      this.#snapshot = undefined;
      while (this.#next());
      this.end(error);
      return this.#dropped.abort(error);
    }
    this.#items.push(item);
    this.#count(item, 1);
    this.#notify?.();
  }

  end(error?: MillraceError): void {
    if (this.#ended) return;
    // Nobody may ever take what is left, so it cannot stay on the books.
    for (const item of this.#items) this.#count(item, -1);
    this.#ended = { error };
    this.#notify?.();
    this.onEnd?.();
  }

  async *events(): AsyncGenerator<ChangeEvent> {
    for (;;) {
      const event = this.#hasBegun ? this.#next() : undefined;
      if (event) yield event;
      else if (this.#ended?.error) throw this.#ended.error;
      else if (this.#ended) return;
      else await new Promise<void>((resolve) => (this.#notify = resolve));
    }
  }

  #fault(): string | undefined {
    const { changes, bytes } = this.#backlog;
    if (changes > BACKLOG) return `more than ${BACKLOG.toLocaleString('en')} changes behind`;
    if (bytes > BACKLOG_BYTES) return `more than ${BACKLOG_BYTES / MIB} MiB behind`;
    if (bytes > MIB && heldBytes > 2 * RESULT_BYTES)
      return `behind while over ${(2 * RESULT_BYTES) / MIB} MiB waited for subscribers`;
    return undefined;
  }

  #next(): ChangeEvent | undefined {
    const snapshot = this.#snapshot;
    this.#snapshot = undefined;
    if (snapshot) return snapshot;
    const item = this.#items.shift();
    if (item && !this.#ended) this.#count(item, -1);
    return item?.event;
  }

  #count(item: Weighed, change: 1 | -1): void {
    this.#backlog.changes += change * item.event.changes.length;
    this.#backlog.bytes += change * item.bytes;
    hold(item, change);
  }
}
