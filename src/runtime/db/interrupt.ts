/** Stops a running statement when a signal comes. */
import { checkSignal } from '../base/cancel.js';
import type { Connection } from './database.js';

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
