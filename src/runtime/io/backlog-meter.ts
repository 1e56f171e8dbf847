/** How far a source has come through a backlog. Amounts are in the unit of its lag. */
import type { SourceStatus } from '../status.js';

/** What one batch took of the input that waited, and what it left. */
export interface ReadSample {
  /** The clock's time when the read began. */
  readonly at: number;
  readonly taken: number;
  readonly left: number;
}

/** A source that keeps up still leaves a little: what came meanwhile, or half a line. */
const CRUMBS = 0.1;

export class BacklogMeter {
  /** What has been read of the backlog. Undefined while there is none. */
  #done: number | undefined;
  /** The moment from which speed is measured, and the lag then. */
  #since: { readonly at: number; readonly lag: number } | undefined;

  /** A backlog starts when a batch leaves more than it took. */
  record({ at, taken, left }: ReadSample): void {
    if (left <= taken * (this.#done === undefined ? 1 : CRUMBS)) return this.end();
    if (taken <= 0) return;
    this.#done = (this.#done ?? 0) + taken;
    // Speed counts from the peak, or a burst of input would hide it for long after.
    if (!this.#since || taken + left > this.#since.lag) this.#since = { at, lag: taken + left };
  }

  end(): void {
    this.#done = this.#since = undefined;
  }

  /** The time until the next batch says nothing of its speed. */
  interrupt(): void {
    this.#since = undefined;
  }

  /** The time to go follows from how fast the lag shrinks, so it allows for input that keeps coming. */
  report(lag: number, now: number): SourceStatus['catchUp'] {
    if (this.#done === undefined || lag === 0) return null;
    const { at, lag: before } = this.#since ?? { at: now, lag };
    const gaining = before > lag && now > at;
    return {
      done: this.#done / (this.#done + lag),
      remainingMs: gaining ? Math.round((lag * (now - at)) / (before - lag)) : null,
    };
  }
}
