/** What a statement runs with. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Dialect } from '../../sql/split.js';
import type { Result } from '../api.js';
import { interruptible } from '../base/cancel.js';
import type { Core } from '../core.js';
import type { Connection } from '../db/database.js';
import { inLane } from '../base/lanes.js';
import type { Access } from '../compile/queries/paths.js';
import type { Scheduler } from '../io/scheduler.js';
import { located } from '../db/errors.js';
import { toRow, type Json } from '../db/values.js';

export interface Call {
  readonly core: Core;
  readonly scheduler: Scheduler;
  readonly access: Access;
  /** That of the statement's query; DuckDB's if absent. */
  readonly dialect?: Dialect;
  /** It comes when the caller cancels, and when the engine closes. */
  readonly signal: AbortSignal;
  /** Present while the statement may be cancelled and run again, to let others have the lock. */
  readonly giveWay?: () => void;
}

/** For untrusted SQL. */
const TIME_LIMIT_MS = 60_000;
const OVERTIME = 'the query ran past the limit of 60 s for a snapshot query';

export function isOvertime({ message }: MillraceError): boolean {
  return message === OVERTIME;
}

/** Gives `work` a signal that comes with the call's, or when an untrusted call's time is up. */
export async function limited<T>(
  { core, access, signal }: Call,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!access.allowedPaths) return work(signal);
  const limit = new AbortController();
  const hint = 'ask for less, keep the answer ready in a materialized view, or run it with --init';
  const cancelLimit = core.clock.after(TIME_LIMIT_MS, () =>
    limit.abort(new MillraceError('limit_exceeded', OVERTIME, { hint })),
  );
  const abort = (): void => limit.abort(signal.reason);
  signal.addEventListener('abort', abort);
  try {
    if (signal.aborted) abort();
    return await work(limit.signal);
  } finally {
    signal.removeEventListener('abort', abort);
    cancelLimit();
  }
}

/** Runs SQL that the user wrote. It can be cancelled, and a failure is reported at its place. */
export function runQuery<T>(
  call: Call,
  db: Connection,
  query: Fragment,
  run: (text: string) => Promise<T>,
): Promise<T> {
  return limited(call, (signal) => interruptible(db, signal, () => located(query, run)));
}

/** As `runQuery`, for a read without the lock. An untrusted one takes turns, and may start twice. */
export function runSnapshot<T>(
  call: Call,
  db: Connection,
  query: Fragment,
  run: (text: string, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const attempt = (signal: AbortSignal): Promise<T> =>
    interruptible(db, signal, () => located(query, (text) => run(text, signal)));
  return call.access.allowedPaths
    ? limited(call, (signal) => inLane(signal, attempt))
    : attempt(call.signal);
}

export function done(notices: readonly string[] = []): Result {
  return { columns: [], rows: [], notices: [...notices] };
}

/** A result with text columns, unless a name is followed by a type. */
export function tabulate(header: readonly string[], rows: readonly (readonly Json[])[]): Result {
  const columns = header.map((entry): ColumnInfo => {
    const [name = '', type = 'VARCHAR'] = entry.split(' ');
    return { name, type };
  });
  const names = columns.map(({ name }) => name);
  return { columns, rows: rows.map((row) => toRow(names, row)), notices: [] };
}
