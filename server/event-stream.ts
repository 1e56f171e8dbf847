/** A subscription as server-sent events. */
import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { Droppable } from '../src/runtime/io/change-queue.js';
import { systemClock, type Clock } from '../src/runtime/base/clock.js';
import { errorBody, explain } from './errors.js';

/** Proxies drop a connection that stays silent. */
const HEARTBEAT_MS = 15_000;
/** How long a client has to take the end of its stream, before its connection is cut. */
const LINGER_MS = 30_000;

/**
 * Writes an event a batch, with `preamble`'s fields in the first, until the subscription ends or
 * one of `stops` is aborted. It never throws: a failure is the last event.
 */
export async function sendEvents(
  response: ServerResponse,
  subscription: Droppable,
  preamble: object,
  stops: readonly AbortSignal[],
  clock: Pick<Clock, 'after'> = systemClock,
): Promise<void> {
  const stopped = new AbortController();
  // Either way, it is no use to wait for the client any longer.
  const unwaited = new AbortController();
  subscription.dropped?.addEventListener('abort', () => unwaited.abort());
  const stop = (): void => {
    stopped.abort();
    unwaited.abort();
    void subscription.close();
  };
  for (const signal of stops) signal.addEventListener('abort', stop);
  if (stops.some((signal) => signal.aborted)) stop();

  response.writeHead(200, {
    'content-type': 'text/event-stream; charset=utf-8',
    'cache-control': 'no-store',
    'x-accel-buffering': 'no',
  });
  const heartbeat = setInterval(
    () => response.writableNeedDrain || response.write(':\n\n'),
    HEARTBEAT_MS,
  );
  try {
    let extra = preamble;
    for await (const event of subscription) {
      // As bytes, it waits outside the heap.
      const fits = response.write(
        Buffer.from(`data: ${JSON.stringify({ ...event, ...extra })}\n\n`),
      );
      extra = {};
      // A slow client's backlog stays in the subscription, where the engine bounds it.
      if (!fits) await once(response, 'drain', { signal: unwaited.signal });
    }
  } catch (error) {
    if (!stopped.signal.aborted) {
      const reason = explain(subscription.dropped?.reason ?? error);
      response.write(`event: error\ndata: ${JSON.stringify(errorBody(reason))}\n\n`);
    }
  } finally {
    clearInterval(heartbeat);
    for (const signal of stops) signal.removeEventListener('abort', stop);
    response.end();
    if (!response.destroyed)
      response.once(
        'close',
        clock.after(LINGER_MS, () => void response.destroy()),
      );
  }
}
