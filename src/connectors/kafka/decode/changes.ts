/** What a message means for a stream or a table: rows to add or remove. */
import { isUtf8 } from 'node:buffer';
import type { Action, ConnectorContext } from '../../../runtime/connector.js';
import { foldName } from '../../../sql/quote.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import { keyOf, valueOf, type Message } from '../wire/messages.js';
import { membersOf, objectOf, payloadOf } from './members.js';
import { pieceOf, type Piece } from './spool.js';

const DAY_MS = 86_400_000;

export interface Change {
  readonly diff: 1 | 0 | -1;
  /** A whole row in the topic's format, or only the key's columns as a JSON object. */
  readonly holds: 'row' | 'key' | 'nothing';
  readonly piece: Piece;
  readonly action?: Action;
  /** The columns in which an added row keeps its present values. */
  readonly unchanged?: readonly string[];
}

export interface Meaning {
  /** Gives a message's changes in order, or why it is bad. */
  (message: Message): readonly Change[] | string;
  /** Puts a batch's messages in the order in which they apply. */
  arrange?(messages: readonly Message[]): readonly Message[];
}

function change(diff: 1 | -1, holds: Change['holds'], json: string): Change {
  return { diff, holds, piece: pieceOf(Buffer.from(json)) };
}

/** Without a key there is nothing that a tombstone could remove. */
export const appended: Meaning = (message) =>
  message.tombstone ? [] : [{ diff: 1, holds: 'row', piece: message }];

function lacking(json: string, key: readonly string[]): string | undefined {
  const names = [...(membersOf(json)?.keys() ?? [])].map(foldName);
  return key.find((name) => !names.includes(foldName(name)));
}

/** `key` names those columns of the primary key that are in the value, not in `METADATA`. */
export function upserted(key: readonly string[], jsonKeys: boolean): Meaning {
  return (message) => {
    if (!message.tombstone) return appended(message);
    const bytes = keyOf(message);
    if (!bytes) return 'the tombstone has no key';
    const [first, second] = key;
    if (first === undefined) return [change(-1, 'key', '{}')];
    if (!isUtf8(bytes)) return 'the key of the tombstone is not valid UTF-8';
    const text = payloadOf(bytes.toString());
    const absent = lacking(text, key);
    if (absent === undefined) return [change(-1, 'key', text)];
    if (second !== undefined) return `the key of the tombstone is no JSON object with "${absent}"`;
    return [change(-1, 'key', objectOf([[first, jsonKeys ? text : JSON.stringify(text)]]))];
  };
}

/** Debezium writes a date as its number of days since 1970. */
function withDates(row: string, dates: ReadonlySet<string>): string {
  const members = dates.size > 0 ? membersOf(row) : undefined;
  if (!members) return row;
  for (const [name, value] of members) {
    if (!dates.has(foldName(name)) || !/^-?\d{1,7}$/.test(value)) continue;
    members.set(name, JSON.stringify(new Date(Number(value) * DAY_MS).toISOString().slice(0, 10)));
  }
  return objectOf(members);
}

export function debezium(columns: readonly ColumnInfo[], keyed: boolean): Meaning {
  const dated = columns.filter(({ type }) => type === 'DATE');
  const dates = new Set(dated.map(({ name }) => foldName(name)));
  return (message) => {
    // A tombstone follows each deletion, only to let Kafka compact the key away.
    if (message.tombstone) return [];
    if (!isUtf8(valueOf(message))) return 'the message is not valid UTF-8';
    const text = payloadOf(valueOf(message).toString());
    if (text === 'null') return [];
    const event = membersOf(text);
    if (!event) return 'the message is not a JSON object';
    const [before, after] = ['before', 'after'].map((name) => {
      const row = event.get(name);
      return row === undefined || row === 'null' ? undefined : withDates(row, dates);
    });
    const op = event.get('op')?.slice(1, -1);
    if (op === 't') return 'a truncation is not applied; create the table again from after it';
    if (op !== 'c' && op !== 'r' && op !== 'u' && op !== 'd') {
      return 'the message is no Debezium event: its "op" is not c, r, u or d';
    }
    const changes: Change[] = [];
    if (op === 'u' || op === 'd') {
      if (before !== undefined) changes.push(change(-1, keyed ? 'key' : 'row', before));
      else if (op === 'd' || !keyed) return 'the event has no "before", so its row cannot be found';
    }
    if (op === 'd') return changes;
    return after === undefined ? 'the event has no "after"' : [...changes, change(1, 'row', after)];
  };
}

export function debeziumEvents(
  _context: ConnectorContext,
  columns: readonly ColumnInfo[],
  key: readonly string[],
): Meaning {
  return debezium(columns, key.length > 0);
}
