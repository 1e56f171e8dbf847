/** Reads a table's connector. What it gives is a write like any other, and commits with its offsets. */
import { checkSignal } from '../cancel.js';
import type { Table } from '../catalog/objects.js';
import type { Landing, Offsets, SourceBatch } from '../connector.js';
import type { Core } from '../core.js';
import { acceptance } from '../statements/insert.js';
import { temporary } from '../storage/store.js';
import { cautiously } from './caution.js';
import { isFollowed } from './demand.js';
import type { Feed } from './feed.js';
import { changesOf } from './table-changes.js';
import { withWorkspace } from './workspace.js';

/** A table to read, and how far. */
export interface Pull {
  readonly table: Table;
  readonly feed: Feed;
  readonly end?: Offsets;
}

interface Pulled extends Pull {
  readonly landing: Landing;
  readonly batch: SourceBatch;
}

function apply(core: Core, pulled: readonly Pulled[]): Promise<boolean> {
  return cautiously('whole', (caution) =>
    withWorkspace(core.db, (work) =>
      work.commit(async () => {
        const step = acceptance(core, work, caution);
        for (const { table, feed, landing, batch } of pulled) {
          work.filled(landing.table, batch.rows);
          await step.side.reject(table, batch);
          const changes = await changesOf(core, step, table, landing, batch);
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
    const landing = table.intake.landing(core, temporary(`pulled ${pulled.length}`));
    const batch = (await feed.read(landing, table.strict, end))?.batch;
    if (batch) pulled.push({ table, feed, landing, batch });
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
