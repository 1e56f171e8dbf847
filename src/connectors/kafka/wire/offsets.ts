/** Looks up the first offset at or after a time, by partition name. It is -1 where there is none. */
import { setTimeout } from 'node:timers/promises';
import type { MillraceError } from '../../../sql/errors.js';
import type { Cluster } from './cluster.js';
import { Leaderless } from './failures.js';
import { protocolError } from './kafkajs.js';
import { byTopic, partitionNamed, partName } from './requests.js';

/** How long a partition that has just failed may hold up the others. A change of leader is quicker. */
const GRACE_MS = 1000;
const RETRY_MS = 50;

export interface Found<Failure> {
  readonly offsets: Map<string, number>;
  readonly failures: Map<string, Failure>;
}

async function lookUp(
  cluster: Cluster,
  parts: readonly string[],
  timestamp: number,
): Promise<Found<unknown>> {
  const [offsets, failures] = [new Map<string, number>(), new Map<string, unknown>()];
  const asked = parts.map((part) => ({ ...partitionNamed(part), timestamp }));
  const { groups, leaderless } = await cluster.route(asked, 'control');
  for (const part of leaderless.map(partName)) failures.set(part, new Leaderless(part));
  const answered = groups.map(async ([link, own]) => {
    try {
      const { responses } = await link.send('ListOffsets', { topics: byTopic(own) });
      for (const { topic, partitions } of responses) {
        for (const { partition, offset, errorCode } of partitions) {
          if (errorCode === 0) offsets.set(partName({ topic, partition }), Number(offset));
          else failures.set(partName({ topic, partition }), protocolError(errorCode));
        }
      }
    } catch (error) {
      for (const one of own) failures.set(partName(one), error);
    }
  });
  await Promise.all(answered);
  for (const part of failures.keys()) cluster.forgetLeader(part);
  return { offsets, failures };
}

/** The offsets of all the partitions, or the failure of one. Call it within `cluster.attempt`. */
export async function offsetsAt(
  cluster: Cluster,
  parts: readonly string[],
  time: number,
): Promise<Map<string, number>> {
  const { offsets, failures } = await lookUp(cluster, parts, time);
  for (const failure of failures.values()) throw failure;
  return new Map(parts.map((part) => [part, offsets.get(part) ?? -1]));
}

/** Looks up the partitions that can be reached, so that one which cannot stops no other. */
export class OffsetSurvey {
  readonly #cluster: Cluster;
  /** Those that failed last time are not waited for. */
  readonly #failing = new Set<string>();

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** Call it within `cluster.attempt`. It throws a failure that needs a person. */
  async at(parts: readonly string[], time: number): Promise<Found<MillraceError>> {
    const cluster = this.#cluster;
    const found: Found<MillraceError> = { offsets: new Map(), failures: new Map() };
    const deadline = performance.now() + GRACE_MS;
    for (let open = parts; open.length > 0;) {
      const { offsets, failures } = await lookUp(cluster, open, time);
      for (const [part, offset] of offsets) {
        found.offsets.set(part, offset);
        found.failures.delete(part);
        this.#failing.delete(part);
      }
      for (const [part, cause] of failures) {
        const failure = cluster.explain(cause, `partition ${part}`);
        if (failure.code !== 'unavailable') throw failure;
        found.failures.set(part, failure);
      }
      const waits = performance.now() < deadline;
      open = [...failures.keys()].filter((part) => waits && !this.#failing.has(part));
      if (open.length > 0) await setTimeout(RETRY_MS);
    }
    for (const part of found.failures.keys()) this.#failing.add(part);
    return found;
  }
}
