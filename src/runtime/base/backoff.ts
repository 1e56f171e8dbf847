/** Trying again after a failure, with a wait that doubles each time. */
import { setTimeout as delay } from 'node:timers/promises';
import type { Clock } from './clock.js';

const FIRST_MS = 100;
const LONGEST_MS = 10_000;

/** How long to wait before the next try, after this many failures in a row. */
export function backoff(failures: number): number {
  return Math.min(LONGEST_MS, FIRST_MS * 2 ** failures);
}

/**
 * Repeats `attempt` until it gives a value, for a caller that waits. The waits are on the system's
 * clock, since a manual clock does not move during a batch.
 */
export async function keepTrying<T>(
  attempt: () => Promise<T | undefined>,
  signal: AbortSignal,
): Promise<T> {
  for (let failures = 0; ; failures++) {
    const value = await attempt();
    if (value !== undefined) return value;
    await delay(backoff(failures), undefined, { signal });
  }
}

/** Counts the failures in a row of some background work, and holds the timer of its next try. */
export class Retry {
  readonly #clock: Clock;
  #failures = 0;
  #firstFailedAt = 0;
  #timer: { readonly at: number; readonly cancel: () => void } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Whether the last try failed. */
  get failing(): boolean {
    return this.#failures > 0;
  }

  /** Whether a try is waiting for its time. */
  get pending(): boolean {
    return this.#timer !== undefined;
  }

  /** Milliseconds until the next try, or 0 if none is waiting. */
  get waitMs(): number {
    return this.#timer ? Math.max(0, this.#timer.at - this.#clock.now()) : 0;
  }

  /** Milliseconds since the first of the failures in a row, or 0 after a success. */
  get outageMs(): number {
    return this.failing ? this.#clock.now() - this.#firstFailedAt : 0;
  }

  /** Counts a failure, and calls `action` after the backoff, in place of a try that was waiting. */
  failed(action: () => void | Promise<void>): void {
    this.cancel();
    const now = this.#clock.now();
    if (!this.failing) this.#firstFailedAt = now;
    const wait = backoff(this.#failures++);
    const cancel = this.#clock.after(wait, () => {
      this.#timer = undefined;
      return action();
    });
    this.#timer = { at: now + wait, cancel };
  }

  /** The next failure gets the shortest wait again. A try that is waiting still happens. */
  succeeded(): void {
    this.#failures = 0;
  }

  /** Drops the try that is waiting. The failures still count. */
  cancel(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }
}
