/** Reads ranges of offsets a batch at a time, and fetches the next while the engine works on one. */
import { setTimeout } from 'node:timers/promises';
import { MillraceError } from '../../../sql/errors.js';
import { EARLIEST, LATEST, type Cluster } from '../wire/cluster.js';
import type { Run } from '../wire/messages.js';
import { offsetsAt } from '../wire/offsets.js';
import { Backlog, type OnDamage } from './backlog.js';
import { FETCH_BYTES, Fetcher } from './fetcher.js';

const MIB = 1024 * 1024;
/** A batch's messages, once they are decompressed. */
const BATCH_BYTES = 32 * MIB;
/** How long one read waits when only stalled partitions are left. */
const STALL_WAIT_MS = 1000;
/** How many fetches in a row may bring nothing of a range that is known to be there. */
const EMPTY_FETCHES = 5;

export interface Range {
  readonly part: string;
  readonly from: number;
  /** `Infinity` for all that there is. */
  readonly to: number;
}

export interface Taken {
  /** Those of a partition are together, and in order. */
  readonly runs: readonly Run[];
  /** The next offset of each partition that moved. */
  readonly moved: ReadonlyMap<string, number>;
  /** Nothing moved, but a stalled partition may have more. */
  readonly stalled?: boolean;
}

/** An offset to read that lies outside those which the broker has, `first` to `end`. */
export interface Loss extends Range {
  readonly first: number;
  readonly end: number;
}

export interface Handlers {
  /** Gives the offset to go on from, or throws. */
  onLoss(loss: Loss): number;
  /** By default, a damaged batch fails the read. */
  readonly onDamage?: OnDamage;
  /** A stalled partition has been tried again, so a read may find something new. */
  onRetry?(): void;
}

export class Reader {
  readonly fetcher: Fetcher;
  readonly #cluster: Cluster;
  readonly #handlers: Handlers;
  #backlogs = new Map<string, Backlog>();
  #stopWaiting: AbortController | undefined;
  #turn = 0;

  constructor(cluster: Cluster, handlers: Handlers) {
    this.#cluster = cluster;
    this.#handlers = handlers;
    this.fetcher = new Fetcher(cluster, () => {
      this.#stopWaiting?.abort();
      handlers.onRetry?.();
    });
  }

  /** Takes what the partitions that are not stalled have. It throws if all partitions fail. */
  async poll(ranges: readonly Range[], limit: number): Promise<Taken> {
    const taken = await this.#readOnce(ranges, limit);
    if (taken.stalled) this.#throwIfAllFail(ranges);
    return taken;
  }

  /** As `poll`, but it waits a moment for stalled partitions, and throws if only failing ones are left. */
  async read(ranges: readonly Range[], limit: number): Promise<Taken> {
    let taken = await this.#readOnce(ranges, limit);
    if (!taken.stalled) return taken;
    const { signal } = (this.#stopWaiting = new AbortController());
    await setTimeout(STALL_WAIT_MS, undefined, { signal }).catch(() => undefined);
    taken = await this.#readOnce(ranges, limit);
    if (taken.stalled) this.#throwIfAllFail(this.#unfetched(ranges));
    return taken;
  }

  async #readOnce(ranges: readonly Range[], limit: number): Promise<Taken> {
    const { fetcher } = this;
    await fetcher.settle();
    const open = this.#rotated(ranges.filter(({ from, to }) => from < to));
    // What was fetched for another position, such as before a failed batch, is of no use.
    const backlogs = open.map(({ part, from }) => {
      const kept = this.#backlogs.get(part);
      return kept?.position === from ? kept : new Backlog(part, from);
    });
    this.#backlogs = new Map(backlogs.map((backlog) => [backlog.part, backlog]));

    for (let fetches = 1; ; fetches++) {
      this.#fetch(open.filter(({ part }) => this.#backlog(part).isEmpty));
      await fetcher.settle();
      await this.#passLosses(open);
      const runs = this.#take(open, limit);
      const moved = new Map<string, number>();
      for (const { part, from } of open) {
        const { position } = this.#backlog(part);
        if (position !== from) moved.set(part, position);
      }
      const unfetched = this.#unfetched(open);
      const withheld = moved.size === 0 && unfetched.find(({ part }) => !fetcher.isStalled(part));
      if (!withheld) {
        this.#fetch(unfetched);
        return { runs, moved, stalled: moved.size === 0 && unfetched.length > 0 };
      }
      if (fetches === EMPTY_FETCHES) {
        const message = `Kafka sends no whole record batch from ${withheld.part}@${withheld.from}`;
        throw new MillraceError('unavailable', message, { hint: "see the brokers' logs" });
      }
    }
  }

  #unfetched(ranges: readonly Range[]): Range[] {
    return ranges.filter(({ part, from, to }) => {
      const end = Number.isFinite(to) ? to : (this.fetcher.ends.get(part) ?? Infinity);
      return from < to && this.#backlog(part).fetched < end;
    });
  }

  #throwIfAllFail(ranges: readonly Range[]): void {
    const failures = ranges.map(({ part }) => this.fetcher.failureOf(part));
    if (failures[0] && failures.every(Boolean)) throw failures[0];
  }

  #backlog(part: string): Backlog {
    return this.#backlogs.get(part) as Backlog;
  }

  /** A broker fills its answer in the order asked, as `#take` does a small batch, so they take turns. */
  #rotated(ranges: readonly Range[]): Range[] {
    const at = this.#turn++ % Math.max(1, ranges.length);
    return [...ranges.slice(at), ...ranges.slice(0, at)];
  }

  /** Each partition gets an equal share, so that their event times advance together. */
  #take(ranges: readonly Range[], limit: number): Run[] {
    const runs: Run[] = [];
    const waiting = ranges
      .map(({ part, to }) => ({ backlog: this.#backlog(part), to }))
      .filter(({ backlog }) => !backlog.isEmpty);
    let [messages, bytes] = [limit, BATCH_BYTES];
    for (const [index, { backlog, to }] of waiting.entries()) {
      const sharing = waiting.length - index;
      const share = { messages: Math.ceil(messages / sharing), bytes: bytes / sharing };
      const room = { ...share };
      try {
        backlog.take(runs, to, room, this.#handlers.onDamage);
      } catch (error) {
        // The damage may have come on the way, so another read fetches the batch anew.
        this.#backlogs.delete(backlog.part);
        throw error;
      }
      messages -= share.messages - room.messages;
      bytes -= share.bytes - room.bytes;
    }
    return runs;
  }

  /** No fetch starts while twice the size of one waits to be read. */
  #fetch(ranges: readonly Range[]): void {
    const held = [...this.#backlogs.values()].reduce((sum, { bytes }) => sum + bytes, 0);
    const share = Math.max(MIB, Math.floor(FETCH_BYTES / this.#backlogs.size));
    const backlogs = ranges
      .map(({ part }) => this.#backlog(part))
      .filter(({ bytes }) => bytes < share);
    if (held < 2 * FETCH_BYTES) this.fetcher.start(backlogs, share);
  }

  async #passLosses(ranges: readonly Range[]): Promise<void> {
    for (const range of ranges) {
      const { part, outOfRange, isEmpty, position: from } = this.#backlog(range.part);
      if (!outOfRange || !isEmpty) continue;
      const offsetAt = async (time: number): Promise<number> =>
        (await offsetsAt(this.#cluster, [part], time)).get(part) ?? 0;
      const [first, end] = await this.#cluster.attempt(`partition ${part}`, () =>
        Promise.all([offsetAt(EARLIEST), offsetAt(LATEST)]),
      );
      if (from >= first && from <= end) continue;
      this.#backlogs.set(
        part,
        new Backlog(part, this.#handlers.onLoss({ ...range, from, first, end })),
      );
    }
  }
}
