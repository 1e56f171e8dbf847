/** The shell's side of the HTTP interface. */
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { text as readText } from 'node:stream/consumers';
import { createParser, type EventSourceMessage } from 'eventsource-parser';
import type { ErrorBody } from '../../server/errors.js';
import type { ChangeEvent, Result } from '../../src/runtime/api.js';
import type { Status } from '../../src/runtime/status.js';
import { MillraceError, messageOf } from '../../src/sql/errors.js';
import type { ColumnInfo } from '../../src/sql/schema.js';
import { onlyResult, type Client, type Feed } from './client.js';

type Snapshot = ChangeEvent & { readonly columns: ColumnInfo[] };

/** It uses `node:http`, because `fetch` gives up on a statement that takes five minutes. */
export class RemoteClient implements Client {
  readonly #url: URL;
  readonly #token: string | undefined;
  readonly #feeds = new Set<IncomingMessage>();
  #closed = false;

  constructor(url: URL, token: string | undefined) {
    this.#url = new URL(url.pathname.replace(/\/?$/, '/'), url);
    this.#token = token;
  }

  async query(sql: string, signal: AbortSignal): Promise<Result> {
    const response = await this.#send('v1/sql', signal, sql);
    const { results } = await this.#readJson<{ results?: Result[] }>(response);
    if (!Array.isArray(results)) throw this.#stranger(response);
    return onlyResult(results);
  }

  async subscribe(sql: string, signal: AbortSignal): Promise<Feed> {
    const rest = this.#events(await this.#send('v1/subscribe', signal, sql), signal);
    const first = await rest.next();
    if (first.done) throw new MillraceError('cancelled', 'cancelled');
    const { columns, ...snapshot } = first.value as Snapshot;
    async function* events(): AsyncGenerator<ChangeEvent> {
      yield snapshot;
      yield* rest;
    }
    return { columns, events: events() };
  }

  async status(signal: AbortSignal): Promise<Status> {
    const response = await this.#send('v1/status', signal);
    const status = await this.#readJson<Status>(response);
    if (![status.views, status.sources].every(Array.isArray)) throw this.#stranger(response);
    return status;
  }

  async close(): Promise<void> {
    this.#closed = true;
    // Let events that have already arrived be read first.
    await new Promise((resolve) => setImmediate(resolve));
    for (const response of this.#feeds) response.destroy();
  }

  /** Aborting closes the connection, which is how the server learns to cancel the statement. */
  async #send(route: string, signal: AbortSignal, sql?: string): Promise<IncomingMessage> {
    const request = this.#url.protocol === 'https:' ? httpsRequest : httpRequest;
    const method = sql === undefined ? 'GET' : 'POST';
    const headers = {
      'content-type': 'application/json',
      ...(this.#token === undefined ? {} : { authorization: `Bearer ${this.#token}` }),
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(new URL(route, this.#url), { method, headers, signal }, resolve)
        .on('error', (error) => reject(this.#unreachable(error)))
        .end(sql === undefined ? undefined : JSON.stringify({ sql }));
    });
    if (response.statusCode === 200) return response;
    const { error } = await this.#readJson<Partial<ErrorBody>>(response);
    if (typeof error?.message !== 'string') throw this.#stranger(response);
    const hint = "set MILLRACE_TOKEN to the server's token";
    throw revive(response.statusCode === 401 ? { ...error, hint } : error);
  }

  async #readJson<T>(response: IncomingMessage): Promise<T> {
    const text = await readText(response).catch((error: unknown) => {
      throw this.#unreachable(error);
    });
    try {
      return Object(JSON.parse(text)) as T;
    } catch {
      throw this.#stranger(response);
    }
  }

  async *#events(response: IncomingMessage, signal: AbortSignal): AsyncGenerator<ChangeEvent> {
    const messages: EventSourceMessage[] = [];
    const parser = createParser({ onEvent: (message) => messages.push(message) });
    this.#feeds.add(response);
    try {
      for await (const chunk of response.setEncoding('utf8')) {
        parser.feed(chunk as string);
        for (const { event, data } of messages.splice(0)) {
          if (event === 'error') throw revive((JSON.parse(data) as ErrorBody).error);
          yield JSON.parse(data) as ChangeEvent;
        }
      }
      throw new MillraceError('closed', 'the server ended the subscription', {
        hint: 'subscribe again once it is back',
      });
    } catch (error) {
      if (signal.aborted || this.#closed) return;
      throw error instanceof MillraceError ? error : this.#unreachable(error);
    } finally {
      this.#feeds.delete(response);
    }
  }

  #unreachable(cause: unknown): MillraceError {
    const reason = (cause as NodeJS.ErrnoException).code ?? messageOf(cause);
    return new MillraceError('unavailable', `cannot reach ${this.#url.origin} (${reason})`, {
      hint: 'check that millrace serve is running there',
      cause,
    });
  }

  #stranger({ statusCode }: IncomingMessage): MillraceError {
    const message = `unexpected reply from ${this.#url.origin} (status ${statusCode})`;
    return new MillraceError('unavailable', message, {
      hint: 'give the URL that millrace serve printed',
    });
  }
}

function revive({ code, message, hint, line, column }: ErrorBody['error']): MillraceError {
  return new MillraceError(code, message, {
    hint: hint ?? undefined,
    line: line ?? undefined,
    column: column ?? undefined,
  });
}
