import { MillraceError } from '../../sql/errors.js';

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

/** Runs `work` with a controller of its own, which also aborts when one of the signals does. */
export async function withController<T>(
  signals: readonly (AbortSignal | undefined)[],
  work: (controller: AbortController) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const follow = (): void => controller.abort(signals.find((one) => one?.aborted)?.reason);
  if (signals.some((one) => one?.aborted)) follow();
  for (const signal of signals) signal?.addEventListener('abort', follow);
  try {
    return await work(controller);
  } finally {
    for (const signal of signals) signal?.removeEventListener('abort', follow);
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
