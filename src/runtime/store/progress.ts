/** How far the job has come. It commits with every batch. */
import { quoteString } from '../../sql/quote.js';
import type { Connection } from '../db/database.js';
import { stored } from './store.js';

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

export function isPaused(progress: Progress, id: number): boolean {
  return progress.streams[id]?.paused === true;
}

export async function loadProgress(db: Connection, now: number): Promise<Progress> {
  const [row] = await db.rows<{ batch: number; detail: string }>(`FROM ${stored('progress')}`);
  if (row) return { ...(JSON.parse(row.detail) as Progress), batch: row.batch };
  const start = { time: now, lastId: 0, streams: {} };
  await db.run(
    `INSERT INTO ${stored('progress')} VALUES (0, ${quoteString(JSON.stringify(start))})`,
  );
  return { ...start, batch: 0 };
}

export async function saveProgress(db: Connection, { batch, ...detail }: Progress): Promise<void> {
  const text = quoteString(JSON.stringify(detail));
  await db.run(`UPDATE ${stored('progress')} SET batch = ${batch}, detail = ${text}`);
}
