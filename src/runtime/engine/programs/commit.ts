/**
 * The last step of a program's batch. Its state and its rows for streams are stored in one
 * transaction, and the views take those rows before the lock is let go.
 */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasFeedback, waitingWrites } from '../../io/backpressure.js';
import type { Upload } from '../../connector.js';
import type { Core } from '../../core.js';
import { Options } from '../../options.js';
import { writable } from '../../commands/insert.js';
import { jsonLines } from '../../commands/json-lines.js';
import { takeAllRecords, type Records } from '../../commands/records.js';
import { noteBatch } from '../../dataflow/history.js';
import type { BatchStatus } from '../../status.js';
import { saveProgress } from '../../store/progress.js';
import type { Journal } from '../../store/journal.js';
import type { Insertion, Product } from './program.js';

export interface Commit extends Product {
  readonly time: number;
  /** By `performance.now`. */
  readonly started: number;
  readonly journal: Journal | undefined;
  /** Runs a batch of the views, under the lock. It does not throw. */
  advanceViews(): Promise<void>;
}

async function spool(core: Core, { name, rows }: Insertion, path: string): Promise<void> {
  const columns = writable(core, { value: name }).intake.given.map((column) => column.name);
  await writeFile(path, jsonLines(rows, columns));
}

function recordsOf(core: Core, name: string, path: string): Records {
  const { scratchDir } = core.store;
  const upload: Upload = { path, format: 'json', options: Options.of({}), scratchDir };
  return {
    target: writable(core, { value: name }),
    decode: (staging) => core.connectors.decodeUpload(upload, staging),
  };
}

async function store(core: Core, commit: Commit, records: readonly Records[]): Promise<void> {
  const { time, input, journal, writes } = commit;
  const durable = core.store.folder !== undefined;
  const batch = core.progress.batch + 1;
  const alone = records.length === 0 && waitingWrites(core) === 0 && !hasFeedback(core);
  let own = { accepted: 0, rejected: 0 };
  if (durable || records.length > 0) {
    own = await takeAllRecords(core, records, async (work) => {
      await journal?.write(work, writes);
      if (alone) await saveProgress(core.db, { ...core.progress, batch });
    });
  }
  if (!alone) await commit.advanceViews();

  let views = { batch, input: 0, output: 0, rejected: 0, late: 0 };
  if (core.progress.batch === batch) views = core.history.pop() as BatchStatus;
  // Rows that wait behind a failed view carry this batch number, so it must stay free.
  else if (waitingWrites(core) > 0) return;
  else {
    if (durable && !alone) await saveProgress(core.db, { ...core.progress, batch });
    core.progress = { ...core.progress, batch };
  }
  noteBatch(core, {
    ...views,
    time,
    ms: performance.now() - commit.started,
    input: input + Math.max(0, views.input - own.accepted),
    rejected: views.rejected + own.rejected,
  });
}

export async function commitBatch(core: Core, commit: Commit): Promise<void> {
  const spooled = commit.insertions
    .filter(({ rows }) => rows.length > 0)
    .map((one) => ({ ...one, path: join(core.store.scratchDir, `rows-${randomUUID()}`) }));
  try {
    for (const one of spooled) await spool(core, one, one.path);
    await core.lock.run(() => {
      const records = spooled.map(({ name, path }) => recordsOf(core, name, path));
      return store(core, commit, records);
    });
  } finally {
    for (const { path } of spooled) await rm(path, { force: true });
  }
}
