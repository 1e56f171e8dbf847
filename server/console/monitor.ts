/** Reads the engine's status once a second, for all pages. */
import type { Status } from '../../src/runtime/status.js';
import { readStatus } from './api.js';
import { History } from './history.js';
import { delay } from './timing.js';

const INTERVAL_MS = 1000;
const PATIENCE_MS = 10_000;

export class Monitor {
  status: Status | undefined;
  /** Why the last reading failed, if it did. */
  problem: unknown;
  readonly history = new History();
  private readonly events = new EventTarget();

  /** Calls back after every reading, good or not. */
  onReading(listener: () => void, signal?: AbortSignal): void {
    this.events.addEventListener('reading', listener, { signal });
  }

  /** Calls back with the latest status, now and after every reading. */
  watch(listener: (status: Status) => void, signal: AbortSignal): void {
    const tell = (): void => this.status && listener(this.status);
    this.onReading(tell, signal);
    tell();
  }

  async run(): Promise<never> {
    for (;;) {
      const overdue = setTimeout(() => {
        // A reading also waits while the user is asked for the token.
        if (!document.querySelector('dialog')) this.report(new Error('it is taking too long'));
      }, PATIENCE_MS);
      try {
        this.status = await readStatus();
        this.history.add(this.status);
        this.report(undefined);
      } catch (error) {
        this.report(error);
      }
      clearTimeout(overdue);
      await delay(INTERVAL_MS);
    }
  }

  private report(problem: unknown): void {
    this.problem = problem;
    this.events.dispatchEvent(new Event('reading'));
  }
}
