/** The engine's figures over time. The server keeps only its latest batches, so the page collects them. */
import type { Status } from '../../src/runtime/status.js';

export type Figure = 'rate' | 'batch' | 'lag' | 'watermark' | 'state' | 'store';
type Readings = readonly (readonly [line: string, value: number])[];

export interface Sample {
  readonly time: number;
  readonly figures: Partial<Record<Figure, Readings>>;
}

const KEPT_MS = 15 * 60_000;
/** Input arrives in batches, so a rate over less time than this would only show their rhythm. */
const RATE_WINDOW_MS = 5000;

function batchReadings(times: readonly number[], { triggerIntervalMs }: Status): Readings {
  return [
    ...(times.length > 0 ? [['slowest batch', Math.max(...times)] as const] : []),
    ...(triggerIntervalMs > 0 ? [['trigger interval', triggerIntervalMs] as const] : []),
  ];
}

/** A sample for each whole second that the server's list of batches covers. */
function earlier(status: Status): Sample[] {
  const second = (time: number): number => Math.floor(time / 1000);
  const seconds = [...new Set(status.batches.map(({ time }) => second(time)))];
  return seconds.flatMap((at, index) => {
    const before = seconds[index - 1];
    if (before === undefined || at >= second(status.time)) return [];
    const batches = status.batches.filter(({ time }) => second(time) === at);
    const rows = batches.reduce((sum, { input }) => sum + input, 0);
    const times = batches.map(({ ms }) => ms);
    const rate = [['rows a second', rows / (at - before)] as const];
    return [{ time: at * 1000, figures: { rate, batch: batchReadings(times, status) } }];
  });
}

export class History {
  samples: readonly Sample[] = [];
  /** Rows a second, lately. */
  rate: number | undefined;
  private recent: Status[] = [];

  add(status: Status): void {
    const { time, totals, sources, views } = status;
    if (this.samples.length === 0) this.samples = earlier(status);
    // Totals start again with the engine.
    if ((this.recent.at(-1)?.totals.batches ?? 0) > totals.batches) this.recent = [];
    const last = this.recent.at(-1);
    const window = Math.max(RATE_WINDOW_MS, status.triggerIntervalMs);
    while ((this.recent[1]?.time ?? time) <= time - window) this.recent.shift();
    const [base] = this.recent;
    if (last && last.time >= time) this.recent.pop();
    this.recent.push(status);
    this.rate =
      base && time - base.time >= window / 2
        ? ((totals.input - base.totals.input) * 1000) / (time - base.time)
        : undefined;

    const fresh = last ? status.batches.filter(({ batch }) => batch > last.batch) : [];
    const figures: Sample['figures'] = {
      rate: this.rate === undefined ? [] : [['rows a second', this.rate]],
      batch: batchReadings(
        fresh.map(({ ms }) => ms),
        status,
      ),
      lag: sources.flatMap(({ name, lag }) => (lag ? [[`${name} (${lag.unit})`, lag.amount]] : [])),
      watermark: sources.flatMap(({ name, watermarkLagMs: ms }) =>
        ms === null ? [] : [[name, ms]],
      ),
      state: views.map(({ name, stateRows }) => [name, stateRows]),
      store: status.storeBytes === null ? [] : [['on disk', status.storeBytes]],
    };
    const kept = this.samples.filter((old) => old.time < time && old.time > time - KEPT_MS);
    this.samples = [...kept, { time, figures }];
  }
}
