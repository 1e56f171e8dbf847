/** What an engine says of itself. Times are epoch milliseconds, and totals count from its start. */
import type { ColumnInfo } from '../sql/schema.js';

export interface ObjectStatus {
  readonly name: string;
  readonly kind: 'stream' | 'table' | 'view' | 'materialized view' | 'sink' | 'macro';
  readonly columns: readonly ColumnInfo[];
  /** The objects that it reads. */
  readonly dependsOn: readonly string[];
  /** The table that a sink feeds. */
  readonly into: string | null;
}

export interface BatchStatus {
  readonly batch: number;
  readonly time: number;
  readonly ms: number;
  readonly input: number;
  readonly output: number;
  readonly rejected: number;
  readonly late: number;
}

/** How much input is there and not yet read. */
export interface Lag {
  readonly amount: number;
  readonly unit: 'records' | 'bytes';
}

export interface SourceStatus {
  readonly name: string;
  readonly connector: string | null;
  readonly status: 'waiting' | 'running' | 'held' | 'paused' | 'retrying' | 'failed';
  /** Since it was created. Null for a table. */
  readonly rowsRead: number | null;
  /** Rows that are stored and wait for a batch. */
  readonly pendingRows: number;
  /** Null where the connector cannot tell. */
  readonly lag: Lag | null;
  /** While it works off a backlog: the share that is done, from 0 to 1, and the time to go. */
  readonly catchUp: { readonly done: number; readonly remainingMs: number | null } | null;
  /** As the stream's time column shows it, in ISO 8601. */
  readonly watermark: string | null;
  /** How far the watermark is behind the clock. */
  readonly watermarkLagMs: number | null;
  readonly error: string | null;
}

export interface SinkStatus {
  readonly name: string;
  readonly connector: string;
  readonly mode: string;
  readonly status: 'running' | 'paused' | 'retrying';
  readonly pendingRows: number;
  readonly deliveredBatch: number | null;
  readonly error: string | null;
}

export interface ViewStatus {
  readonly name: string;
  /** A view that waits for a paused or failed one is `behind`, and its `error` names that one. */
  readonly status: 'live' | 'building' | 'behind' | 'paused' | 'failed';
  /** The last batch in its rows. Null while it is first built. */
  readonly batch: number | null;
  readonly error: string | null;
  /** While it is built or catches up: the share that is done, from 0 to 1. */
  readonly progress: number | null;
  /** How many changes of its inputs wait for it. */
  readonly backlog: number;
  /** Its time in the last batch that had work for it, and in all batches. */
  readonly lastBatchMs: number | null;
  readonly totalMs: number;
  /** Working state, without the result. */
  readonly stateRows: number;
}

export interface Status {
  readonly time: number;
  /** The last batch that committed. */
  readonly batch: number;
  /** 0 if a batch starts as soon as there is input. */
  readonly triggerIntervalMs: number;
  readonly failure: { readonly message: string; readonly hint: string | null } | null;
  /** For how long one batch or statement has kept all writes waiting; 0 under 15 s. */
  readonly stalledMs: number;
  readonly totals: {
    readonly batches: number;
    readonly ms: number;
    readonly input: number;
    readonly output: number;
    readonly rejected: number;
    readonly late: number;
  };
  /** How many of those batches took no longer than each bound. */
  readonly batchTimes: readonly { readonly upToMs: number; readonly batches: number }[];
  /** The size of the store's files. Null without a data folder. */
  readonly storeBytes: number | null;
  /** The latest 300, oldest first. */
  readonly batches: readonly BatchStatus[];
  readonly objects: readonly ObjectStatus[];
  readonly sources: readonly SourceStatus[];
  readonly sinks: readonly SinkStatus[];
  readonly views: readonly ViewStatus[];
}
