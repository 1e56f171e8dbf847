/**
 * Shares Node's thread pool among untrusted queries. A running query holds a thread, and batches
 * and file reads need one too. All but two threads are lanes in which a query may stay. One more
 * is for passing: a query that is not done there in a moment is stopped, and starts again when it
 * has a lane. So quick queries get through, however many endless ones there are.
 */
import { abandonable } from './cancel.js';

/** Threads are taken in real time, so this is not on the engine's clock. */
const PASSING_MS = 250;

type Lane = 'staying' | 'passing';

interface Waiter {
  readonly lanes: readonly Lane[];
  enter(lane: Lane): void;
}

/** The pool is the process's, and so are these. */
const free: Record<Lane, number> = {
  staying: Math.max(1, (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 2),
  passing: 1,
};
const waiters = new Set<Waiter>();

function admit(): void {
  for (const waiter of waiters) {
    const lane = waiter.lanes.find((one) => free[one] > 0);
    if (!lane) continue;
    free[lane]--;
    waiters.delete(waiter);
    waiter.enter(lane);
  }
}

async function inOneOf<T>(
  lanes: readonly Lane[],
  signal: AbortSignal,
  work: (lane: Lane) => Promise<T>,
): Promise<T> {
  let taken: Lane | undefined;
  let entered: (lane: Lane) => void;
  const turn = new Promise<Lane>((resolve) => (entered = resolve));
  const waiter: Waiter = { lanes, enter: (lane) => entered((taken = lane)) };
  waiters.add(waiter);
  admit();
  try {
    return await work(await abandonable(turn, signal));
  } finally {
    waiters.delete(waiter);
    if (taken) free[taken]++;
    admit();
  }
}

/** `work` must stop at the signal that it is given, and be safe to run twice. */
export async function inLane<T>(
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const first = await inOneOf(['staying', 'passing'], signal, async (lane) => {
    if (lane === 'staying') return { result: await work(signal) };
    const moment = new AbortController();
    const stop = (): void => moment.abort(signal.reason);
    const timer = setTimeout(stop, PASSING_MS);
    signal.addEventListener('abort', stop);
    try {
      return { result: await work(moment.signal) };
    } catch (error) {
      if (!moment.signal.aborted) throw error;
      return undefined;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', stop);
    }
  });
  return first ? first.result : inOneOf(['staying'], signal, () => work(signal));
}
