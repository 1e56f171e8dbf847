/** Waits for new records by long polls, on connections of its own, so that waiting costs no CPU. */
import { setTimeout } from 'node:timers/promises';
import type { Cluster } from '../wire/cluster.js';
import { byTopic, partitionNamed, partName } from '../wire/requests.js';
import type { Subscription } from './subscription.js';

/** How long one poll lasts, which is also how often it looks for new partitions and topics. */
export const POLL_MS = 5000;
/** Keeps a poll that fails while reads succeed from spinning. */
const AFTER_FAILURE_MS = 250;

export class Lookout {
  readonly #cluster: Cluster;
  readonly #subscription: Subscription;
  readonly #wake: () => void;
  /** The brokers that hold a poll now. */
  readonly #polling = new Set<unknown>();
  #positions: ReadonlyMap<string, number> | undefined;
  /** With no partition to poll, it just waits as long. */
  #sleeping = false;
  #closed = false;

  constructor(cluster: Cluster, subscription: Subscription, wake: () => void) {
    this.#cluster = cluster;
    this.#subscription = subscription;
    this.#wake = wake;
  }

  /** Wakes once: when there is a record at one of these offsets, another partition, or a failure. */
  expect(positions: ReadonlyMap<string, number>): void {
    this.#positions = positions;
    void this.#guard(() => this.#pollAll(positions));
  }

  close(): void {
    this.#closed = true;
    this.#cluster.close();
  }

  async #pollAll(positions: ReadonlyMap<string, number>): Promise<void> {
    const asked = [...positions].map(([part, fetchOffset]) => {
      return { ...partitionNamed(part), fetchOffset, maxBytes: 1 };
    });
    const groups = await this.#cluster.byLeader(asked);
    if (groups.length === 0 && !this.#sleeping) {
      this.#sleeping = true;
      await setTimeout(POLL_MS, undefined, { ref: false });
      this.#sleeping = false;
      this.#alert();
    }
    for (const [link, own] of groups) {
      // A poll cannot be withdrawn, and its partitions have not moved, or it would have ended.
      if (this.#polling.has(link)) continue;
      this.#polling.add(link);
      void this.#guard(async () => {
        const params = { maxWaitTime: POLL_MS, minBytes: 1, maxBytes: 1, topics: byTopic(own) };
        const { partitions } = await link
          .send('Fetch', params, POLL_MS)
          .finally(() => this.#polling.delete(link));
        const failed = partitions.find(({ errorCode }) => errorCode !== 0);
        if (failed) throw new Error(`${partName(failed)} gave error ${failed.errorCode}`);
        // An answer without partitions is a quota's, which holds records back.
        const quiet = partitions.length > 0 && partitions.every(({ batches }) => !batches[0]);
        if (!quiet) this.#alert();
        else await this.#lookAround();
      });
    }
  }

  async #lookAround(): Promise<void> {
    const parts = await this.#subscription.partitions(this.#cluster);
    const positions = this.#positions;
    if (!positions) return;
    if (parts.every((part) => positions.has(part))) await this.#pollAll(positions);
    else this.#alert();
  }

  #alert(): void {
    this.#positions = undefined;
    if (!this.#closed) this.#wake();
  }

  /** The read that follows finds out what is wrong, and reports it. */
  async #guard(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch {
      this.#cluster.forgetRoutes();
      await setTimeout(AFTER_FAILURE_MS, undefined, { ref: false });
      this.#alert();
    }
  }
}
