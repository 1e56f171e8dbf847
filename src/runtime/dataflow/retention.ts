/** Removes the stream rows that have outlived their retention. */
import { timeOf, type Core } from '../core.js';
import { saveProgress, withStream, type Progress } from '../store/progress.js';
import { withWorkspace, type Workspace } from '../store/transaction.js';

/** Under steady input, a batch lets rows be a tenth overdue, so that it seldom has to delete. */
export const BATCH_SLACK = 0.1;

export async function trimStreams(
  core: Core,
  work: Workspace,
  from: Progress,
  now: number,
  slack: number,
): Promise<Progress> {
  let progress = from;
  for (const { id, log } of core.catalog.all('stream')) {
    if (log.isOverdue(now, slack) && (await log.trim(work, progress.batch, now))) {
      progress = withStream(progress, id, { trimmed: true });
    }
  }
  return progress;
}

export function hasOverdueRows(core: Core): boolean {
  return core.catalog.all('stream').some(({ log }) => log.isOverdue(timeOf(core), 0));
}

/** For a reader, who must see none of them. Call it with the lock. */
export async function trimNow(core: Core): Promise<void> {
  if (!hasOverdueRows(core)) return;
  core.progress = await withWorkspace(core.db, (work) =>
    work.commit(async () => {
      const progress = await trimStreams(core, work, core.progress, timeOf(core), 0);
      await saveProgress(core.db, progress);
      return progress;
    }),
  );
}
