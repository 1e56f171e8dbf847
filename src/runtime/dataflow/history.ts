/** The latest batches, and what all batches since the start add up to. */
import type { BatchStatus, Status } from '../status.js';

const KEPT = 1000;
const BOUNDS_MS = [5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

export class History {
  /** Oldest first. */
  readonly batches: BatchStatus[] = [];
  readonly #totals = { batches: 0, ms: 0, input: 0, output: 0, rejected: 0, late: 0 };
  readonly #times = BOUNDS_MS.map((upToMs) => ({ upToMs, batches: 0 }));

  get tally(): Pick<Status, 'totals' | 'batchTimes'> {
    return { totals: { ...this.#totals }, batchTimes: this.#times.map((one) => ({ ...one })) };
  }

  noteBatch(record: BatchStatus): void {
    if (this.batches.push(record) > KEPT) this.batches.shift();
    this.#totals.batches++;
    for (const field of ['ms', 'input', 'output'] as const) this.#totals[field] += record[field];
    for (const bound of this.#times) bound.batches += Number(record.ms <= bound.upToMs);
  }

  /** Counted apart from batches, since uploads and views that catch up set rows aside too. */
  noteSetAside(kind: 'rejected' | 'late', rows: number): void {
    this.#totals[kind] += rows;
  }
}
