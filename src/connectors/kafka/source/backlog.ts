/** What has been fetched of one partition and not yet read, still as the broker sent it. */
import { messageOf, MillraceError } from '../../../sql/errors.js';
import type { RecordBatch } from '../wire/fetch-response.js';
import { runOf, within, type Run } from '../wire/messages.js';

/** How much more a batch may take. */
export interface Room {
  messages: number;
  bytes: number;
}

/** A record batch that cannot be read. It has the offsets from `from` up to `next`. */
export interface Damage {
  readonly part: string;
  readonly from: number;
  readonly next: number;
  /** Names the place and the cause. */
  readonly message: string;
}

/** Returns to pass over the batch, or throws. */
export type OnDamage = (damage: Damage) => void;

const refuse: OnDamage = ({ part, next, message }) => {
  const hint = `to pass it, start again from ${part}:${next}`;
  throw new MillraceError('invalid_input', message, { hint });
};

/** A few messages of a batch that unpacks to more than this are copied, so that the rest is freed. */
const LARGE_BYTES = 1024 * 1024;

/** Its batches cover the offsets from `position` to `fetched`, without a gap. */
export class Backlog {
  readonly part: string;
  position: number;
  fetched: number;
  bytes = 0;
  /** The broker has said that it does not have the offset `fetched`. */
  outOfRange = false;
  #batches: RecordBatch[] = [];

  constructor(part: string, position: number) {
    this.part = part;
    this.position = this.fetched = position;
  }

  get isEmpty(): boolean {
    return this.#batches.length === 0;
  }

  add(batches: readonly RecordBatch[]): void {
    for (const batch of batches) {
      if (batch.next <= this.fetched && !batch.corrupt) continue;
      this.fetched = Math.max(batch.next, this.fetched + 1);
      this.#batches.push(batch.corrupt ? { ...batch, next: this.fetched } : batch);
      this.bytes += batch.bytes?.length ?? 0;
    }
  }

  /** Moves messages before `end` to `into`. The position passes markers and holes as well. */
  take(into: Run[], end: number, room: Room, onDamage = refuse): void {
    const { part, position: start } = this;
    let used = 0;
    for (const batch of this.#batches) {
      if (this.position >= end || room.messages <= 0 || room.bytes <= 0) break;
      let opened: [Run?, number?] = [];
      try {
        opened = this.#open(batch, end, room.messages);
      } catch (cause) {
        // The messages before it count first.
        if (this.position > start) break;
        const message = `cannot read the record batch at ${part}@${start}: ${messageOf(cause)}`;
        onDamage({ part, from: start, next: batch.next, message });
      }
      const [run, rest = batch.next] = opened;
      if (run?.count) {
        into.push(run);
        room.messages -= run.count;
        room.bytes -= run.bytes.length;
      }
      this.position = Math.min(rest, end);
      if (this.position < batch.next) break;
      this.bytes -= batch.bytes?.length ?? 0;
      used++;
    }
    this.#batches = this.#batches.slice(used);
  }

  #open({ bytes, corrupt }: RecordBatch, end: number, most: number): [Run?, number?] {
    if (corrupt) throw new Error('its checksum is wrong');
    if (!bytes) return [];
    const whole = runOf(this.part, bytes);
    const [run, rest] = within(whole, this.position, end, most);
    const wasteful = whole.bytes.length > LARGE_BYTES + 2 * run.bytes.length;
    return [wasteful ? { ...run, bytes: Buffer.from(run.bytes) } : run, rest];
  }
}
