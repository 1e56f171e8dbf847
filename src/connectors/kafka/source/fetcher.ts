/**
 * Fills backlogs from their leaders. A partition that fails, or that a quota holds back, is stalled:
 * it is fetched in the background from then on, and no other partition waits for it.
 */
import { setTimeout } from 'node:timers/promises';
import { MillraceError } from '../../../sql/errors.js';
import type { Cluster } from '../wire/cluster.js';
import { Leaderless } from '../wire/failures.js';
import type { FetchedPartition } from '../wire/fetch-response.js';
import { protocolError } from '../wire/kafkajs.js';
import type { Link } from '../wire/link.js';
import { byTopic, partitionNamed, partName } from '../wire/requests.js';
import type { Backlog } from './backlog.js';

/** No fetch brings more than this. */
export const FETCH_BYTES = 16 * 1024 * 1024;
const OFFSET_OUT_OF_RANGE = 1;
/** The least and the most time between two tries of a partition that fails. */
const [FIRST_REST_MS, LONGEST_REST_MS] = [10, 500];
/** Brokers measure a quota over 11 seconds, so one that lets nothing through for this long never will. */
const QUOTA_PATIENCE_MS = 60_000;

interface Stall {
  readonly error: MillraceError;
  readonly isQuota: boolean;
  readonly since: number;
}

interface Asked {
  readonly topic: string;
  readonly partition: number;
  readonly fetchOffset: number;
  readonly maxBytes: number;
  readonly backlog: Backlog;
}

function quotaError(part: string): MillraceError {
  return new MillraceError('unavailable', `a quota holds back all records of ${part}`, {
    hint: 'raise consumer_byte_rate for the client "millrace": ten seconds of it must hold a record batch',
  });
}

export class Fetcher {
  /** Where each partition ended when it was last asked. Forgotten while it fails. */
  readonly ends = new Map<string, number>();
  readonly #cluster: Cluster;
  readonly #onLateAnswer: () => void;
  readonly #stalls = new Map<string, Stall>();
  readonly #fetching = new Set<Backlog>();
  /** The fetches under way of partitions that are not stalled. */
  readonly #prompt = new Set<Promise<void>>();

  /** `onLateAnswer` is called when a fetch of a stalled partition has ended, well or not. */
  constructor(cluster: Cluster, onLateAnswer: () => void) {
    this.#cluster = cluster;
    this.#onLateAnswer = onLateAnswer;
  }

  isStalled(part: string): boolean {
    return this.#stalls.has(part);
  }

  /** Why a partition is stalled, if that has lasted too long to keep quiet about. */
  failureOf(part: string): MillraceError | undefined {
    const stall = this.#stalls.get(part);
    if (!stall) return undefined;
    const patienceMs = stall.isQuota ? QUOTA_PATIENCE_MS : this.#cluster.patience.retryMs;
    return performance.now() - stall.since >= patienceMs ? stall.error : undefined;
  }

  /** Asks for up to `maxBytes` for each backlog that has no fetch under way. */
  start(backlogs: readonly Backlog[], maxBytes: number): void {
    const asked = backlogs
      .filter((backlog) => !this.#fetching.has(backlog))
      .map((backlog): Asked => {
        this.#fetching.add(backlog);
        return { ...partitionNamed(backlog.part), fetchOffset: backlog.fetched, maxBytes, backlog };
      });
    const healthy = asked.filter(({ backlog }) => !this.isStalled(backlog.part));
    const stalled = asked.filter(({ backlog }) => this.isStalled(backlog.part));
    if (healthy.length > 0) this.#expect(this.#dispatch(healthy, true));
    if (stalled.length > 0) void this.#rest(stalled).then(() => this.#dispatch(stalled, false));
  }

  /** Waits for the fetches of partitions that are not stalled. Throws a failure that needs a person. */
  async settle(): Promise<void> {
    while (this.#prompt.size > 0) await Promise.all(this.#prompt);
    const fatal = [...this.#stalls.values()].find(({ error }) => error.code !== 'unavailable');
    if (!fatal) return;
    this.#stalls.clear();
    throw fatal.error;
  }

  #expect(fetch: Promise<void>): void {
    this.#prompt.add(fetch);
    void fetch.then(() => this.#prompt.delete(fetch));
  }

  /** The rest grows with the age of the youngest stall. */
  #rest(asked: readonly Asked[]): Promise<void> {
    const since = asked.reduce((latest, { backlog }) => {
      return Math.max(latest, this.#stalls.get(backlog.part)?.since ?? 0);
    }, 0);
    const ms = Math.min(LONGEST_REST_MS, FIRST_REST_MS + performance.now() - since);
    return setTimeout(ms, undefined, { ref: false });
  }

  async #dispatch(asked: readonly Asked[], prompt: boolean): Promise<void> {
    try {
      const { groups, leaderless } = await this.#cluster.route(asked, 'records');
      for (const one of leaderless) this.#fail(one, new Leaderless(one.backlog.part));
      if (!prompt && leaderless.length > 0) this.#onLateAnswer();
      for (const [link, own] of groups) {
        const throttled = link.throttledMs > 0;
        if (throttled) for (const { backlog } of own) this.#holdBack(backlog);
        const fetch = this.#fetch(link, own, Math.ceil(FETCH_BYTES / groups.length));
        if (prompt && !throttled) this.#expect(fetch);
        else void fetch.then(this.#onLateAnswer);
      }
    } catch (error) {
      for (const one of asked) this.#fail(one, error);
      if (!prompt) this.#onLateAnswer();
    }
  }

  async #fetch(link: Link, asked: readonly Asked[], maxBytes: number): Promise<void> {
    try {
      const params = { maxWaitTime: 0, minBytes: 1, maxBytes, topics: byTopic(asked) };
      const { partitions } = await link.send('Fetch', params);
      const answers = new Map(partitions.map((answer) => [partName(answer), answer]));
      for (const one of asked) this.#receive(one, answers.get(one.backlog.part));
    } catch (error) {
      for (const one of asked) this.#fail(one, error);
    }
  }

  /** A broker answers a client that is over its quota with no partitions at all. */
  #receive(asked: Asked, answer: FetchedPartition | undefined): void {
    const { backlog } = asked;
    this.#fetching.delete(backlog);
    if (!answer) return this.#holdBack(backlog);
    backlog.outOfRange = answer.errorCode === OFFSET_OUT_OF_RANGE;
    if (answer.errorCode !== 0 && !backlog.outOfRange)
      return this.#fail(asked, protocolError(answer.errorCode));
    this.#stalls.delete(backlog.part);
    if (backlog.outOfRange) return;
    backlog.add(answer.batches);
    this.ends.set(backlog.part, answer.end);
  }

  #holdBack({ part, fetched }: Backlog): void {
    // It may have new records by now, so it must not pass for idle.
    if ((this.ends.get(part) ?? 0) <= fetched) this.ends.delete(part);
    this.#stall(part, quotaError(part), true);
  }

  #fail({ backlog, fetchOffset }: Asked, cause: unknown): void {
    const { part } = backlog;
    this.#fetching.delete(backlog);
    this.ends.delete(part);
    this.#cluster.forgetLeader(part);
    this.#stall(part, this.#cluster.explain(cause, `${part}@${fetchOffset}`), false);
  }

  #stall(part: string, error: MillraceError, isQuota: boolean): void {
    const before = this.#stalls.get(part);
    const since = before?.isQuota === isQuota ? before.since : performance.now();
    this.#stalls.set(part, { error, isQuota, since });
  }
}
