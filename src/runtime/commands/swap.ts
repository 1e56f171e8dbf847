/** Puts successors in place. It is a batch of its own, whose changes are the new rows less the old. */
import { stageNet, unionAll, weighted } from '../../planner/operators/operator.js';
import { MillraceError } from '../../sql/errors.js';
import { cautiously } from '../dataflow/error-mode.js';
import { couriers } from '../io/backpressure.js';
import { Step } from '../dataflow/step.js';
import { marksOf } from '../dataflow/watermarks.js';
import { withWorkspace } from '../store/transaction.js';
import { conceal, expose } from '../compile/expose.js';
import { dropFollowers, nextId } from './lifecycle.js';
import { erase, record, save, type Recorded } from '../catalog/records.js';
import type { Core } from '../core.js';
import { saveProgress, type Progress } from '../store/progress.js';
import { isRowError, translate } from '../db/errors.js';
import { sameColumns, type Replacement, type Succession } from './successors.js';

async function stageDifference(
  core: Core,
  step: Step,
  change: Succession,
  read: boolean,
): Promise<void> {
  const { old, fresh } = change;
  if (old.kind !== 'materialized view' || fresh.kind !== 'materialized view') return;
  if (!sameColumns(old, fresh) || !(read || core.subscribers.has(old.id))) return;
  const { columns, table } = fresh.result;
  const both = unionAll([weighted(columns, 1, table), weighted(columns, -1, old.result.table)]);
  step.changes.set(old.id, await stageNet(step.work, columns, both));
}

async function advanceKept(step: Step, { kept }: Replacement, careful: boolean): Promise<void> {
  for (const view of kept) {
    if (!('circuit' in view)) continue;
    await step.advance(view).catch((error: unknown) => {
      if (isRowError(error) && !careful) throw error;
      const { code, message, hint } = translate(error);
      const text = `${view.kind} "${view.name}" fails on the new rows: ${message}`;
      throw new MillraceError(code, text, { hint, cause: error });
    });
  }
}

async function store(
  core: Core,
  step: Step,
  records: ReadonlyMap<number, Recorded>,
  { successions, kept }: Replacement,
): Promise<Progress> {
  const { work, moment } = step;
  const ended = successions.flatMap(({ old, handover }) => (handover ? [] : [old]));
  await erase(core, ended);
  for (const { fresh, authorship, handover } of successions) {
    await handover?.commit(work, moment.batch);
    await record(core, handover?.sink ?? fresh, authorship);
  }
  for (const { id } of kept) {
    const recorded = records.get(id);
    if (recorded) await save(core, { ...recorded, position: nextId(core) });
  }
  for (const { log } of core.catalog.all('stream')) await log.postpone(work, moment.batch);
  const streams = Object.entries(core.progress.streams).filter(
    ([id]) => !ended.some((old) => old.id === Number(id)),
  );
  const progress = { ...core.progress, batch: moment.batch, streams: Object.fromEntries(streams) };
  await saveProgress(core.db, progress);
  return progress;
}

/** Call it with the lock. If it throws, nothing has changed. */
export function commitSwap(
  core: Core,
  records: ReadonlyMap<number, Recorded>,
  replacement: Replacement,
): Promise<void> {
  const { batch, time } = core.progress;
  const marks = marksOf(core, core.progress);
  const moment = { batch: batch + 1, time, before: marks, after: marks };
  return cautiously('whole', (caution) =>
    withWorkspace(core.db, (work) =>
      work.commit(async () => {
        const step = new Step(core, work, caution, moment);
        for (const change of replacement.successions)
          await stageDifference(core, step, change, replacement.kept.length > 0);
        await advanceKept(step, replacement, caution === 'careful');
        const events = await core.subscribers.collect(core, step);
        const progress = await store(core, step, records, replacement);
        work.onCommit(() => {
          core.progress = progress;
          core.subscribers.publish(events);
        });
      }),
    ),
  );
}

/** Makes the names mean what has been committed. */
export async function showSwap(core: Core, { successions, kept }: Replacement): Promise<void> {
  const { db, catalog, subscribers } = core;
  const replaced = ({ old }: Succession): MillraceError =>
    new MillraceError('not_found', `"${old.name}" was replaced`, { hint: 'subscribe again' });
  const first = successions[0] as Succession;
  if (kept.length === 0) await dropFollowers(core, first.old, replaced(first));
  await db.transaction(async () => {
    for (const { old, fresh } of successions) {
      await conceal(db, old);
      await expose(db, fresh);
    }
  });
  for (const change of successions) {
    const { old, fresh, handover } = change;
    if (sameColumns(old, fresh)) subscribers.move(old.id, fresh.id);
    else subscribers.end(old.id, replaced(change));
    catalog.remove(old);
    // The plans that are kept refer to the object itself.
    catalog.add(kept.length > 0 ? Object.assign(old, fresh) : (handover?.sink ?? fresh));
  }
  for (const dependant of kept) {
    catalog.remove(dependant);
    catalog.add(dependant);
  }
  for (const courier of couriers(core)) courier.nudge();
}
