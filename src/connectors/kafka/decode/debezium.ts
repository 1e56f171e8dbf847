/** Kafka's messages as Debezium's events. */
import { isUtf8 } from 'node:buffer';
import type { ConnectorContext } from '../../../runtime/connector.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import { EventReader, type Event } from '../../debezium/events.js';
import { headersOf, keyOf, valueOf, type Message } from '../wire/messages.js';
import type { Change, Meaning } from './changes.js';
import { pieceOf } from './spool.js';

const TIME_MEMBER = Buffer.from('"ts_');

function eventOf(message: Message, value: string): Event {
  return {
    value,
    key: () => keyOf(message)?.toString(),
    header: (name) =>
      headersOf(message)
        .find(([one]) => one === name)?.[1]
        ?.toString(),
  };
}

/** When Debezium wrote the event, in nanoseconds: the last of its members that tell a time. */
function writtenAt(message: Message): bigint {
  const value = valueOf(message);
  const at = Math.max(0, value.lastIndexOf(TIME_MEMBER));
  const [, unit, count = 0] =
    /^"ts_(.)s": ?(\d+)/.exec(value.toString('latin1', at, at + 32)) ?? [];
  return BigInt(count) * (unit === 'm' ? 1_000_000n : unit === 'u' ? 1000n : 1n);
}

/**
 * A truncation, and the two halves of a change of key, concern rows in other partitions. So the
 * partitions of a batch are merged by time, and each keeps its own order.
 */
function merged(messages: readonly Message[]): readonly Message[] {
  const latest = new Map<string, bigint>();
  const timed = messages.map((message) => {
    const [own, previous] = [writtenAt(message), latest.get(message.part) ?? 0n];
    const time = own > previous ? own : previous;
    latest.set(message.part, time);
    return { message, time };
  });
  timed.sort((a, b) => (a.time < b.time ? -1 : Number(a.time > b.time)));
  return timed.map(({ message }) => message);
}

/** `key` names the columns of the table's primary key, if it has one. */
export function debeziumEvents(
  context: ConnectorContext,
  columns: readonly ColumnInfo[],
  key: readonly string[],
): Meaning {
  const { options } = context;
  const reader = new EventReader(context, columns, key);
  const severalTopics = options.has('topic_pattern') || options.string('topic')?.includes(',');
  const partitions = new Set<string>();
  let truncation: string | undefined;

  const meaning = (message: Message): readonly Change[] | string => {
    // A tombstone follows each deletion, only to let Kafka compact the key away.
    if (message.tombstone) return [];
    const value = valueOf(message);
    if (!isUtf8(value)) return 'the message is not valid UTF-8';
    const changes = reader.changesOf(eventOf(message, value.toString()));
    if (typeof changes === 'string') return changes;
    if (changes[0]?.action === 'truncate') {
      if (severalTopics)
        return 'a truncation would also remove the rows of the other topics; give each topic its own table';
      truncation = `${message.part}@${message.offset}`;
    }
    if (truncation !== undefined && partitions.size > 1) {
      context.warn(
        `the topic has several partitions, so the truncation at ${truncation} is in order only with the events of its own batch; give the topic one partition`,
      );
      truncation = undefined;
    }
    return changes.map(({ diff, holds, json, action, unchanged }) => {
      return { diff, holds, piece: pieceOf(Buffer.from(json)), action, unchanged };
    });
  };
  const arrange = (messages: readonly Message[]): readonly Message[] => {
    for (const { part } of messages) partitions.add(part);
    return partitions.size > 1 ? merged(messages) : messages;
  };
  return Object.assign(meaning, { arrange });
}
