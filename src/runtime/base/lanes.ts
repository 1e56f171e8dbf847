/**
 * Shares Node's thread pool among untrusted queries and views that catch up. A running query holds a thread, and batches
 * and file reads need one too. All but two threads are lanes in which a query may stay. One more
 * is for passing: a query that is not done there in a moment is stopped, and starts again when it
 * has a lane. So quick queries get through, however many endless ones there are.
 */
import { abandonable, checkSignal, withController } from './cancel.js';

/** Threads are taken in real time, so this is not on the engine's clock. */
const PASSING_MS = 250;
/** How long a view keeps its lane at first while others wait for one. */
const FIRST_TURN_MS = 2000;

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

/** Runs `work` until `isOver`, which is asked now and then. Undefined if it was stopped for that. */
export function untilOver<T>(
  signal: AbortSignal,
  isOver: (elapsedMs: number) => boolean,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<{ result: T } | undefined> {
  return withController([signal], async (turn) => {
    const started = performance.now();
    const timer = setInterval(() => isOver(performance.now() - started) && turn.abort(), 50);
    try {
      return { result: await work(turn.signal) };
    } catch (error) {
      checkSignal(signal);
      if (!turn.signal.aborted) throw error;
      return undefined;
    } finally {
      clearInterval(timer);
    }
  });
}

/**
 * `work` must stop at the signal that it is given, and be safe to run again. Work without a time
 * limit sets `takesTurns`: it gives its lane to a waiter after a while, and gets twice as long the
 * next time. So views that never end cannot keep out one that would.
 */
export async function inLane<T>(
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
  takesTurns = false,
): Promise<T> {
  let lanes: readonly Lane[] = ['staying', 'passing'];
  for (let turnMs = FIRST_TURN_MS; ; turnMs *= 2, lanes = ['staying']) {
    const done = await inOneOf(lanes, signal, (lane) => {
      const isOver = (ms: number): boolean =>
        lane === 'passing' ? ms >= PASSING_MS : takesTurns && ms >= turnMs && waiters.size > 0;
      return untilOver(signal, isOver, work);
    });
    if (done) return done.result;
  }
}
