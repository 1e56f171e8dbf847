/** The first half of a batch: what has changed in the streams and tables. */
import type { Changes } from '../../planner/operators/operator.js';
import type { SourceBatch, Staging } from '../connector.js';
import { withStream } from '../store/progress.js';
import { PartialRecord } from './error-mode.js';
import { applyFeedback } from './feedback.js';
import type { Graph } from './graph.js';
import type { StreamNode } from './nodes.js';
import { rawSql } from './side-tables.js';
import type { Step } from './step.js';

/** Records that a stream's connector has decoded, and that wait in a staging table for a batch. */
export interface StagedInput {
  readonly staging: Staging;
  readonly batch: SourceBatch;
  /** Told that the records cannot be taken, which stops their source and nothing else. */
  refuse(error: unknown): void;
}

/** Rows of a stream's log, which `from` gives with `_w` and `_at`. */
export function logged({ object, log }: StreamNode, from: string): Changes {
  const records = `(SELECT _at, ${rawSql(log.columns)} AS raw FROM ${from})`;
  return { from, net: true, trace: { stream: object.name, records } };
}

/** Applies the last batch's feedback, and takes the tables' changes. Gives their number. */
export async function takeTables(graph: Graph, step: Step): Promise<number> {
  const fed = await applyFeedback(graph, step.tx);
  let rows = 0;
  for (const table of graph.tables) {
    const { stored, object } = table;
    const changes = stored.waiting > 0 || fed.has(table) ? await stored.take(step.tx) : undefined;
    step.changes.set(object.id, changes);
    rows += changes?.rows ?? 0;
  }
  return rows;
}

/** Takes a stream's rows from its connector or its log. Gives their number. */
export async function takeStream(
  graph: Graph,
  step: Step,
  stream: StreamNode,
  input: StagedInput | undefined,
): Promise<number> {
  const {
    tx,
    context: { batch, time },
  } = step;
  const { object, log, builder, offsets } = stream;
  const rows = input?.batch.rows ?? log.waiting;
  const behind = graph.readersOf(object.id).filter(({ position }) => position);
  if (input) {
    const { staging } = input;
    if (behind.length > 0 && staging.wanted.length < builder.given.length)
      throw new PartialRecord();
    await step.side.reject(object, input.batch);
    await offsets.advance(tx, input.batch.advance);
    const changes =
      rows > 0 ? await builder.fromStaging(step.batchFor(object), staging, rows) : undefined;
    if (changes && (log.retention > 0 || behind.length > 0))
      await log.append(tx, changes.from, batch, log.retention > 0 ? time : undefined);
    step.changes.set(object.id, changes);
  } else if (rows > 0) {
    step.changes.set(object.id, logged(stream, log.of({ after: batch - 1, upTo: batch })));
  }
  tx.onCommit(() => {
    log.waiting = 0;
    for (const view of behind) view.backlog += rows;
  });
  if (rows > 0) {
    const before = tx.progress.streams[object.id]?.rows ?? 0;
    tx.progress = withStream(tx.progress, object.id, { rows: before + rows });
  }
  return rows;
}
