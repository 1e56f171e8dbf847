/** From a row's sending to its subscriber, durable, beside Spark's micro-batches. */
import type { Benchmark } from '../benchmark.js';
import { percentile } from '../percentile.js';
import { onMillrace } from './served.js';
import { onSpark } from './spark.js';

const REQUEST_ROWS = [1000, 100, 10];
const SPARK_WRITE_ROWS = 100;
const WARM_SECONDS = 2;
const SPARK_WARM_SECONDS = 6;

export const benchmark: Benchmark<'rate' | 'seconds' | 'warm'> = {
  flags: {
    rate: { default: 10_000, help: 'rows a second' },
    seconds: { default: 8, help: 'timed seconds of each run' },
    warm: { default: 30, help: 'batches that Spark runs before it is sent anything' },
  },
  async run({ rate, seconds, warm }, dir) {
    const loads = REQUEST_ROWS.map((size) => ({ rate, size, seconds, warmSeconds: WARM_SECONDS }));
    const ours = await onMillrace(loads, dir);
    const spark = await onSpark(
      { rate, size: SPARK_WRITE_ROWS, seconds, warmSeconds: SPARK_WARM_SECONDS },
      warm,
    );
    const p99 = ours.map((sorted) => percentile(sorted, 0.99));
    const shares = p99.map((ms) => ms / percentile(spark, 0.99));
    return {
      figures: {
        rows_a_request: REQUEST_ROWS,
        p50_ms: ours.map((sorted) => percentile(sorted, 0.5)),
        p99_ms: p99,
        spark_p50_ms: percentile(spark, 0.5),
        spark_p99_ms: percentile(spark, 0.99),
        p99_over_spark: shares.map((share) => Number(share.toFixed(3))),
      },
      targets: Object.fromEntries(
        shares.map((share, at) => [
          `p99 within a tenth of Spark's, at ${REQUEST_ROWS[at]} rows a request`,
          share <= 0.1,
        ]),
      ),
    };
  },
};
