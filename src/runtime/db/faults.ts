/** What a failing disk or a damaged file is called, and what to do about it. */
import { messageOf, MillraceError } from '../../sql/errors.js';
import { DatabaseError } from './database.js';

export const RESTORE_HINT = 'restore a backup into an empty folder with millrace restore';
export const SALVAGE_HINT =
  'restore a backup, or accept the loss and keep all that came before it with millrace salvage --data DIR';

const NO_ROOM = /No space left on device|File too large|quota exceeded/i;
const DAMAGED_LOG = /Corrupt WAL file|Failure while replaying WAL/i;
const DAMAGED_STORE = /Corrupt database file|not a valid DuckDB database file/i;
const SHORT_STORE = /Could not read (?:enough|all) bytes from file "[^"]*\.duckdb"/i;
const NEWER_STORE = /Trying to read a database file with version number/i;

export function storageError(message: string, hint: string, cause?: unknown): MillraceError {
  return new MillraceError('storage_error', message, { hint, cause });
}

export class FolderInUse extends MillraceError {
  /** Who has it, such as `another process (4711)`. */
  readonly holder: string;

  constructor(folder: string, holder: string) {
    super('storage_error', `the data folder ${folder} is in use by ${holder}`, {
      hint: 'stop that one, or use another folder; millrace shell --url talks to a running server',
    });
    this.holder = holder;
  }
}

/** The process that has the store, if that is why it could not be attached. */
export function holderIn(error: unknown): string | undefined {
  const reason = messageOf(error);
  if (!/Could not set lock/.test(reason)) return undefined;
  const pid = /PID ([1-9]\d*)/.exec(reason)?.[1];
  return `another process${pid ? ` (${pid})` : ''}`;
}

/** Our words for a failure of the file system or of DuckDB's storage, if it is a known one. */
export function storageFault(error: unknown): MillraceError | undefined {
  const text = messageOf(error);
  const noRoom = NO_ROOM.exec(text)?.[0].toLowerCase();
  const fault = (message: string, hint: string): MillraceError =>
    storageError(message, hint, error);
  if (noRoom) {
    const hint = 'free some space, then send again what was refused; no acknowledged row is lost';
    return fault(`the disk is full (${noRoom})`, hint);
  }
  if (DAMAGED_LOG.test(text)) return fault('the log store.duckdb.wal is damaged', SALVAGE_HINT);
  if (DAMAGED_STORE.test(text)) return fault('the file store.duckdb is damaged', RESTORE_HINT);
  if (SHORT_STORE.test(text)) return fault('the file store.duckdb is cut short', RESTORE_HINT);
  if (NEWER_STORE.test(text))
    return fault('the file store.duckdb is of a later release', 'open it with a newer Millrace');
  if (!(error instanceof DatabaseError) || error.type !== 'FATAL') return undefined;
  const reason = text.replace(/\s+/g, ' ').slice(0, 400);
  return fault(
    `the store takes no more writes: ${reason}`,
    'check the disk; an engine with a data folder opens it again by itself',
  );
}
