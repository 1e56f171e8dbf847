/**
 * A user's query that runs with the lock, and so keeps batches waiting. An untrusted one that is
 * slow while others wait is undone, and must first show as a snapshot query that it has an end.
 * Then it runs again, and keeps the lock.
 */
import { MillraceError } from '../../sql/errors.js';
import { sql, type Fragment } from '../../sql/fragment.js';
import { quoteName } from '../../sql/quote.js';
import type { Create, Subject } from '../../sql/statements/statement.js';
import { checkSignal, interruptible } from '../base/cancel.js';
import { Compiler } from '../compile/queries/compiler.js';
import { inDuckdb } from '../compile/queries/dialect.js';
import { setClock } from '../compile/queries/now.js';
import { temporary } from '../store/store.js';
import { located } from '../db/errors.js';
import { isOvertime, limited, runSnapshot, type Call } from './call.js';

/** The lock is held in real time, so this is not on the engine's clock. */
const TURN_MS = 1000;
/** These end or clear up work, and to interrupt one would leave the writer in the middle of it. */
const UNINTERRUPTED = /^\s*(BEGIN|COMMIT|ROLLBACK|DROP|TRUNCATE)\b/;

/**
 * Runs `work`, which uses the writer, so that it can be cancelled in the middle of a statement.
 * The time limit is for each statement, which lets a replay of many batches take its time.
 */
export async function watched<T>(call: Call, work: () => Promise<T>): Promise<T> {
  const { core, giveWay } = call;
  const { db, lock } = core;
  return db.supervised((text, run) => {
    if (UNINTERRUPTED.test(text)) return run();
    const turn = giveWay && setInterval(() => lock.contended && giveWay(), TURN_MS);
    return limited(call, (signal) => interruptible(db, signal, run)).finally(() =>
      clearInterval(turn),
    );
  }, work);
}

/** Runs SQL that the user wrote on the writer. A failure is reported at its place. */
export function runWrite(call: Call, statement: Fragment): Promise<number> {
  return watched(call, () => located(statement, (text) => call.core.db.run(text)));
}

/** The query of a definition or a subject, as DuckDB runs it. */
export async function rehearsalOf(
  call: Call,
  subject: Create | Subject,
): Promise<Fragment | undefined> {
  const { core, access } = call;
  const known = await inDuckdb(core, call, subject);
  const query =
    'query' in known
      ? known.query
      : 'kind' in known
        ? undefined
        : sql`FROM ${quoteName(known.name.value)}`;
  if (!query) return undefined;
  const { runnable } = await core.store.database.using((db) =>
    new Compiler(core, db, access).prepare(query),
  );
  return runnable;
}

async function rehearse(call: Call, query: Fragment): Promise<void> {
  const row = temporary('row');
  // It computes every value, and keeps none.
  const whole = sql`SELECT max(hash(${row})) FROM (${query}) AS ${row}`;
  await call.core.store.database.using(async (db) => {
    await setClock(call.core, db);
    await runSnapshot(call, db, whole, (text) => db.run(text));
  });
}

/**
 * Runs `task` with the lock, perhaps twice, so a failure must leave nothing behind. `rehearsal`
 * gives the query that could make it slow.
 */
export async function exclusively<T>(
  call: Call,
  task: (call: Call) => Promise<T>,
  rehearsal: () => Promise<Fragment | undefined>,
): Promise<T> {
  const { core, access, signal } = call;
  if (access.allowedPaths) {
    const turn = new AbortController();
    const giveWay = (): void => turn.abort(signal.reason);
    signal.addEventListener('abort', giveWay);
    try {
      return await core.lock.run(() => task({ ...call, signal: turn.signal, giveWay }), signal);
    } catch (error) {
      if (!turn.signal.aborted) throw error;
      checkSignal(signal);
    } finally {
      signal.removeEventListener('abort', giveWay);
    }
    try {
      const query = await rehearsal();
      if (query) await rehearse(call, query);
    } catch (error) {
      // Any other failure is for the real run to report, or to put in sys.rejected_rows.
      if (!(error instanceof MillraceError) || isOvertime(error)) throw error;
    }
  }
  return core.lock.run(() => task(call), signal);
}
