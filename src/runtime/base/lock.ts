/** Who may work when: one writer at a time, and no batch in the middle of a script's writes. */
import { abandonable } from './cancel.js';

/** Runs tasks one at a time, in the order in which they were asked for. */
export class Lock {
  #tail: Promise<unknown> = Promise.resolve();
  #tasks = 0;

  /** Whether a task waits for its turn. */
  get contended(): boolean {
    return this.#tasks > 1;
  }

  /** The signal ends the wait for a turn. A task that has started must watch it by itself. */
  async run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    const turn = this.#tail;
    let pass = (): void => undefined;
    const passed = new Promise<void>((resolve) => (pass = resolve));
    this.#tail = turn.then(() => passed);
    this.#tasks++;
    try {
      await abandonable(turn, signal);
      return await task();
    } finally {
      this.#tasks--;
      pass();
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
