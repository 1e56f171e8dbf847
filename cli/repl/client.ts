/** What the shell needs of an engine, whether it is in this process or behind a URL. */
import type { ChangeEvent, EngineApi, Result } from '../../src/runtime/api.js';
import type { Status } from '../../src/runtime/status.js';
import { MillraceError } from '../../src/sql/errors.js';
import type { ColumnInfo } from '../../src/sql/schema.js';

export interface Feed {
  readonly columns: readonly ColumnInfo[];
  /** They end, without an error, when the signal is aborted or the client is closed. */
  readonly events: AsyncIterable<ChangeEvent>;
}

export interface Client {
  /** Runs one statement. */
  query(sql: string, signal: AbortSignal): Promise<Result>;
  /** Runs one `SUBSCRIBE` statement. */
  subscribe(sql: string, signal: AbortSignal): Promise<Feed>;
  status(signal: AbortSignal): Promise<Status>;
  close(): Promise<void>;
}

export function onlyResult(results: readonly Result[]): Result {
  if (results[0]) return results[0];
  throw new MillraceError('internal', 'the statement gave no result');
}

export class EmbeddedClient implements Client {
  readonly #engine: EngineApi;

  constructor(engine: EngineApi) {
    this.#engine = engine;
  }

  async query(sql: string, signal: AbortSignal): Promise<Result> {
    return onlyResult(await this.#engine.sql(sql, undefined, { signal }));
  }

  async subscribe(sql: string, signal: AbortSignal): Promise<Feed> {
    for await (const outcome of this.#engine.script(sql, undefined, { signal })) {
      if (!('subscription' in outcome)) continue;
      const { subscription } = outcome;
      const close = (): void => void subscription.close();
      if (signal.aborted) close();
      else signal.addEventListener('abort', close, { once: true });
      return { columns: await subscription.columns, events: subscription };
    }
    throw new MillraceError('internal', 'the statement gave no subscription');
  }

  status(): Promise<Status> {
    return this.#engine.status();
  }

  close(): Promise<void> {
    return this.#engine.close();
  }
}
