/** `allowed_lateness` becomes a filter on Flink's watermark. What would close by it has no translation. */
import { factsOf } from '../../planner/facts.js';
import { inputsOf, nodesOf } from '../../planner/graph.js';
import type { Plan, Seal } from '../../planner/plan.js';
import type { Standing } from '../../runtime/catalog/objects.js';
import { flinkInterval, LONGEST_INTERVAL_MS, refusal } from '../text.js';
import { sqlOf, type Rows } from './rows.js';
import { readied, type Writer } from './writer.js';

/** Flink would close it at the watermark itself, and not `allowed_lateness` behind it. */
function closesByLateness(plan: Plan): boolean {
  const closes = 'mustClose' in plan || 'ranges' in plan || plan.kind === 'gate';
  const times = inputsOf(plan).flatMap((input) => [...factsOf(input).times.values()]);
  return closes && times.some(({ byLateness }) => byLateness);
}

export function refuseEndingState({ name, planned }: Standing): void {
  if (planned.ttl !== undefined) {
    throw refusal(
      `the state_ttl of "${name}"`,
      "leave it out, and set Flink's table.exec.state.ttl for the whole job",
    );
  }
  if (nodesOf(planned.plan).some(closesByLateness)) {
    throw refusal(
      `closing the rows of "${name}" by allowed_lateness, or by EMIT ON WINDOW CLOSE without a window,`,
      'use a window, and a longer WATERMARK delay in place of allowed_lateness',
    );
  }
}

export async function seal(writer: Writer, { input, time, fact }: Seal): Promise<Rows> {
  const all = await writer.rowsOf(input);
  // Flink's own windows and interval joins drop late rows.
  if (!fact.byLateness) return all;
  const rows = readied(writer, all, [time]);
  const rowtime = rows.rowtimes.get(sqlOf(rows, time));
  if (!rowtime) {
    throw refusal(
      `allowed_lateness on "${time.name}", which is not the stream's own time,`,
      'read the stream itself, or leave the option out',
    );
  }
  const lateness = Math.min(Math.ceil(writer.planning.lateness ?? 0), LONGEST_INTERVAL_MS - 1);
  const watermark = `CURRENT_WATERMARK(${rowtime})`;
  const inTime = `${rowtime} >= ${watermark} - ${flinkInterval(lateness)}`;
  writer.draft.notices.add('on Flink, allowed_lateness drops late rows but frees no state');
  const condition = `(${sqlOf(rows, time)} IS NULL OR ${watermark} IS NULL OR ${inTime})`;
  return { ...rows, where: [...rows.where, condition] };
}
