/** Rows and changes from outside, stored for the next batch. */
import { stage, type Input, type Staged } from '../../planner/operators/operator.js';
import type { Decoded, Staging } from '../connector.js';
import type { Transaction } from '../store/transaction.js';
import { keepingOmitted } from '../store/write-back.js';
import type { Graph } from './graph.js';
import type { SourceNode, TableNode } from './nodes.js';
import type { Step } from './step.js';

/**
 * Applies a write of the engine's own users to a table. `sent` is what a mirrored table passes on,
 * where that differs from the changes. Gives how many changes now wait for a batch.
 */
export async function writeTable(
  graph: Graph,
  tx: Transaction,
  table: TableNode,
  changes: Staged | undefined,
  sent = changes,
): Promise<number> {
  if (sent && table.writeBack) {
    await table.writeBack.send(tx, sent);
    await table.offsets.forget(tx);
  }
  return table.stored.apply(tx, changes, graph.isFollowed(table));
}

/** Stores whole rows, and gives their number. `omitted` has the positions that were not given. */
export async function acceptRows(
  graph: Graph,
  step: Step,
  target: SourceNode,
  rows: Input,
  omitted: readonly number[] = [],
): Promise<number> {
  const { tx, context } = step;
  if (!rows) return 0;
  if (target.kind === 'stream')
    return target.log.append(tx, rows.from, context.batch, context.time);
  const { stored, writeBack } = target;
  const from = writeBack ? keepingOmitted(stored, rows.from, omitted) : rows.from;
  const isWhole = from === rows.from;
  const staged = await stage(step.batchFor(target.object), isWhole ? rows : { from, net: true });
  if (!staged) return 0;
  const changes = await stored.adding(tx, staged);
  // Whole rows are sent whole, since the outside table may differ from what is stored here.
  const sent =
    writeBack && isWhole ? { ...staged, from: stored.lastByKey(staged.from, 'rowid') } : changes;
  await writeTable(graph, tx, target, changes, sent);
  return staged.rows;
}

/** Stores decoded records, and sets the bad ones aside. Gives the number that it stored. */
export async function acceptRecords(
  graph: Graph,
  step: Step,
  target: SourceNode,
  staging: Staging,
  decoded: Decoded,
): Promise<number> {
  await step.side.reject(target.object, decoded);
  if (decoded.rows === 0) return 0;
  const rows = await target.builder.fromStaging(step.batchFor(target.object), staging);
  return acceptRows(graph, step, target, rows);
}
