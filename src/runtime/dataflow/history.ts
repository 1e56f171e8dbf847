/** The latest batches, and what all batches since the start add up to. */
import type { Core } from '../core.js';
import type { BatchStatus, Status } from '../status.js';

const HISTORY = 1000;
const BOUNDS_MS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

type Tally = Pick<Status, 'totals' | 'batchTimes'>;

const NOTHING: Tally = {
  totals: { batches: 0, ms: 0, input: 0, output: 0, rejected: 0, late: 0 },
  batchTimes: BOUNDS_MS.map((upToMs) => ({ upToMs, batches: 0 })),
};

/** The totals less each history. A record is added when it leaves, as a program may revise the last. */
const retired = new WeakMap<Core['history'], Tally>();

function plus({ totals, batchTimes }: Tally, records: readonly BatchStatus[]): Tally {
  const sum = (field: keyof BatchStatus & keyof typeof totals): number =>
    records.reduce((total, record) => total + record[field], totals[field]);
  return {
    totals: {
      batches: totals.batches + records.length,
      ms: sum('ms'),
      input: sum('input'),
      output: sum('output'),
      rejected: totals.rejected,
      late: sum('late'),
    },
    batchTimes: batchTimes.map(({ upToMs, batches }) => ({
      upToMs,
      batches: batches + records.filter(({ ms }) => ms <= upToMs).length,
    })),
  };
}

export function noteBatch({ history }: Core, record: BatchStatus): void {
  if (history.push(record) <= HISTORY) return;
  retired.set(history, plus(retired.get(history) ?? NOTHING, history.splice(0, 1)));
}

/** Counted apart from batches, since an upload's bad rows are set aside before any. */
export function noteRejected({ history }: Core, rows: number): void {
  const { totals, batchTimes } = retired.get(history) ?? NOTHING;
  retired.set(history, { totals: { ...totals, rejected: totals.rejected + rows }, batchTimes });
}

export function tallyOf({ history }: Core): Tally {
  return plus(retired.get(history) ?? NOTHING, history);
}
