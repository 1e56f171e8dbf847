/**
 * Received records until a batch has taken them. They are numbered in order of arrival, so a batch
 * is a range of numbers. With a checkpoint they are logged, all that came during one write in the next.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RDD } from '../rdd/rdd.js';
import type { Input, InputHost } from './input.js';

const BLOCK = 'block ';
/** With no rate to keep to, senders wait once this many records do. */
const MOST_WAITING = 2_000_000;

interface Block<T> {
  readonly first: number;
  /** The block interval in which it came. Each one is a partition. */
  readonly slot: number;
  readonly items: T[];
}

export interface Range {
  readonly from: number;
  readonly to: number;
}

export abstract class BlockInput<T> implements Input<T, Range> {
  abstract readonly signature: string;
  protected host!: InputHost;
  #blocks: Block<T>[] = [];
  #unlogged: Block<T>[] = [];
  /** The last block, while it still takes records. */
  #growing: Block<T> | undefined;
  #received = 0;
  #taken = 0;
  #stored: Promise<void> | undefined;
  #logging: Promise<void> = Promise.resolve();
  readonly #senders: (() => void)[] = [];
  #urgent = 0;

  get holdsData(): boolean {
    return this.#received > this.#taken;
  }

  async open(host: InputHost): Promise<void> {
    this.host = host;
    const blocks = host.shelf.takeAll<Block<T>>(BLOCK).map(([, block]) => block);
    this.#blocks = blocks.sort((a, b) => a.first - b.first);
    this.#taken = host.shelf.take<number>('taken') ?? 0;
    const last = this.#blocks.at(-1);
    this.#received = last ? last.first + last.items.length : this.#taken;
  }

  async fix(): Promise<Range> {
    const range = { from: this.#taken, to: Math.min(this.#received, this.#taken + this.#limit) };
    await this.#log();
    return range;
  }

  read({ from, to }: Range): RDD<T> {
    const { shelf, sparkContext } = this.host;
    const slots = new Map<number, T[][]>();
    for (const { first, slot, items } of this.#blocks) {
      if (first >= to) break;
      const pieces = slots.get(slot) ?? [];
      pieces.push(items.slice(Math.max(0, from - first), to - first));
      slots.set(slot, pieces);
      if (first + items.length <= to) shelf.delete(BLOCK + first);
    }
    this.#blocks = this.#blocks.filter(({ first, items }) => first + items.length > to);
    if (to > from) shelf.put('taken', to);
    this.#taken = to;
    this.#release();
    return sparkContext.fromPartitions([...slots.values()].map((pieces) => pieces.flat()));
  }

  async close(): Promise<void> {
    this.#urgent++;
    this.#release();
    await this.#log();
  }

  /** Resolves once the records are safe, and there is room for more. It need not be awaited. */
  protected receive(items: Iterable<T>): Promise<void> {
    for (const item of items) {
      (this.#growing ?? this.#newBlock()).items.push(item);
      this.#received++;
    }
    if (!this.#stored) {
      this.#stored = this.#store();
      this.#stored.catch((error: unknown) => this.host.fail(error));
    }
    return this.#stored;
  }

  /** No sender waits for room while `work` waits for the senders. */
  protected async urgently(work: () => unknown): Promise<void> {
    this.#urgent++;
    this.#release();
    try {
      await work();
    } finally {
      this.#urgent--;
    }
  }

  /** How many records a batch may have. */
  get #limit(): number {
    const { rate, settings, interval } = this.host;
    return Math.max(1, Math.floor((Math.min(rate, settings.receiverMaxRate) * interval) / 1000));
  }

  #newBlock(): Block<T> {
    const { runtime, settings, shelf } = this.host;
    const slot = Math.floor(runtime.store.clock.now() / settings.blockInterval);
    const block = { first: this.#received, slot, items: [] };
    this.#blocks.push(block);
    if (shelf.durable) this.#unlogged.push(block);
    return (this.#growing = block);
  }

  async #store(): Promise<void> {
    await nextTurn();
    await this.#logging;
    this.#stored = this.#growing = undefined;
    if (this.host.settings.writeAheadLog) await this.#log();
    const isFull = (): boolean =>
      this.#received - this.#taken > Math.min(this.#limit, MOST_WAITING);
    while (this.#urgent === 0 && isFull()) {
      await new Promise<void>((resolve) => this.#senders.push(resolve));
    }
  }

  #log(): Promise<void> {
    this.#growing = undefined;
    const entries = this.#unlogged.splice(0).map((block) => [BLOCK + block.first, block] as const);
    if (entries.length === 0) return this.#logging;
    return (this.#logging = this.#logging.then(() => this.host.shelf.log(entries)));
  }

  #release(): void {
    for (const proceed of this.#senders.splice(0)) proceed();
  }
}
