import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AdClickJob } from '../../bench/days/job.js';

const SCRIPT = join(import.meta.dirname, '../../examples/ad-clicks/production/job.sql');

test("the production ad-click job's state and views stop growing", async () => {
  const job = await AdClickJob.open(SCRIPT, { clicks: 400, batches: 1 });
  onTestFinished(() => job.engine.close());
  const after = async (days: number) => {
    for (let day = 0; day < days; day++) await job.batch();
    return job.rows();
  };
  const [early, late] = [await after(4), await after(6)];
  expect(early.state).toBeGreaterThan(400);
  expect(late.state).toBeLessThan(1.1 * early.state);
  expect(late.results).toBeLessThan(1.1 * early.results);
  const [banned] = await job.engine.sql('FROM ad_blacklist');
  expect(banned?.rows).toHaveLength(10);
}, 120_000);
