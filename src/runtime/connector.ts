/** What the runtime asks of connectors. It knows these interfaces and none of their makers. */
import type { MillraceError } from '../sql/errors.js';
import type { ColumnInfo } from '../sql/schema.js';
import type { Clock } from './base/clock.js';
import type { Connection } from './db/database.js';
import type { Options } from './options.js';
import type { Lag } from './status.js';
import type { Json } from './db/values.js';

/** What decoders remember about the input of one stream or table, until the engine stops. */
export interface Observations {
  /** Facts that a decoder has noticed in earlier records, under names of its choice. */
  readonly noticed: Set<string>;
  /** Warns unless `key` is in `noticed`, and adds it. The warning starts with the object's name. */
  warnOnce(key: string, message: string): void;
}

/** Where decoded records go. No transaction is open, so a decoder may fail and try again. */
export interface Staging extends Observations {
  readonly db: Connection;
  /** The quoted name to fill by `createStaging`, with rows in input order. */
  readonly table: string;
  /** Another connection will read the table, so it is not a temporary one. */
  readonly shared?: boolean;
  /** Every column of a record. A bad value in any of them rejects the record. */
  readonly columns: readonly ColumnInfo[];
  /** The names of the columns that the table must have, at least one. It may have more. */
  readonly wanted: readonly string[];
  /** The zone in which a `TIMESTAMP` is wall-clock time. */
  readonly timezone: string;
  /** About how many records to land at most, where the source can choose. */
  readonly limit?: number;
  /** Nothing waits for the batch, so a source may pass `limit` where that saves work. */
  readonly unhurried?: boolean;
  /** False if the stream has no watermark, so that a source may leave out `PART`. */
  readonly needsParts?: boolean;
}

/**
 * A `VARCHAR` column that a source with `parts` adds to each staging table: the part of each record.
 * It gives the stream a watermark for each part.
 */
export const PART = 'millrace:part';

/** A column that holds 1 for an added row and -1 for a removed one. */
export const DIFF = '_diff';

/**
 * What a captured change does besides adding or removing a row.
 * - `truncate`, with a `DIFF` of 0: removes every row.
 * - `expect`, on a removal: it is reported if the table has no such row.
 * - `move`, on a removal: the row will come back under another key, perhaps in a later batch.
 * - `recall`, with a `DIFF` of 0: names the key that the next added row had until now.
 */
export type Action = 'truncate' | 'expect' | 'move' | 'recall';

/** The `VARCHAR` column of an `annotated` staging table that holds a change's `Action`, or null. */
export const ACTION = 'millrace:action';

/** Its `VARCHAR[]` column: the columns in which an added row keeps its present values, or null. */
export const UNCHANGED = 'millrace:unchanged';

/** Its `VARCHAR` column that says where a change with either came from. */
export const POSITION = 'millrace:position';

/** In what a table's `writer` is given: the number of the statement or batch that made a change. */
export const WRITE = 'millrace:write';

/** There too: a number that an `UPDATE`'s old row and new row share within a write, or null. */
export const PAIR = 'millrace:pair';

export interface RejectedRecord {
  /** Such as `logs/a.log:17`. */
  readonly position: string;
  readonly raw: string;
  readonly reason: string;
}

/** How many rejected records one read need describe; it counts the rest. */
export const REJECTED_SAMPLE = 10_000;

export interface Decoded {
  /** The rows in the staging table. At 0 the table need not exist. */
  readonly rows: number;
  readonly rejectedCount: number;
  readonly rejected: readonly RejectedRecord[];
  /** For a table's changes: the staging table also has `ACTION`, `UNCHANGED` and `POSITION`. */
  readonly annotated?: boolean;
}

/** How far each part of a source (a file, a partition) has been read. */
export type Offsets = ReadonlyMap<string, Json>;

export interface SourceBatch extends Decoded {
  /** The offsets that this batch moves, which commit with it. Null forgets a part. */
  readonly advance: Offsets;
  /**
   * The batch is a slice of a larger unit, such as one file, and more of that unit follows. The
   * stream's watermark and its feedback wait for the last slice, so slicing changes no result.
   */
  readonly continues?: boolean;
  /**
   * For a table. `add`, the default: the rows are inserted, and replace those with their keys.
   * `replace`: they are all that the table holds. `changes`: the staging table also has `DIFF`, and its
   * rows apply in order; with a primary key, a removal needs only the key's columns.
   */
  readonly effect?: 'add' | 'replace' | 'changes';
}

/**
 * A source keeps no position of its own: the runtime passes the committed offsets, and asks again
 * from the same ones after a failed batch or a crash. Calls do not overlap, except `end`.
 * A `MillraceError` with the code `unavailable` is retried; any other error stops the job.
 */
export interface Source {
  /** Offsets to store at `CREATE`, where the place to start depends on that moment. */
  readonly initial?: Offsets;
  /** It may be read from offsets that have yet to commit, while the last batch runs. */
  readonly readsAhead?: boolean;
  /** Why some of its parts cannot be read, while `read` goes on with the others. */
  readonly partialFailure?: MillraceError;
  /** Marks the input that is available now, so that `FLUSH` ends while more keeps coming. */
  end(from: Offsets): Promise<Offsets>;
  /** Lands one batch of bounded size, never past `end`. Undefined when there is nothing new. */
  read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined>;
  /**
   * For a table: fixes what the coming `read` lands. It is called at one moment for all tables of a
   * batch, so that those which were read together also land together.
   */
  pin?(): void;
  /** Lands all that was read up to `upTo` again, a batch at a time, for a view created later. */
  replay(upTo: Offsets, staging: Staging, notice: (text: string) => void): AsyncIterable<Decoded>;
  /** From now on, calls `wake` when there may be new input. Waiting costs no CPU. */
  watch(wake: () => void): void;
  /** The parts that it knows, each with whether input waits past `from`. It answers from memory. */
  parts?(from: Offsets): ReadonlyMap<string, { readonly behind: boolean }>;
  /**
   * How much input waits past `from`, as of the last `read` or `end`; undefined if it cannot tell
   * yet. It answers from memory, at any time, and must not throw.
   */
  lag?(from: Offsets): Lag | undefined;
  /** Whether it would read a file that appeared at this absolute path. */
  wouldRead?(path: string): Promise<boolean>;
  /** Told of the offsets once they have committed. It must not throw. */
  committed?(offsets: Offsets): void;
  close(): Promise<void>;
}

/** Where a receiver puts what it gets. */
export interface Inbox {
  /** The columns that records have now. More may be added while the receiver runs. */
  readonly columns: readonly ConnectorColumn[];
  /**
   * Runs `decode`, and resolves when the rows are in the stream's durable log. It waits while the
   * engine is behind. It rejects if the engine closes, or with `on_error = 'fail'` for a bad record.
   */
  put(decode: (staging: Staging) => Promise<Decoded>): Promise<void>;
  /** Shows in `sys.sources` why input has stopped; undefined once it flows again. */
  report(error: MillraceError | undefined): void;
}

/** A source that cannot give its input again. */
export interface Receiver {
  /** Called once, when something first consumes the stream. */
  start(inbox: Inbox): void;
  /** Resolves when all that has reached the process so far is in the inbox. */
  flush(): Promise<void>;
  /** Stops taking input, and puts what it holds in the inbox. */
  close(): Promise<void>;
}

export type SinkMode = 'append' | 'update' | 'complete' | 'changelog';

/** Of the changes of the batches after `after`, up to and with `upTo`, the first `rows` are written. */
export interface PartialDelivery {
  readonly after: number;
  readonly upTo: number;
  readonly rows: number;
}

export interface Delivery {
  /** The last batch that the changes cover. */
  readonly batch: number;
  /** A connection for this sink alone. */
  readonly db: Connection;
  /**
   * A query that gives the sink's columns, then `DIFF`, in the order to apply them. By mode:
   * `append` has only 1s; `update` has a row a key, 1 to upsert and -1 to delete; `complete` has
   * the whole result; `changelog` has every change, with a batch's -1s before its 1s.
   */
  readonly changes: string;
  /** Where `changes` starts. For a sink with `partial`, it leaves out the rows that are written. */
  readonly start?: PartialDelivery;
  /** Whether such a sink should return after the part that it has just committed. */
  mayStop?(): boolean;
}

/**
 * A failed call is retried with backoff: `close`, then `open` again. `FLUSH` waits out an error with
 * the code `unavailable`, and fails on any other. Calls do not overlap.
 */
export interface Sink {
  /** Connects, and gives the last batch that the target holds, if it records that. */
  open(): Promise<number | undefined>;
  /**
   * The delivery that `open` found unfinished, or `write` left so. A sink with this method may commit
   * a delivery in parts, and gets the changes in the same order each time.
   */
  partial?(): PartialDelivery | undefined;
  /** Writes the changes and, where the target allows, the batch number, atomically. */
  write(delivery: Delivery): Promise<void>;
  /** For `FLUSH`: lets readers see all that was written, if `write` alone does not. */
  flush?(db: Connection): Promise<void>;
  close(): Promise<void>;
}

export interface ConnectorColumn extends ColumnInfo {
  /** From `METADATA [FROM 'name']`: the column holds this fact about a record, in lower case. */
  readonly metadata?: string;
  /** It was added to a stream, so records that are matched by position may end before it. */
  readonly optional?: boolean;
  /** It has a value from elsewhere, such as a folder's name, so a file may lack it. */
  readonly supplied?: boolean;
}

export interface ConnectorContext {
  /** The name of the stream, table or sink. */
  readonly name: string;
  /** Unique to this object in this data folder, such as for a batch marker in a sink's target. */
  readonly id: string;
  readonly columns: readonly ConnectorColumn[];
  /** The zone in which a `TIMESTAMP` is wall-clock time. */
  readonly timezone: string;
  readonly options: Options;
  readonly clock: Clock;
  /** A private folder for scratch files. It does not outlive the engine. */
  readonly scratchDir: string;
  /** True at `CREATE`, the time to check the outside world; false when a data folder reopens. */
  readonly creating: boolean;
  /** Makes a user's path or glob absolute, and refuses one that the user may not reach. */
  resolvePath(path: string): string;
  /** Writes text where the user sees it. */
  print(text: string): void;
  warn(message: string): void;
  /** Runs `work` on a DuckDB connection of its own. */
  using<T>(work: (db: Connection) => Promise<T>): Promise<T>;
}

export interface TableContext extends ConnectorContext {
  /** The names of the primary key's columns, if it has one. */
  readonly key: readonly string[];
}

export interface SinkContext extends ConnectorContext {
  readonly mode: SinkMode;
  /** The key's column names, in `update` mode. */
  readonly key: readonly string[];
}

export interface SourceConnector {
  /** Its option names. The runtime refuses others. */
  readonly options: readonly string[];
  /** Those of them that may change while the stream keeps its offsets. */
  readonly adjustable?: readonly string[];
  /** It makes a `Receiver`. Its stream also takes writes. */
  readonly pushes?: boolean;
  /** The columns of a stream that is declared without any. */
  columns?(options: Options): readonly ColumnInfo[];
  /** The names that `METADATA` columns may have. The runtime refuses others. */
  readonly metadata?: readonly string[];
  create(context: ConnectorContext): Promise<Source | Receiver>;
}

/** A table's source is read from `CREATE` on, is given no limit, and is never asked to replay. */
export interface TableConnector {
  readonly options: readonly string[];
  readonly metadata?: readonly string[];
  create(context: TableContext): Promise<Source>;
  /**
   * If present, the table takes writes and feedback, unless it has the option `read_only`. This sink
   * gets every change with `WRITE` and `PAIR`, in order, each write's removals first. Its mode is
   * `update` if the table has a key, and else `changelog`. The source is not read while writes are
   * on their way, and each write clears its offsets.
   */
  writer?(context: SinkContext): Promise<Sink>;
}

export interface SinkConnector {
  readonly options: readonly string[];
  readonly modes: readonly SinkMode[];
  /** Whether the target has keys, which makes `update` the default for a changing query. */
  readonly keyed: boolean;
  /** An absolute path like those that it writes, if it writes files. */
  sampleFile?(context: SinkContext): string;
  /** Absent for a sink that discards: its rows are computed, and no outbox is written. */
  create?(context: SinkContext): Promise<Sink>;
}

export interface Connector {
  readonly source?: SourceConnector;
  readonly table?: TableConnector;
  readonly sink?: SinkConnector;
}

/** Rows that a client sent, spooled to a file. */
export interface Upload {
  readonly path: string;
  readonly format: 'json' | 'csv';
  /** The format's options, such as `delimiter`. */
  readonly options: Options;
  readonly scratchDir: string;
}

/** Rows that a client sent, few enough to hold in memory. */
export interface SmallUpload {
  readonly bytes: Buffer;
  readonly format: Upload['format'];
  readonly options: Readonly<Record<string, string | number | boolean>>;
}

/** For each column, null or text that a plain cast turns into its value. */
export type PlainRow = readonly (string | null)[];

/** What the reading of a small upload needs of its staging table. */
export type PlainStaging = Pick<Staging, 'columns' | 'timezone'> & Observations;

export interface Connectors {
  /** Each connector is loaded on first use. */
  readonly byName: ReadonlyMap<string, () => Promise<Connector>>;
  decodeUpload(upload: Upload, staging: Staging): Promise<Decoded>;
  /** The rows that `decodeUpload` would land, if it would reject none and all are plainly written. */
  plainRows(upload: SmallUpload, staging: PlainStaging): Promise<PlainRow[] | undefined>;
}
