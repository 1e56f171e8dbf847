/**
 * The query of an `INSERT`, `UPDATE` or `DELETE` runs with the lock, and so keeps batches waiting. An
 * untrusted one that is slow while others wait is undone, and must first show as a snapshot query
 * that it has an end. Then it runs again, and keeps the lock.
 */
import { MillraceError } from '../../sql/errors.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { untilOver } from '../base/lanes.js';
import { setClock } from '../compile/queries/now.js';
import { located } from '../db/errors.js';
import { interruptible } from '../db/interrupt.js';
import { temporary } from '../store/names.js';
import type { Store } from '../store/store.js';
import { isOvertime, limited, runSnapshot, type Call } from './call.js';

/** The lock is held in real time, so this is not on the engine's clock. */
const TURN_MS = 1000;

/** Runs SQL that the user wrote on the writer. It can be cancelled, and a failure is reported at its place. */
export type RunWrite = (statement: Fragment) => Promise<number>;

class GaveWay extends Error {}

async function rehearse(store: Store, call: Call, query: Fragment): Promise<void> {
  const row = temporary('row');
  // It computes every value, and keeps none.
  const whole = sql`SELECT max(hash(${row})) FROM (${query}) AS ${row}`;
  try {
    await store.database.using(async (db) => {
      await setClock(store, db);
      await runSnapshot(store.clock, call, db, whole, (text) => db.run(text));
    });
  } catch (error) {
    // Any other failure is for the real run to report.
    if (!(error instanceof MillraceError) || isOvertime(error)) throw error;
  }
}

/** Runs `task` with the lock, perhaps twice, so a failure must leave nothing behind. `query` is what could make it slow. */
export async function exclusively<T>(
  store: Store,
  call: Call,
  query: Fragment,
  task: (run: RunWrite) => Promise<T>,
): Promise<T> {
  const { writer: db, lock, clock } = store;
  const attempt = (givesWay: boolean): Promise<T> => {
    const isOver = (ms: number): boolean => givesWay && ms >= TURN_MS && lock.contended;
    const run: RunWrite = async (statement) => {
      await setClock(store, db);
      const write = (signal: AbortSignal): Promise<number> =>
        interruptible(db, signal, () => located(statement, (text) => db.run(text)));
      const done = await limited(clock, call, (signal) => untilOver(signal, isOver, write));
      if (!done) throw new GaveWay();
      return done.result;
    };
    return lock.run(() => task(run), call.signal);
  };
  try {
    return await attempt(call.access.allowedPaths !== undefined);
  } catch (error) {
    if (!(error instanceof GaveWay)) throw error;
  }
  await rehearse(store, call, query);
  return attempt(false);
}
