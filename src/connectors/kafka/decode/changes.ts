/** What a message means for a stream or a table: rows to add or remove. */
import { isUtf8 } from 'node:buffer';
import type { Action } from '../../../runtime/connector.js';
import { membersOf, objectOf, payloadOf } from '../../formats/members.js';
import { placesOf } from '../../formats/names.js';
import { keyOf, type Message } from '../wire/messages.js';
import { pieceOf, type Piece } from './spool.js';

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
  const names = [...(membersOf(json)?.keys() ?? [])];
  const places = placesOf(
    names,
    key.map((name) => ({ name })),
  );
  return key.find((_, at) => places[at] === undefined);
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
