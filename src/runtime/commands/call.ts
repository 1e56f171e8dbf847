/** What a statement runs with, and what it gives back. */
import { MillraceError } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Result } from '../api.js';
import { withController } from '../base/cancel.js';
import type { Clock } from '../base/clock.js';
import { inLane } from '../base/lanes.js';
import type { Authorship } from '../catalog/definition.js';
import type { Connection } from '../db/database.js';
import { located } from '../db/errors.js';
import { interruptible } from '../db/interrupt.js';
import { toRow, type Json } from '../db/values.js';
import type { WithTables } from './local-tables.js';

export interface Call extends Authorship, WithTables {
  /** It comes when the caller cancels, and when the engine closes. */
  readonly signal: AbortSignal;
}

/** For untrusted SQL. */
const TIME_LIMIT_MS = 60_000;
const OVERTIME = 'the query ran past the limit of 60 s for a snapshot query';

export function isOvertime({ message }: MillraceError): boolean {
  return message === OVERTIME;
}

/** Gives `work` a signal that comes with the call's, or when an untrusted call's time is up. */
export function limited<T>(
  clock: Clock,
  { access, signal }: Pick<Call, 'access' | 'signal'>,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!access.allowedPaths) return work(signal);
  return withController([signal], (limit) => {
    const hint =
      'ask for less, keep the answer ready in a materialized view, or run it with --init';
    const cancel = clock.after(TIME_LIMIT_MS, () =>
      limit.abort(new MillraceError('limit_exceeded', OVERTIME, { hint })),
    );
    return work(limit.signal).finally(cancel);
  });
}

/** Runs a user's query without the lock. It can be cancelled. An untrusted one takes turns, and may start twice. */
export function runSnapshot<T>(
  clock: Clock,
  call: Call,
  db: Connection,
  query: Fragment,
  run: (text: string, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const attempt = (signal: AbortSignal): Promise<T> =>
    interruptible(db, signal, () => located(query, (text) => run(text, signal)));
  return call.access.allowedPaths
    ? limited(clock, call, (signal) => inLane(signal, attempt))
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
