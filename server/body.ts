/** Request bodies, read as they arrive and within their limits. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { createGunzip } from 'node:zlib';
import { MIB, RESULT_BYTES } from '../src/runtime/db/memory-budget.js';
import { messageOf, MillraceError } from '../src/sql/errors.js';
import { HttpError } from './errors.js';

/** In bytes. */
export interface Limits {
  readonly sql: number;
  readonly request: number;
  /** SQL with its parameters. It is parsed whole, and may take twenty times its size in the heap. */
  readonly json: number;
}

const DISCARD_MS = 1000;

export const DEFAULT_LIMITS: Limits = {
  sql: MIB,
  request: 256 * MIB,
  json: Math.max(2, Math.floor(RESULT_BYTES / MIB / 4)) * MIB,
};

export function tooLarge(what: string, limit: number, hint: string): HttpError {
  const size = limit % MIB === 0 ? `${limit / MIB} MiB` : `${limit} bytes`;
  return new HttpError(413, 'limit_exceeded', `${what} is over the limit of ${size}`, hint);
}

function overLimit(what: string, limit: number): HttpError {
  return tooLarge(what, limit, 'send it in several requests');
}

async function* sent(request: IncomingMessage, limit: number): AsyncGenerator<Buffer> {
  // Most bodies come with their headers, and then need none of a stream's machinery.
  await setImmediate();
  const declared = Number(request.headers['content-length']);
  if (declared > 0 && request.readableLength === declared) {
    const whole = request.read() as Buffer;
    request.resume();
    return yield whole;
  }
  let size = 0;
  try {
    // The socket must outlive a refusal, to carry the reply.
    for await (const chunk of request.iterator({ destroyOnReturn: false })) {
      size += (chunk as Buffer).length;
      if (size > limit) break;
      yield chunk as Buffer;
    }
  } catch (cause) {
    throw new MillraceError('cancelled', 'the client left in the middle of a request', { cause });
  }
  if (size > limit) throw overLimit('the request', limit);
}

/** Unpacks no faster than it is read, so a small body cannot fill the memory. */
async function* gunzipped(request: IncomingMessage, limit: number): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  // After a refusal the rest of the body is dropped, which can start only once nothing reads it.
  const packed = Readable.from(sent(request, limit)).once('close', () => request.resume());
  // A failure on either side shows in reading `gunzip`.
  pipeline(packed, gunzip).catch(() => undefined);
  let size = 0;
  try {
    for await (const chunk of gunzip) {
      size += (chunk as Buffer).length;
      if (size > limit) throw overLimit('the unpacked request', limit);
      yield chunk as Buffer;
    }
  } catch (cause) {
    if (cause instanceof MillraceError) throw cause;
    throw new MillraceError('invalid_input', `the body is not valid gzip: ${messageOf(cause)}`, {
      hint: 'send the whole output of gzip as binary data, or leave Content-Encoding out',
      cause,
    });
  }
}

/**
 * The body's chunks, unpacked. The limit holds both before and after unpacking. A body that is
 * declared too large is refused before any of it is read.
 */
export function bodyOf(request: IncomingMessage, limit: number): AsyncIterable<Buffer> {
  if (Number(request.headers['content-length']) > limit) throw overLimit('the request', limit);
  const encoding = request.headers['content-encoding'] ?? '';
  if (/^(identity)?$/i.test(encoding)) return sent(request, limit);
  if (/^(x-)?gzip$/i.test(encoding)) return gunzipped(request, limit);
  const message = `unsupported Content-Encoding "${encoding}"`;
  throw new HttpError(415, 'invalid_input', message, 'send the body as gzip, or uncompressed');
}

/**
 * Drops the rest of a refused body, since many clients read no reply until they have sent it all.
 * If the reply will close the connection, it has to wait for that, or they would see a reset.
 */
export async function discardBody(
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  request.resume();
  if (request.complete || response.shouldKeepAlive) return;
  await finished(request, { signal: AbortSignal.timeout(DISCARD_MS) }).catch(() => undefined);
}

/** `Content-Type` in lower case, without its parameters. */
export function mediaType(request: IncomingMessage): string {
  return (request.headers['content-type'] ?? '').replace(/;.*/, '').trim().toLowerCase();
}
