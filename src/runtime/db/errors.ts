/** DuckDB's errors as ours, in the user's names and at the user's place. */
import { syntaxError } from '../../sql/duckdb/tree.js';
import { messageOf, MillraceError, type ErrorCode } from '../../sql/errors.js';
import type { Fragment } from '../../sql/fragment.js';
import { DatabaseError } from './database.js';
import { storageFault } from './faults.js';

const OF_DISK = /^(IO|Transaction|FATAL|Serialization)/i;

const KINDS: readonly (readonly [RegExp, ErrorCode, string])[] = [
  [
    /^(Binder|Catalog|Mismatch Type|Invalid type|Syntax)/i,
    'invalid_query',
    'DESCRIBE shows the columns and types of an object',
  ],
  [/^Not implemented/i, 'unsupported', 'write it another way'],
  [
    /^(Conversion|Invalid Input|Out of Range|Constraint|Decimal|Divide)/i,
    'invalid_input',
    'correct the value; TRY_CAST and TRY give null instead of failing',
  ],
  [/^Out of Memory/i, 'limit_exceeded', 'ask for less at once, or raise the memory limit'],
  [/^INTERRUPT/i, 'cancelled', 'run it again'],
  [/^Permission/i, 'forbidden', 'check who may read the file'],
  [/^INTERNAL/, 'internal', 'this is a fault in DuckDB; write the query another way'],
  [OF_DISK, 'storage_error', 'check the disk and its free space'],
];

/** Whether the error could be the fault of one row's values. */
export function isRowError(error: unknown): error is DatabaseError {
  return (
    error instanceof DatabaseError &&
    /^(Conversion|Invalid Input|Out of Range|Decimal|Divide|Not implemented)/i.test(error.type)
  );
}

/** The message's first line, without the names of generated columns. */
export function reasonOf(error: unknown): string {
  const [first = ''] = messageOf(error).split('\n');
  // To DuckDB every object is a view, which it calls a values list.
  return first
    .replace(/^Values list (?=")/, '')
    .replace(/ when casting from source column .*$/, '')
    .replace(/!$/, '');
}

/** `source` is the text that failed, if the user wrote some of it. */
export function translate(error: unknown, source?: Fragment): MillraceError {
  if (error instanceof MillraceError) return error;
  const failedIo = error instanceof Error && 'syscall' in error;
  const ofDisk = failedIo || (error instanceof DatabaseError && OF_DISK.test(error.type));
  const fault = ofDisk ? storageFault(error) : undefined;
  if (fault) return fault;
  if (!(error instanceof DatabaseError)) {
    return new MillraceError(failedIo ? 'storage_error' : 'internal', messageOf(error), {
      cause: error,
    });
  }
  const offset = source?.originOf(error.offset);
  const reason = reasonOf(error);
  if (error.type === 'Parser') return syntaxError(reason, offset);
  const unreadable = source && error.type === 'IO';
  const [, code = 'internal', usual] = KINDS.find(([pattern]) => pattern.test(error.type)) ?? [];
  const message = reason.replace(/^[A-Z](?=[a-z ])/, (letter) => letter.toLowerCase());
  // DuckDB's own advice on memory names settings that a user cannot reach.
  const advice = code === 'limit_exceeded' ? undefined : hintIn(error.message);
  const hint = advice ?? (unreadable ? 'check the path' : usual);
  return new MillraceError(unreadable ? 'invalid_input' : code, message, {
    hint,
    offset,
    cause: error,
  });
}

function hintIn(message: string): string | undefined {
  const rest = message
    .split('\n')
    .slice(1)
    .map((line) => line.trim())
    .filter(Boolean);
  const text = rest.join(' ');
  const [, nearest] =
    /^(?:Candidate (?:bindings|tables|Entries)|Did you mean):? :? ?"([^"]+)"/.exec(text) ?? [];
  if (nearest)
    return /^(_window|millrace:|subquery \d)/.test(nearest)
      ? undefined
      : `did you mean ${nearest}?`;
  if (rest[0] === 'Candidate functions:') return `it takes ${rest.slice(1, 6).join('; ')}`;
  return text && !text.includes('millrace:') ? text.slice(0, 400) : undefined;
}

/** Runs `work` on the text, and reports a failure at its place. */
export async function located<T>(source: Fragment, work: (sql: string) => Promise<T>): Promise<T> {
  try {
    return await work(source.text);
  } catch (error) {
    throw translate(error, source);
  }
}

/** The error for a part of the job that cannot go on. */
export function stopped(what: string, cause: MillraceError, hint = cause.hint): MillraceError {
  return new MillraceError('job_failed', `${what} has stopped: ${cause.message}`, { hint, cause });
}

/** One view has stopped, and the rest of the job goes on. */
export class ViewFailure extends MillraceError {}
