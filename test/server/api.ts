/** An HTTP client for tests. Unlike `fetch`, it sends any header that it is given. */
import { once } from 'node:events';
import { request, type ClientRequest, type IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import type { ErrorBody } from '../../server/errors.js';
import type { Receipt, Result } from '../../src/runtime/api.js';
import type { Row } from '../../src/runtime/db/values.js';

export type Headers = Record<string, string>;

export interface Reply {
  readonly status: number | undefined;
  readonly headers: IncomingMessage['headers'];
  readonly body: Partial<ErrorBody & Receipt & { results: Result[]; status: string }>;
}

export const CSV = { 'content-type': 'text/csv' };
export const JSON_BODY = { 'content-type': 'application/json' };

async function responseTo(sent: ClientRequest): Promise<IncomingMessage> {
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  return response;
}

export async function replyTo(sent: ClientRequest): Promise<Reply> {
  const response = await responseTo(sent);
  const body = (await json(response)) as Reply['body'];
  return { status: response.statusCode, headers: response.headers, body };
}

export class Api {
  readonly url: string;

  constructor(url: string) {
    this.url = url;
  }

  /** A request whose body is still to be written. */
  open(method: string, path: string, headers: Headers = {}): ClientRequest {
    const sent = request(this.url + path, {
      method,
      headers: { connection: 'keep-alive', ...headers },
      agent: false,
    });
    // Whoever waits for the reply sees the error. One after the reply is of no interest.
    return sent.on('error', () => undefined);
  }

  get(path: string, headers?: Headers): Promise<Reply> {
    return replyTo(this.open('GET', path, headers).end());
  }

  post(path: string, body: string | Buffer, headers?: Headers): Promise<Reply> {
    return replyTo(this.open('POST', path, headers).end(body));
  }

  /** The results of statements that must succeed. */
  async sql(text: string): Promise<Result[]> {
    const { body } = await this.post('/v1/sql', text);
    if (!body.results) throw new Error(JSON.stringify(body));
    return body.results;
  }

  /** The rows of the last statement. */
  async rows(text: string): Promise<Row[] | undefined> {
    return (await this.sql(text)).at(-1)?.rows;
  }

  /** The data of each server-sent event. With a body, the request is a POST. */
  async events(path: string, body?: string): Promise<AsyncGenerator<Record<string, unknown>>> {
    const response = await responseTo(this.open(body ? 'POST' : 'GET', path).end(body));
    if (!response.headers['content-type']?.startsWith('text/event-stream')) {
      throw new Error(JSON.stringify(await json(response)));
    }
    return (async function* () {
      let text = '';
      for await (const chunk of response.setEncoding('utf8')) {
        const events = (text + String(chunk)).split('\n\n');
        text = events.pop() ?? '';
        for (const event of events) {
          const data = /^data: ([^\n]*)/m.exec(event)?.[1];
          if (data) yield JSON.parse(data) as Record<string, unknown>;
        }
      }
    })();
  }
}
