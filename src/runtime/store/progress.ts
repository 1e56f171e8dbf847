/** How far the job has come. It commits with every batch. */
import { quoteString } from '../../sql/quote.js';
import type { Connection } from '../db/database.js';
import { stored } from './names.js';
import type { Transaction } from './transaction.js';

/** Times are microseconds since 1970, counted as the stream's time column counts them. */
export interface StreamProgress {
  readonly watermark?: number;
  /** The largest event time that has counted towards the watermark. */
  readonly latest?: number;
  /** The same for each of the source's parts. */
  readonly parts?: Readonly<Record<string, number>>;
  /** Where `ADVANCE WATERMARK` has asked the next batch to move it. */
  readonly target?: number;
  /** How many rows the views have been given. */
  readonly rows?: number;
  /** Retention has removed rows. */
  readonly trimmed?: boolean;
  /** The last batch ended in the middle of a file, so the watermark and the feedback wait. */
  readonly midFile?: boolean;
  /** `PAUSE` has stopped it. Tables and sinks have an entry for this alone. */
  readonly paused?: boolean;
}

export interface Progress {
  /** The last batch that committed. */
  readonly batch: number;
  /** Its time in epoch milliseconds, which never goes back. */
  readonly time: number;
  /** The highest object id so far. One is never used twice. */
  readonly lastId: number;
  readonly streams: Readonly<Record<number, StreamProgress>>;
}

export function withStream(progress: Progress, id: number, change: StreamProgress): Progress {
  return {
    ...progress,
    streams: { ...progress.streams, [id]: { ...progress.streams[id], ...change } },
  };
}

export function withoutStreams(progress: Progress, ids: readonly number[]): Progress {
  const kept = Object.entries(progress.streams).filter(([id]) => !ids.includes(Number(id)));
  return { ...progress, streams: Object.fromEntries(kept) };
}

export function isPaused(progress: Progress, id: number): boolean {
  return progress.streams[id]?.paused === true;
}

/** A new store starts with the transaction's own progress. */
export async function loadProgress(tx: Transaction): Promise<Progress> {
  const [row] = await tx.ask<{ batch: number; detail: string }>(`FROM ${stored('progress')}`);
  if (row) return { ...(JSON.parse(row.detail) as Progress), batch: row.batch };
  const text = quoteString(JSON.stringify(tx.progress));
  await tx.run(`INSERT INTO ${stored('progress')} VALUES (0, ${text})`);
  return tx.progress;
}

export async function saveProgress(db: Connection, { batch, ...detail }: Progress): Promise<void> {
  const text = quoteString(JSON.stringify(detail));
  await db.run(`UPDATE ${stored('progress')} SET batch = ${batch}, detail = ${text}`);
}
