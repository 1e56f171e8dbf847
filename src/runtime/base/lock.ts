/** Who may work when: one writer at a time, and no batch in the middle of a script's writes. */
import { abandonable } from './cancel.js';

/** Whether a task would wait for the view with this id anyway, as `FLUSH` does for every view. */
export type Needs = (view: number) => boolean;

/** Runs tasks one at a time, in the order in which they were asked for. */
export class Lock {
  readonly #waiters = new Set<{ readonly needs?: Needs }>();
  #tail: Promise<unknown> = Promise.resolve();
  #heldSince: number | undefined;

  /** Whether a task waits for its turn. */
  get contended(): boolean {
    return this.#waiters.size > 0;
  }

  /** How long the present task has had the lock, in real time. */
  get heldMs(): number {
    return this.#heldSince === undefined ? 0 : performance.now() - this.#heldSince;
  }

  /** Whether a task waits that has no need of this view. */
  isWantedBeside(view: number): boolean {
    return [...this.#waiters].some(({ needs }) => !needs?.(view));
  }

  /** Resolves to the function that lets go. The signal ends the wait for a turn. */
  async acquire(signal?: AbortSignal, needs?: Needs): Promise<() => void> {
    const turn = this.#tail;
    let pass = (): void => undefined;
    const passed = new Promise<void>((resolve) => (pass = resolve));
    this.#tail = turn.then(() => passed);
    const waiter = { needs };
    this.#waiters.add(waiter);
    try {
      await abandonable(turn, signal);
    } catch (error) {
      pass();
      throw error;
    } finally {
      this.#waiters.delete(waiter);
    }
    this.#heldSince = performance.now();
    let isHeld = true;
    return () => {
      if (isHeld) this.#heldSince = undefined;
      isHeld = false;
      pass();
    };
  }

  /** A task that has started must watch the signal by itself. */
  async run<T>(task: () => Promise<T>, signal?: AbortSignal, needs?: Needs): Promise<T> {
    const release = await this.acquire(signal, needs);
    try {
      return await task();
    } finally {
      release();
    }
  }
}

/** Many may hold it at once. A task that needs it free goes before those who come after. */
export class Gate {
  readonly #holds = new Set<Promise<void>>();
  #waiting: Promise<unknown> | undefined;

  /** Resolves to the function that lets go. */
  async hold(signal?: AbortSignal): Promise<() => void> {
    while (this.#waiting) await abandonable(this.#waiting, signal);
    let open = (): void => undefined;
    const held = new Promise<void>((resolve) => (open = resolve));
    this.#holds.add(held);
    return () => {
      this.#holds.delete(held);
      open();
    };
  }

  /** Starts `task` once nobody holds the gate. Calls must not overlap. */
  async whenFree<T>(task: () => Promise<T>): Promise<T> {
    if (this.#holds.size > 0) {
      await (this.#waiting = Promise.all(this.#holds));
      this.#waiting = undefined;
    }
    return task();
  }
}
