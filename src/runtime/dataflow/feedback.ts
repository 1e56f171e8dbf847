/** A sink `INTO` a table: one batch's changes become the table's at the start of the next. */
import { stageNetInOrder } from '../../planner/operators/operator.js';
import type { Staged } from '../../planner/operators/operator.js';
import type { Workspace } from '../store/transaction.js';
import type { Table } from '../catalog/objects.js';
import type { Outbox } from '../store/outbox.js';
import { keepingOmitted } from '../io/write-back.js';

async function changesFor(
  work: Workspace,
  outbox: Outbox,
  { stored, writeBack }: Table,
  omitted: readonly number[],
): Promise<Staged | undefined> {
  const { columns, key } = stored;
  if (key.length > 0) {
    const last = await work.stage(outbox.byKey('true'));
    if (!last) return undefined;
    const added = `(FROM ${last.from} WHERE _w > 0)`;
    return stored.replacing(work, last, writeBack ? keepingOmitted(stored, added, omitted) : added);
  }
  // A user may have deleted a row already, and it cannot leave twice.
  return stored.applicable(work, await stageNetInOrder(work, columns, `FROM ${outbox.table}`));
}

/** Gives the number of changes that now wait in the table. */
export async function applyFeedback(
  work: Workspace,
  outbox: Outbox,
  table: Table,
  followed: boolean,
  omitted: readonly number[] = [],
): Promise<number> {
  const changes = await changesFor(work, outbox, table, omitted);
  const taken = await work.run(`DELETE FROM ${outbox.table}`);
  work.onCommit(() => (outbox.waiting -= taken));
  return table.stored.apply(work, changes, followed);
}
