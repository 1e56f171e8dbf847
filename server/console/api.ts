/** The server's HTTP API. Paths are relative, so the console works under a proxy's prefix. */
import { createParser } from 'eventsource-parser';
import type { Status } from '../../src/runtime/status.js';
import type { ColumnInfo } from '../../src/sql/schema.js';
import { currentToken, replaceToken } from './token.js';

export type Row = Readonly<Record<string, unknown>>;

export interface Result {
  readonly columns: readonly ColumnInfo[];
  readonly rows: readonly Row[];
  readonly notices: readonly string[];
}

export interface Change {
  readonly diff: number;
  readonly row: Row;
}

/** The first event is the snapshot, and only it has `columns`. */
export interface ChangeEvent {
  readonly changes: readonly Change[];
  readonly columns?: readonly ColumnInfo[];
}

interface ErrorBody {
  readonly code: string;
  readonly message: string;
  readonly hint?: string | null;
  readonly line?: number | null;
  readonly column?: number | null;
}

/** An error that the server sent, as opposed to a failure to reach it. */
export class Refusal extends Error {
  constructor(readonly body: ErrorBody) {
    super(body.message);
  }
}

export function describeError(error: unknown): ErrorBody {
  if (error instanceof Refusal) return error.body;
  const hint = error instanceof Error ? error.message : null;
  return { code: 'unavailable', message: 'the server did not answer', hint };
}

async function request(path: string, sql?: string, signal?: AbortSignal): Promise<Response> {
  for (;;) {
    const token = currentToken();
    const response = await fetch(path, {
      signal,
      cache: 'no-store',
      headers: token === null ? {} : { authorization: `Bearer ${token}` },
      ...(sql !== undefined && { method: 'POST', body: JSON.stringify({ sql }) }),
    });
    if (response.ok) return response;
    const body = (await response.json().catch(() => null)) as { error?: ErrorBody } | null;
    if (response.status === 401) await replaceToken(token);
    else if (body?.error?.message) throw new Refusal(body.error);
    else throw new Error(`HTTP status ${response.status}`);
  }
}

export async function runSql(sql: string, signal?: AbortSignal): Promise<Result[]> {
  const response = await request('v1/sql', sql, signal);
  return ((await response.json()) as { results: Result[] }).results;
}

export async function readStatus(): Promise<Status> {
  return (await (await request('v1/status')).json()) as Status;
}

/** Ends when the server ends the stream. `EventSource` could send neither a body nor the token. */
export async function* subscribe(sql: string, signal: AbortSignal): AsyncGenerator<ChangeEvent> {
  const { body } = await request('v1/subscribe', sql, signal);
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  const arrived: { event?: string; data: string }[] = [];
  const parser = createParser({ onEvent: (event) => arrived.push(event) });
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    parser.feed(chunk.value);
    for (const { event, data } of arrived.splice(0)) {
      if (event === 'error') throw new Refusal((JSON.parse(data) as { error: ErrorBody }).error);
      yield JSON.parse(data) as ChangeEvent;
    }
  }
}
