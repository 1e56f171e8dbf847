/** Reads a table's connector. What it gives is a write like any other, and commits with its offsets. */
import { checkSignal } from '../base/cancel.js';
import type { Table } from '../catalog/objects.js';
import type { Staging, Offsets, SourceBatch } from '../connector.js';
import type { Core } from '../core.js';
import { acceptance } from '../commands/insert.js';
import { temporary } from '../store/store.js';
import { cautiously } from '../dataflow/error-mode.js';
import { isFollowed } from './backpressure.js';
import type { Feed } from './source-reader.js';
import { changesOf } from '../dataflow/table-changes.js';
import { withWorkspace } from '../store/transaction.js';

/** A table to read, and how far. */
export interface Pull {
  readonly table: Table;
  readonly feed: Feed;
  readonly end?: Offsets;
}

interface Pulled extends Pull {
  readonly staging: Staging;
  readonly batch: SourceBatch;
}

function apply(core: Core, pulled: readonly Pulled[]): Promise<boolean> {
  return cautiously('whole', (caution) =>
    withWorkspace(core.db, (work) =>
      work.commit(async () => {
        const step = acceptance(core, work, caution);
        for (const { table, feed, staging, batch } of pulled) {
          work.filled(staging.table, batch.rows);
          await step.side.reject(table, batch);
          const changes = await changesOf(core, step, table, staging, batch);
          await table.stored.receive(work, changes, isFollowed(core, table));
          await feed.commit(work, batch.advance);
        }
        return true;
      }),
    ),
  );
}

/**
 * Takes one batch from each connector, and says whether there was any. They commit together, since
 * they may show one moment of one database. Call it with the lock.
 */
export async function pullTogether(core: Core, pulls: readonly Pull[]): Promise<boolean> {
  for (const { feed } of pulls) feed.source.pin?.();
  const pulled: Pulled[] = [];
  for (const { table, feed, end } of pulls) {
    const staging = table.intake.staging(core, temporary(`pulled ${pulled.length}`));
    const batch = (await feed.read(staging, table.strict, end))?.batch;
    if (batch) pulled.push({ table, feed, staging, batch });
  }
  if (pulled.length > 1 && (await apply(core, pulled).catch(() => false))) return true;
  // One by one, a failure stops only the table that has it.
  let applied = false;
  for (const one of pulled) applied = (await one.feed.guard(() => apply(core, [one]))) || applied;
  return applied;
}

export function pull(core: Core, table: Table, feed: Feed, end?: Offsets): Promise<boolean> {
  return pullTogether(core, [{ table, feed, end }]);
}

/** Fills a new table, so that no stream row looks it up half read. */
export async function pullAll(
  core: Core,
  table: Table,
  feed: Feed,
  signal: AbortSignal,
): Promise<void> {
  const end = await feed.end();
  while (end && (await pull(core, table, feed, end))) checkSignal(signal);
}
