/** The production ad-click job over simulated days: its state, folder and batch time on day 60 against day 6. */
import { join } from 'node:path';
import type { Benchmark } from '../benchmark.js';
import { medianBy } from '../median.js';
import { AdClickJob, bytesIn } from './job.js';

const SCRIPT = new URL('../../../examples/ad-clicks/production/job.sql', import.meta.url);
const TARGET = 1.2;
/** The write-ahead log grows to 16 MB and starts again, so the days compared must cover such a round. */
const SPAN_DAYS = 2;
const MEASURES = ['state_rows', 'view_rows', 'folder_bytes', 'batch_ms'] as const;

type Sample = Record<(typeof MEASURES)[number], number>;

async function sample(job: AdClickJob, folder: string): Promise<Sample> {
  const batch_ms = await job.batch();
  const { state, results } = await job.rows();
  return { state_rows: state, view_rows: results, folder_bytes: await bytesIn(folder), batch_ms };
}

/** The median batch time, and the peak of everything else. */
function summary(samples: readonly Sample[], measure: keyof Sample): number {
  if (measure === 'batch_ms') return Math.round(medianBy(samples, (one) => one.batch_ms).batch_ms);
  return Math.max(...samples.map((one) => one[measure]));
}

export const benchmark: Benchmark<'days' | 'batches' | 'clicks'> = {
  flags: {
    days: { default: 6, help: 'days up to the earlier point; the later one is ten times as far' },
    batches: { default: 4, help: 'batches in a day' },
    clicks: { default: 30_000, help: 'clicks in a batch' },
  },
  async run({ days, batches, clicks }, dir) {
    const runs = [];
    for (const length of [days, days * 10]) {
      const folder = join(dir, `${length}`);
      const job = await AdClickJob.open(SCRIPT, { clicks, batches }, folder);
      for (let left = (length - SPAN_DAYS) * batches; left > 0; left--) await job.batch();
      runs.push({ job, folder, samples: [] as Sample[] });
    }
    // The two jobs take their last days in turns, so that the machine treats them alike.
    for (let left = SPAN_DAYS * batches; left > 0; left--)
      for (const { job, folder, samples } of runs) samples.push(await sample(job, folder));
    for (const { job } of runs) await job.engine.close();

    const figures: Record<string, number[]> = {};
    const targets: Record<string, boolean> = {};
    for (const measure of MEASURES) {
      const [early = 0, late = 0] = runs.map(({ samples }) => summary(samples, measure));
      figures[measure] = [early, late];
      targets[`${measure}: day ${days * 10} within ${TARGET} times day ${days}`] =
        late <= TARGET * early;
    }
    return { figures, targets };
  },
};
