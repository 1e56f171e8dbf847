/** The first half of a batch: what has changed in the streams and tables. */
import type { Changes } from '../../planner/operators/operator.js';
import type { Stream } from '../catalog/objects.js';
import type { Offsets } from '../connector.js';
import type { Core } from '../core.js';
import { applyFeedback } from './feedback.js';
import type { Caution } from './error-mode.js';
import { demandOn, dueFeedback, fedObjects, isFollowed, loadOf } from '../io/backpressure.js';
import type { Feed } from '../io/source-reader.js';
import { pullTogether } from '../io/table-refresh.js';
import type { Arrival } from '../io/read-ahead.js';
import { rawSql } from './side-tables.js';
import type { Step } from './step.js';
import type { Workspace } from '../store/transaction.js';

/** Which connectors a batch reads: those that are `ready`, or some, each up to an end. */
export type Reading = 'ready' | ReadonlyMap<Feed, Offsets>;

function isDue(feed: Feed, reading: Reading): boolean {
  return (
    (reading === 'ready' ? feed.ready : reading.has(feed)) &&
    !feed.paused &&
    !feed.isHeld() &&
    feed.wait() === 0
  );
}

const endOf = (feed: Feed, reading: Reading): Offsets | undefined =>
  reading === 'ready' ? undefined : reading.get(feed);

/** Reads the tables' connectors. Their changes then wait for the batch like other writes. */
export async function pullTables(core: Core, reading: Reading): Promise<void> {
  const due = fedObjects(core).flatMap((table) =>
    table.kind === 'table' && isDue(table.feed, reading)
      ? [{ table, feed: table.feed, end: endOf(table.feed, reading) }]
      : [],
  );
  await pullTogether(core, due);
}

/** Decodes a batch from each connector. No transaction is open, so a decoder may fail and retry. */
export async function land(
  core: Core,
  work: Workspace,
  reading: Reading,
  caution: Caution,
): Promise<Map<Stream, Arrival>> {
  const arrivals = new Map<Stream, Arrival>();
  for (const stream of fedObjects(core)) {
    const { feed } = stream;
    if (stream.kind !== 'stream' || !isDue(feed, reading)) continue;
    const demand = demandOn(core, stream);
    const positions = caution === 'none' && demand !== 'all' ? demand : undefined;
    const limit = feed.pace.limit(loadOf(core), reading !== 'ready');
    const staging = {
      ...stream.intake.staging(core, work.name(), positions),
      limit,
      needsParts: stream.eventTime !== undefined,
    };
    const arrival = await feed.read(staging, stream.strict, endOf(feed, reading));
    if (arrival) arrivals.set(stream, arrival);
    if (arrival?.staging === staging) work.filled(staging.table, arrival.batch.rows);
  }
  return arrivals;
}

/** Rows of a stream's log, which `from` gives with `_w` and `_at`. */
export function logged({ name, log }: Stream, from: string): Changes {
  const records = `(SELECT _at, ${rawSql(log.columns)} AS raw FROM ${from})`;
  return { from, net: true, trace: { stream: name, records } };
}

/** Applies the last batch's feedback, and takes the tables' changes. Gives their number. */
export async function takeTables(core: Core, step: Step): Promise<number> {
  const fed = new Set<number>();
  for (const sink of dueFeedback(core)) {
    if (sink.into && sink.outbox) {
      const followed = isFollowed(core, sink.into);
      if ((await applyFeedback(step.work, sink.outbox, sink.into, followed, sink.omitted)) > 0)
        fed.add(sink.into.id);
    }
  }
  let rows = 0;
  for (const { id, stored } of core.catalog.all('table')) {
    const changes = stored.waiting > 0 || fed.has(id) ? await stored.take(step.work) : undefined;
    step.changes.set(id, changes);
    rows += changes?.rows ?? 0;
  }
  return rows;
}

/** Takes a stream's rows from its connector or its log. Gives their number. */
export async function takeStream(
  step: Step,
  stream: Stream,
  arrival: Arrival | undefined,
): Promise<number> {
  const { work, moment } = step;
  const { log, feed, intake } = stream;
  let rows = log.waiting;
  if (arrival) {
    await step.side.reject(stream, arrival.batch);
    await feed?.commit(work, arrival.batch.advance);
    rows = arrival.batch.rows;
    const changes =
      rows > 0 ? await intake.fromStaging(step.batchFor(stream), arrival.staging, rows) : undefined;
    if (changes && log.retention > 0)
      await log.append(work, changes.from, moment.batch, moment.time);
    step.changes.set(stream.id, changes);
  } else if (rows > 0) {
    step.changes.set(stream.id, logged(stream, log.of(moment.batch)));
  }
  work.onCommit(() => (log.waiting = 0));
  return rows;
}
