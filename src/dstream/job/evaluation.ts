/** The user's part of a batch: each stream's RDD, parents first, and then the outputs in order. */
import { checkSignal } from '../../runtime/base/cancel.js';
import type { Clock } from '../../runtime/base/clock.js';
import type { Insertion } from '../../runtime/engine/programs/program.js';
import { messageOf } from '../../sql/errors.js';
import { RDD } from '../rdd/rdd.js';
import type { BatchScope } from '../rdd/scope.js';
import type { Session } from '../sql/session.js';
import { Time } from '../time.js';
import type { Graph, Moment, StreamNode } from './graph.js';
import type { Listeners } from './listeners.js';

export interface Evaluation {
  readonly graph: Graph;
  readonly needed: ReadonlyMap<StreamNode<unknown>, number>;
  readonly clock: Clock;
  readonly listeners: Listeners;
  readonly session: Session;
  /** It comes when the job has stopped waiting for the batch. */
  readonly signal: AbortSignal;
}

type Rdds = Map<StreamNode<unknown>, RDD<unknown>>;

/** A new RDD holds the cache, since this one may be the user's and outlive the batch. */
function computedOnce(rdd: RDD<unknown>): RDD<unknown> {
  return rdd.plan.size === undefined ? new RDD(rdd.context, rdd.plan).cache() : rdd;
}

async function computeStreams(job: Evaluation, rdds: Rdds, moment: Moment): Promise<void> {
  for (const [node, readers] of job.needed) {
    const { work, parents, recent } = node;
    if (!parents.every((parent) => rdds.has(parent))) continue;
    checkSignal(job.signal);
    const given = parents.map((parent) => rdds.get(parent) as RDD<unknown>);
    const made = 'compute' in work ? await work.compute(given, moment) : rdds.get(node);
    if (!made) continue;
    const rdd = readers > 1 || node.cached ? computedOnce(made) : made;
    rdds.set(node, rdd);
    recent.set(moment.time, rdd);
    for (const time of recent.keys()) {
      if (time >= moment.time - job.graph.remembered) break;
      recent.delete(time);
    }
  }
}

/** `rdds` holds those of the inputs. It gives the rows that the outputs have for SQL. */
export async function evaluate(
  job: Evaluation,
  scope: BatchScope,
  rdds: Rdds,
  moment: Moment,
): Promise<Insertion[]> {
  const { graph, clock, listeners, session } = job;
  const settle = (): Promise<void> => scope.settle().then(() => session.settle());
  await computeStreams(job, rdds, moment);
  await settle();
  const insertions: Insertion[] = [];
  for (const [id, { name, node, run }] of graph.outputs.entries()) {
    const rdd = rdds.get(node);
    if (!rdd) continue;
    checkSignal(job.signal);
    const info = { id, name, batchTime: new Time(moment.time), startTime: clock.now() };
    listeners.tell('onOutputOperationStarted', { outputOperationInfo: info });
    let failureReason: string | undefined;
    try {
      await run(rdd, moment.time, insertions);
      await settle();
    } catch (error) {
      failureReason = messageOf(error);
      throw error;
    } finally {
      const outputOperationInfo = { ...info, endTime: clock.now(), failureReason };
      listeners.tell('onOutputOperationCompleted', { outputOperationInfo });
    }
  }
  return insertions;
}
