/** Time as the engine sees it. Tests and simulations pass a `ManualClock`. */
export interface Clock {
  /** Milliseconds since 1970-01-01 UTC. */
  now(): number;
  /** Calls `action` once after `ms`. The returned function cancels it. */
  after(ms: number, action: () => void | Promise<void>): () => void;
}

const LONGEST_TIMEOUT = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  after(ms, action) {
    let timer: NodeJS.Timeout;
    const wait = (left: number): void => {
      timer =
        left > LONGEST_TIMEOUT
          ? setTimeout(() => wait(left - LONGEST_TIMEOUT), LONGEST_TIMEOUT)
          : setTimeout(() => void action(), left);
    };
    wait(ms);
    return () => clearTimeout(timer);
  },
};

interface Timer {
  readonly at: number;
  readonly action: () => void | Promise<void>;
}

/** A clock that moves only when told to. */
export class ManualClock implements Clock {
  readonly #timers = new Set<Timer>();
  #time: number;

  constructor(start: number | Date = 0) {
    this.#time = Number(start);
  }

  now(): number {
    return this.#time;
  }

  after(ms: number, action: Timer['action']): () => void {
    const timer = { at: this.#time + ms, action };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  /** Moves time on by `ms`, and resolves when the work that fell due has finished. */
  async advance(ms: number): Promise<void> {
    const end = this.#time + ms;
    for (let timer = this.#nextBy(end); timer; timer = this.#nextBy(end)) {
      this.#timers.delete(timer);
      this.#time = Math.max(this.#time, timer.at);
      await timer.action();
    }
    this.#time = Math.max(this.#time, end);
  }

  /** Sets the time at once, as after a pause: overdue timers fire once each, at the new time. */
  async jump(ms: number): Promise<void> {
    this.#time += ms;
    await this.advance(0);
  }

  #nextBy(end: number): Timer | undefined {
    let next: Timer | undefined;
    for (const timer of this.#timers) {
      if (timer.at <= end && (!next || timer.at < next.at)) next = timer;
    }
    return next;
  }
}
