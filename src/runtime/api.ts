/** The types of the engine's public interface. */
import type { MillraceError } from '../sql/errors.js';
import type { ColumnInfo } from '../sql/schema.js';
import type { Clock } from './base/clock.js';
import type { Row } from './db/values.js';
import type { Status } from './status.js';

export interface Backup {
  /** The folder that holds it. */
  readonly path: string;
  /** The last batch in it. Rows that were accepted and waited for the next are in it too. */
  readonly batch: number;
  /** When it was taken, in epoch milliseconds. */
  readonly time: number;
  readonly bytes: number;
}

export interface EngineOptions {
  /** Where everything is kept. Without it, nothing outlives `close`. */
  readonly dataDir?: string;
  /** Where relative paths in SQL start. The default is the working directory. */
  readonly baseDir?: string;
  /** What DuckDB may hold before it spills to disk: bytes, or a size such as `'512MB'`. */
  readonly memoryLimit?: number | string;
  /** With false, a batch runs only for `FLUSH` or a `SELECT` until `start` is called. */
  readonly autoStart?: boolean;
  /** Starts with every view and sink query paused, until `RESUME` or the next start. */
  readonly paused?: boolean;
  readonly clock?: Clock;
  /** Receives the text of `console` sinks. The default writes to stdout. */
  readonly print?: (text: string) => void;
  /** Told of rejected rows and of retries. The default writes to stderr. */
  readonly onWarning?: (message: string) => void;
  /** Told when a view or a source stops between statements. The default is `onWarning`. */
  readonly onFailure?: (error: MillraceError) => void;
  /** Told of each backup that the `backup` command has asked of this engine. */
  readonly onBackup?: (backup: Backup) => void;
}

/** Values for `?` and `$1` by position, or for `$name` by name. */
export type Params = readonly unknown[] | Readonly<Record<string, unknown>> | object;

export interface CallOptions {
  /** Cancels the running statement, and those after it. */
  readonly signal?: AbortSignal;
  /** Marks the SQL as untrusted: it reaches files only under these folders, and nothing internal. */
  readonly allowedPaths?: readonly string[];
  /** The dialect of this call's queries, whatever `SET dialect` says. */
  readonly dialect?: 'duckdb' | 'spark';
}

/** `INSERT`, `UPDATE` and `DELETE` give one row, `{ count }`; `CREATE` and the like give none. */
export interface Result<R = Row> {
  readonly columns: ColumnInfo[];
  readonly rows: R[];
  readonly notices: string[];
}

export interface Change {
  readonly diff: 1 | -1;
  readonly row: Row;
}

/** One batch's changes, removals first. A subscription's first event is the snapshot. */
export interface ChangeEvent {
  readonly batch: number;
  readonly changes: Change[];
}

/** It ends with the engine or on `close`, and throws if its view is dropped or it falls behind. */
export interface Subscription extends AsyncIterable<ChangeEvent> {
  /** Resolves once the snapshot is taken; rejects if the name or the query is wrong. */
  readonly columns: Promise<ColumnInfo[]>;
  close(): Promise<void>;
}

/** What one statement of a script gave. `command` is its first keyword; `SELECT` for any query. */
export type Outcome =
  | { readonly command: string; readonly result: Result }
  | { readonly command: 'SUBSCRIBE'; readonly subscription: Subscription };

export interface IngestOptions {
  /** `json` is one value a line, or an array. */
  readonly format: 'json' | 'csv';
  /** The format's options, such as `{ delimiter: ';' }`. */
  readonly options?: Readonly<Record<string, string>>;
  /** A repeated key adds nothing and gives the first reply again. */
  readonly idempotencyKey?: string;
}

export interface Receipt {
  readonly accepted: number;
  readonly rejected: number;
}

export interface EngineApi {
  /**
   * Runs statements in order and stops at the first error. No automatic batch starts between two
   * of its writes. `SUBSCRIBE` is refused.
   */
  sql<R = Row>(text: string, params?: Params, options?: CallOptions): Promise<Result<R>[]>;
  /** Like `sql`, but hands over each outcome before it runs the next; batches go on meanwhile. */
  script(text: string, params?: Params, options?: CallOptions): AsyncGenerator<Outcome>;
  /** Adds rows, as objects or as arrays in column order, to a stream or a table. Durable on return. */
  insert(name: string, rows: Iterable<object>): Promise<Receipt>;
  /** Like `insert`, for encoded rows. Throws `busy` while the engine is behind. */
  ingest(
    name: string,
    body: Uint8Array | string | AsyncIterable<Uint8Array>,
    options: IngestOptions,
  ): Promise<Receipt>;
  /** Follows an object (by its plain, unquoted name) or a query. */
  subscribe(nameOrQuery: string, options?: CallOptions): Subscription;
  flush(options?: CallOptions): Promise<void>;
  /** Batches, lag, watermarks and state. It neither waits for a batch nor starts one. */
  status(): Promise<Status>;
  /** Writes all that was acknowledged before the call to a new or empty folder. */
  backup(destination: string, options?: Pick<CallOptions, 'signal'>): Promise<Backup>;
  /** Lets batches run on their own, after `autoStart: false`. */
  start(): void;
  /** Why batches, a view or a source have stopped, if they have. */
  readonly failure: MillraceError | undefined;
  /** For how many milliseconds one batch or statement has kept all writes waiting; 0 under 15 s. */
  readonly stalledMs: number;
  /** Finishes the running batch and deliveries, and releases the data folder. */
  close(): Promise<void>;
}
