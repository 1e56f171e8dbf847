/** Where the views stand that do not move with the batches, and the frontiers that they will pass. */
import { quoteString } from '../../sql/quote.js';
import type { Connection } from '../db/database.js';
import type { ViewStatus } from '../status.js';
import type { BatchRange } from './change-log.js';
import { stored } from './names.js';
import type { Progress } from './progress.js';
import type { Transaction } from './transaction.js';

/** The clock and the streams' watermarks at the end of a batch. One that is absent is not known. */
export interface Frontiers {
  readonly time?: number;
  readonly watermarks: Readonly<Record<number, number | undefined>>;
}

export interface Position {
  readonly status: Exclude<ViewStatus['status'], 'live'>;
  /** The last batch whose changes the view has had. */
  readonly batch: number;
  readonly frontiers: Frontiers;
  /** By id, the later batches up to which a new view was filled from some of its inputs. */
  readonly ahead?: Readonly<Record<number, number>>;
  readonly error?: { readonly message: string; readonly hint?: string };
  /** The process died in the view, so only `RESUME` tries it again. */
  readonly killedProcess?: boolean;
}

export function frontiersOf({ time, streams }: Progress): Frontiers {
  const known = Object.entries(streams).filter(([, { watermark }]) => watermark !== undefined);
  return { time, watermarks: Object.fromEntries(known.map(([id, one]) => [id, one.watermark])) };
}

export async function loadPositions(db: Connection): Promise<Map<number, Position>> {
  const rows = await db.rows<{ view: number; detail: string }>(`FROM ${stored('positions')}`);
  return new Map(rows.map(({ view, detail }) => [view, JSON.parse(detail) as Position]));
}

/** A view without a position is live. */
export async function savePosition(
  tx: Transaction,
  view: number,
  position?: Position,
): Promise<void> {
  const table = stored('positions');
  await tx.run(`DELETE FROM ${table} WHERE view = ${view}`);
  if (position)
    await tx.run(`INSERT INTO ${table} VALUES (${view}, ${quoteString(JSON.stringify(position))})`);
}

/** Notes the frontiers after the transaction's batch. With `disorder`, it had rows behind a watermark. */
export async function logFrontiers(tx: Transaction, disorder: boolean): Promise<void> {
  const text = quoteString(JSON.stringify(frontiersOf(tx.progress)));
  await tx.run(
    `INSERT INTO ${stored('frontiers')} VALUES (${tx.progress.batch}, ${text}, ${disorder})`,
  );
}

/** The latest frontiers that were noted in the range, if any were. */
export async function frontiersIn(
  db: Connection,
  { after, upTo }: BatchRange,
): Promise<Frontiers | undefined> {
  const text = await db.value<string | null>(
    `SELECT arg_max(detail, batch) FROM ${stored('frontiers')} WHERE batch > ${after} AND batch <= ${upTo}`,
  );
  return text === null ? undefined : (JSON.parse(text) as Frontiers);
}

/** The first batch after `after` that had rows behind a watermark, or null. */
export function firstDisorder(db: Connection, after: number): Promise<number | null> {
  return db.value(
    `SELECT min(batch) FROM ${stored('frontiers')} WHERE disorder AND batch > ${after}`,
  );
}

export async function trimFrontiers(tx: Transaction, read: number): Promise<void> {
  await tx.run(`DELETE FROM ${stored('frontiers')} WHERE batch <= ${read}`);
}
