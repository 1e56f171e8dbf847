/** One batch. Offsets, state, results, outboxes and watermarks commit together or not at all. */
import { MillraceError } from '../../sql/errors.js';
import { closureOf } from '../catalog/catalog.js';
import type { Standing, Stream } from '../catalog/objects.js';
import { timeOf, type Core } from '../core.js';
import { noteBatch } from './history.js';
import { tendIndexes } from './indexes.js';
import { isPaused, saveProgress, withStream, type Progress } from '../store/progress.js';
import { isRowError } from '../db/errors.js';
import { advanced } from '../io/advanced-offsets.js';
import { cautiously, PartialRecord, type Caution } from './error-mode.js';
import { couriers, hasFeedback, loadOf, waitingWrites } from '../io/backpressure.js';
import { land, pullTables, takeStream, takeTables, type Reading } from './input.js';
import type { Arrival } from '../io/read-ahead.js';
import { BATCH_SLACK, trimStreams } from './retention.js';
import { Step } from './step.js';
import { advanceWatermarks, isTimeDue, marksOf, type Observed } from './watermarks.js';
import { withWorkspace } from '../store/transaction.js';

/** A view failed as a whole, and not on rows that could be set aside. */
export class ViewFailure extends Error {
  readonly view: Standing;

  constructor(view: Standing, cause: unknown) {
    super(view.name, { cause });
    this.view = view;
  }
}

/** The error if a stored object calls a JavaScript function that has no body yet. */
export function missingFunction({ catalog, functions }: Core): MillraceError | undefined {
  const objects = closureOf([...catalog.all('stream'), ...catalog.standing()]);
  const name = objects.flatMap(({ calls }) => calls).find((call) => functions.isMissing(call));
  if (name === undefined) return undefined;
  return new MillraceError('job_failed', `batches wait for the JavaScript function "${name}"`, {
    hint: 'call registerFunction for it after opening the engine, or drop what uses it',
  });
}

/** Runs a batch if there is anything to do. */
export async function runBatch(core: Core, reading: Reading): Promise<void> {
  const started = performance.now();
  await tendIndexes(core);
  await pullTables(core, reading);
  return cautiously(core.caution, (caution) =>
    withWorkspace(core.db, async (work) => {
      const arrivals = await land(core, work, reading, caution);
      const time = timeOf(core);
      const hasInput = arrivals.size > 0 || waitingWrites(core) > 0 || hasFeedback(core);
      if (!hasInput && !isTimeDue(core, time)) return;

      const landed = [...arrivals.values()].reduce((sum, { batch }) => sum + batch.rows, 0);
      await core.store.expect(landed + waitingWrites(core));

      const last = core.progress;
      const marks = { before: marksOf(core, last), after: marksOf(core, last, time) };
      const step = new Step(core, work, caution, { batch: last.batch + 1, time, ...marks });
      const done = await work.commit(async () => {
        const { input, progress: read } = await takeInput(core, step, arrivals, reading);
        step.moment = { ...step.moment, after: marksOf(core, read) };
        await advanceViews(core, step, caution);
        // A tick of the clock that changes nothing is not a batch.
        if (!hasInput && work.written === 0 && read.streams === last.streams) return undefined;
        const events = await core.subscribers.collect(core, step);
        let progress = await trimStreams(core, work, read, time, BATCH_SLACK);
        for (const id of step.trimmed) progress = withStream(progress, id, { trimmed: true });
        await saveProgress(core.db, progress);
        return { input, progress, events };
      });
      core.progress = done?.progress ?? { ...last, time };
      if (!done) return;

      const { rejected, late } = step.side;
      core.caution = rejected > 0 && caution === 'careful' ? caution : late > 0 ? 'whole' : 'none';
      const record = {
        batch: last.batch + 1,
        time,
        input: done.input,
        output: step.output,
        rejected,
        late,
      };
      const ms = performance.now() - started;
      noteBatch(core, { ...record, ms });
      for (const [{ feed }, { batch }] of arrivals) {
        feed?.pace.record({ ...loadOf(core), now: time }, batch.rows + batch.rejectedCount, ms);
      }
      core.subscribers.publish(done.events);
      for (const courier of couriers(core)) courier.nudge();
    }),
  );
}

/** Table changes come first. The watermarks that the rows lead to apply at the batch's end. */
async function takeInput(
  core: Core,
  step: Step,
  arrivals: ReadonlyMap<Stream, Arrival>,
  reading: Reading,
): Promise<{ input: number; progress: Progress }> {
  const { batch, time } = step.moment;
  let progress: Progress = { ...core.progress, batch, time };
  let input = await takeTables(core, step);
  for (const stream of core.catalog.all('stream')) {
    const rows = await takeStream(step, stream, arrivals.get(stream));
    if (rows === 0) continue;
    input += rows;
    progress = withStream(progress, stream.id, {
      rows: (progress.streams[stream.id]?.rows ?? 0) + rows,
    });
  }
  const seen = (stream: Stream): Observed => {
    const { feed } = stream;
    const polled =
      feed && (!feed.ready || (reading !== 'ready' && feed.hasReached(reading.get(feed))));
    const arrival = arrivals.get(stream);
    const offsets = feed && advanced(feed.offsets, arrival?.batch.advance ?? new Map());
    return {
      rows: step.changes.get(stream.id),
      staging: arrival?.staging.table,
      parts: stream.eventTime && offsets && feed.source.parts?.(offsets),
      reachable: !(feed ?? stream.reception)?.error && !isPaused(progress, stream.id),
      drained: !feed || polled === true,
    };
  };
  return { input, progress: await advanceWatermarks(core, progress, seen) };
}

async function advanceViews(core: Core, step: Step, caution: Caution): Promise<void> {
  for (const view of core.catalog.standing()) {
    await step.advance(view).catch((error: unknown) => {
      const retried =
        error instanceof PartialRecord || (isRowError(error) && caution !== 'careful');
      throw retried ? error : new ViewFailure(view, error);
    });
  }
}
