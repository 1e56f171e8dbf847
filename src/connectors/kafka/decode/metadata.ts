/** The facts about a message that `METADATA` columns hold, as JSON for the columns' types. */
import type { ConnectorColumn } from '../../../runtime/connector.js';
import { MillraceError } from '../../../sql/errors.js';
import { bitsOf, isInteger, isTimestamp } from '../../../sql/schema.js';
import { innermostOf, isList, isNested, parseType, partsOf } from '../../../sql/types.js';
import { objectOf } from '../../formats/members.js';
import { blobText, rawText } from '../../formats/raw.js';
import { headersOf, keyOf, type Message } from '../wire/messages.js';
import { partitionNamed } from '../wire/requests.js';

export const METADATA = ['key', 'topic', 'partition', 'offset', 'timestamp', 'headers'];

/** A smaller number would be read as seconds. */
const LEAST_MILLISECONDS = 1e11;

const HEADER_TYPES = ['JSON', 'MAP(VARCHAR, VARCHAR)', 'MAP(VARCHAR, BLOB)'];

export type Fact = (message: Message) => string;

function bytesAs(type: string): (bytes: Buffer | null) => string {
  const text = (partsOf(type).at(-1) ?? type) === 'BLOB' && !isList(type) ? blobText : rawText;
  return (bytes) => JSON.stringify(bytes && text(bytes));
}

function timeAs(type: string): Fact {
  const plainFrom = isInteger(type) ? 0 : isTimestamp(type) ? LEAST_MILLISECONDS : Infinity;
  return ({ timestamp }) => {
    if (timestamp < 0) return 'null';
    return timestamp >= plainFrom ? String(timestamp) : JSON.stringify(new Date(timestamp));
  };
}

/** A key that is to be taken apart must be JSON. Other text is left for the column to refuse. */
function keyAs(type: string): Fact {
  const text = bytesAs(type);
  if (!isNested(type) && type !== 'JSON') return (message) => text(keyOf(message));
  return (message) => {
    const key = keyOf(message);
    try {
      JSON.parse(String(key));
      return String(key);
    } catch {
      return text(key);
    }
  };
}

export function factOf({ name, type, metadata }: ConnectorColumn): Fact {
  const need = (fits: boolean, types: string): void => {
    if (fits || type === 'VARCHAR') return;
    const message = `column "${name}" cannot hold a message's ${metadata} as ${type}`;
    throw new MillraceError('invalid_query', message, { hint: `declare it ${types}` });
  };
  switch (metadata) {
    case 'key':
      return keyAs(type);
    case 'topic':
      need(parseType(innermostOf(type)).name === 'ENUM', 'VARCHAR');
      return ({ part }) => `"${partitionNamed(part).topic}"`;
    case 'partition':
      need(isInteger(type), 'INTEGER');
      return ({ part }) => part.slice(part.indexOf('/') + 1);
    case 'offset':
      need(isInteger(type), 'BIGINT');
      return ({ offset }) => String(offset);
    case 'timestamp':
      need(isTimestamp(type) || type === 'DATE' || bitsOf(type) === 64, 'TIMESTAMP, or BIGINT');
      return timeAs(type);
    default: {
      need(HEADER_TYPES.includes(type), 'MAP(VARCHAR, VARCHAR)');
      const text = bytesAs(type);
      // Of headers with one name, the last counts.
      return (message) =>
        objectOf(new Map(headersOf(message).map(([header, value]) => [header, text(value)])));
    }
  }
}
