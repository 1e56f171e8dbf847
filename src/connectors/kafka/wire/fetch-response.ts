/** Cuts the answer to a fetch into record batches, which stay as they came until they are read. */
import { crc32c } from './checksum.js';
import { Cursor } from './cursor.js';
import type { TopicPartition } from './requests.js';

/** Where the fields of a record batch's header lie. */
export const HEADER = {
  magic: 16,
  checksum: 17,
  attributes: 21,
  lastOffsetDelta: 23,
  baseTimestamp: 27,
  producerId: 43,
  count: 57,
  size: 61,
} as const;

const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;

export interface RecordBatch {
  /** The offset after its last, even if compaction has since removed that record. */
  readonly next: number;
  /** Absent for a transaction's marker and for aborted records, which only take up offsets. */
  readonly bytes?: Buffer;
  /** Its checksum is wrong, so nothing that it says of itself can be trusted. */
  readonly corrupt?: boolean;
}

export interface FetchedPartition extends TopicPartition {
  readonly errorCode: number;
  /** The first offset that is unwritten, or in an open transaction. */
  readonly end: number;
  readonly batches: RecordBatch[];
}

interface Aborted {
  readonly producer: number;
  readonly first: number;
}

function isIntact(batch: Buffer): boolean {
  if (batch.length < HEADER.size) return false;
  return batch.readUInt32BE(HEADER.checksum) === crc32c(batch.subarray(HEADER.attributes));
}

/** Where the log goes on after a corrupt batch: at the batch that follows, if that has come too. */
function offsetAfter(batch: Buffer, following: Buffer, end: number): number {
  if (following.length >= 8) return new Cursor(following).int64();
  const delta = batch.length < HEADER.size ? 0 : batch.readInt32BE(HEADER.lastOffsetDelta);
  return Math.min(end, new Cursor(batch).int64() + Math.max(0, delta) + 1);
}

function batchesOf(records: Buffer, aborted: Aborted[], end: number): RecordBatch[] {
  const batches: RecordBatch[] = [];
  const ahead = aborted.sort((a, b) => b.first - a.first);
  const aborting = new Set<number>();
  for (const cursor = new Cursor(records); cursor.at + HEADER.magic < records.length;) {
    const start = cursor.at;
    const base = cursor.int64();
    const length = cursor.int32();
    cursor.at += length;
    // The broker cuts off the last batch at the size that was asked for.
    if (length <= 0 || cursor.at > records.length) break;
    const bytes = records.subarray(start, cursor.at);
    if (bytes[HEADER.magic] !== 2) {
      batches.push({ next: base + 1, bytes });
      continue;
    }
    if (!isIntact(bytes)) {
      // It may be the marker that ends a transaction, so what follows needs a fetch of its own.
      const next = offsetAfter(bytes, records.subarray(cursor.at), end);
      return [...batches, { next, corrupt: true }];
    }
    const next = base + bytes.readInt32BE(HEADER.lastOffsetDelta) + 1;
    const attributes = bytes.readInt16BE(HEADER.attributes);
    const producer = new Cursor(bytes, HEADER.producerId).int64();
    while ((ahead.at(-1)?.first ?? next) < next) aborting.add((ahead.pop() as Aborted).producer);
    // A producer has one transaction open at a time, so its next marker is the one that ends it.
    if (attributes & CONTROL) aborting.delete(producer);
    const hidden = attributes & CONTROL || (attributes & TRANSACTIONAL && aborting.has(producer));
    batches.push(hidden ? { next } : { next, bytes });
  }
  return batches;
}

function partitionOf(cursor: Cursor, topic: string): FetchedPartition {
  const [partition, errorCode] = [cursor.int32(), cursor.int16()];
  const [, end] = [cursor.int64(), cursor.int64(), cursor.int64()];
  const aborted = cursor.array(() => ({ producer: cursor.int64(), first: cursor.int64() }));
  cursor.int32(); // The preferred replica.
  // A copy, or one partition that is read slowly would keep the whole answer alive.
  const records = Buffer.from(cursor.slice(cursor.int32()));
  return { topic, partition, errorCode, end, batches: batchesOf(records, aborted, end) };
}

/** Reads version 11, which brokers speak from Kafka 2.3 on. */
export function fetchResponse(bytes: Buffer): {
  clientSideThrottleTime: number;
  partitions: FetchedPartition[];
} {
  const cursor = new Cursor(bytes);
  // The error and the id after the throttle time concern fetch sessions, which are not used.
  const [clientSideThrottleTime] = [cursor.int32(), cursor.int16(), cursor.int32()];
  const topics = cursor.array(() => {
    const topic = cursor.slice(cursor.int16()).toString();
    return cursor.array(() => partitionOf(cursor, topic));
  });
  return { clientSideThrottleTime, partitions: topics.flat() };
}
