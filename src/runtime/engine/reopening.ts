/**
 * Keeps a runtime open. After a fatal error, such as a checkpoint on a full disk, DuckDB's files can
 * only be trusted from the last commit. So all is closed and opened again, as a restart would do.
 */
import type { MillraceError } from '../../sql/errors.js';
import { Retry } from '../base/backoff.js';
import { translate } from '../db/errors.js';
import type { Runtime } from './open.js';

export class Reopening {
  /** The latest runtime. While there is an `outage`, it is closed or about to be. */
  runtime: Runtime;
  outage: MillraceError | undefined;
  /** The try that is under way. It never rejects. */
  trying: Promise<void> | undefined;
  readonly #open: () => Promise<Runtime>;
  readonly #hooks: ReopeningHooks;
  readonly #retry: Retry;
  #isClosed = false;

  constructor(runtime: Runtime, open: () => Promise<Runtime>, hooks: ReopeningHooks) {
    this.runtime = runtime;
    this.#open = open;
    this.#hooks = hooks;
    this.#retry = new Retry(runtime.namespace.store.clock);
    this.#watch();
  }

  /** Resolves to the runtime that is still to be closed, if there is one. */
  async end(): Promise<Runtime | undefined> {
    this.#isClosed = true;
    await this.trying;
    this.#retry.cancel();
    return this.outage && this.runtime.namespace.store.folder !== undefined
      ? undefined
      : this.runtime;
  }

  #watch(): void {
    const { store } = this.runtime.namespace;
    const { health } = store.database;
    health.onFatal = () => {
      if (this.#isClosed) return;
      const outage = (this.outage = translate(health.fatal));
      this.runtime.messages.fail(outage);
      // Without a data folder, all that the engine had was in that database.
      if (store.folder !== undefined) void this.#try(this.#shut(outage));
    };
  }

  async #shut(reason: MillraceError): Promise<void> {
    const { runtime } = this;
    await Promise.allSettled([this.#hooks.endCalls(reason), runtime.stop()]);
    await runtime.close(reason).catch(() => undefined);
  }

  #try(before?: Promise<void>): Promise<void> {
    const open = async (): Promise<void> => {
      await before;
      if (this.#isClosed) return;
      try {
        this.runtime = await this.#open();
      } catch (error) {
        this.outage = translate(error);
        return this.#retry.failed(() => this.#try());
      }
      this.outage = undefined;
      this.#retry.succeeded();
      this.#watch();
      this.runtime.messages.warn(
        'the store was opened again, and the job goes on from its last commit',
      );
      this.#hooks.onReopen(this.runtime);
    };
    return (this.trying = open().finally(() => (this.trying = undefined)));
  }
}

export interface ReopeningHooks {
  /** Cancels the calls under way, and resolves when they have ended. */
  endCalls(reason: MillraceError): Promise<unknown>;
  onReopen(runtime: Runtime): void;
}
