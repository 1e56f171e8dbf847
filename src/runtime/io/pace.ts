/** How much a source may hand over in one batch, and how soon. */

/** For `FLUSH`, whose batches must not depend on the machine's speed: a script is repeatable. */
const FIXED = 250_000;
const [LEAST, FIRST, MOST] = [1000, 50_000, 1_000_000];
/** How long a batch of backlog should take, unless the trigger interval is longer. */
const TARGET_MS = 1000;
/** The same while clients write too, and wait for each batch. */
const SHARED_MS = 40;
/** A batch's fixed cost may be near that time, so these few rows are taken in any case. */
const SHARED_LEAST = 10_000;
/** A source that is held to a rate is read this often at most. */
const TICK_MS = 100;

export interface Load {
  readonly now: number;
  readonly triggerInterval: number;
  /** How full the fullest backlog that the source feeds is, from 0 to 1. */
  readonly backlog: number;
  /** Clients have written a moment ago. */
  readonly shared?: boolean;
}

export class Pace {
  /** Records a millisecond. */
  readonly #rate: number | undefined;
  /** The time up to which the rate's allowance is spent. */
  #spent = -Infinity;
  #size = FIRST;

  constructor(maxRate: number | undefined) {
    this.#rate = maxRate && maxRate / 1000;
  }

  /** Milliseconds until the rate allows another batch. */
  wait(now: number): number {
    return this.#rate ? Math.max(0, this.#spent + Math.max(TICK_MS, 1 / this.#rate) - now) : 0;
  }

  limit(load: Load, flushing: boolean): number {
    const size =
      flushing && !load.shared ? FIXED : Math.max(LEAST, this.#size * (1 - load.backlog));
    const allowed = this.#rate ? (load.now - this.#since(load)) * this.#rate : Infinity;
    return Math.max(1, Math.floor(Math.min(size, allowed)));
  }

  /** Whether no client, rate or backlog calls for small batches. */
  isUnhurried({ shared, backlog }: Load): boolean {
    return !shared && !this.#rate && backlog < 0.5;
  }

  /** Takes note of a batch. Only one that was about as large as allowed can make the next larger. */
  record(load: Load, records: number, ms: number): void {
    if (this.#rate) this.#spent = this.#since(load) + records / this.#rate;
    const target = Math.max(load.shared ? SHARED_MS : TARGET_MS, load.triggerInterval);
    const fitting = (records * target) / Math.max(ms, 1);
    if (records < this.#size / 2 && fitting >= records) return;
    const damped = Math.min(
      this.#size * 2,
      Math.max(
        load.shared ? Math.min(SHARED_LEAST, (records * TARGET_MS) / ms) : this.#size / 4,
        fitting,
      ),
    );
    this.#size = Math.min(MOST, Math.max(LEAST, damped));
  }

  /** Allowance that was not used lapses after one interval. */
  #since({ now, triggerInterval }: Load): number {
    return Math.max(this.#spent, now - Math.max(TARGET_MS, triggerInterval));
  }
}
