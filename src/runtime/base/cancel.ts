import { MillraceError } from '../../sql/errors.js';
import type { Connection } from '../db/database.js';

export function closedError(): MillraceError {
  return new MillraceError('closed', 'the engine is closed', {
    hint: 'open another with Engine.open',
  });
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (!signal?.aborted) return;
  if (signal.reason instanceof MillraceError) throw signal.reason;
  throw new MillraceError('cancelled', 'the statement was cancelled');
}

/** An interrupt that comes between two statements is lost, so it is repeated. */
const REPEAT_MS = 20;

/** Runs `work`, and interrupts the connection if the signal comes meanwhile. */
export async function interruptible<T>(
  db: Connection,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  checkSignal(signal);
  let timer: NodeJS.Timeout | undefined;
  const interrupt = (): void => void (timer = setInterval(() => db.interrupt(), REPEAT_MS));
  signal?.addEventListener('abort', interrupt);
  try {
    return await work();
  } catch (error) {
    checkSignal(signal);
    throw error;
  } finally {
    clearInterval(timer);
    signal?.removeEventListener('abort', interrupt);
  }
}

/** Waits for `promise`, but no longer than until the signal comes. */
export async function abandonable<T>(promise: Promise<T>, signal?: AbortSignal): Promise<T> {
  let stop = (): void => undefined;
  const aborted = new Promise<void>((resolve) => (stop = resolve));
  // The race runs even then, so that a later failure of the promise has a handler.
  if (signal?.aborted) stop();
  signal?.addEventListener('abort', stop);
  try {
    await Promise.race([promise, aborted]);
    checkSignal(signal);
    return await promise;
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
