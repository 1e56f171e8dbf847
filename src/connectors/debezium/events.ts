/** What Debezium's events mean for a table. It knows nothing of how they travel. */
import type { Action, ConnectorContext } from '../../runtime/connector.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { membersOf, payloadOf, validMembersOf } from '../formats/members.js';
import { BadEvent } from './conversion.js';
import { Envelopes, type Envelope } from './envelope.js';
import { settingsOf, type Settings } from './options.js';
import { RowReader, type Fields, type Origin } from './rows.js';

/** Debezium sends a change of key as a delete and a create, each with the other key in a header. */
const [NEW_KEY, OLD_KEY] = ['__debezium.newkey', '__debezium.oldkey'];

/** A message. Few events need its key or a header, so those are read on demand. */
export interface Event {
  readonly value: string;
  key(): string | undefined;
  header(name: string): string | undefined;
}

export interface RowChange {
  readonly diff: 1 | 0 | -1;
  /** `json` is an object with a whole row, with the key's columns, or with nothing. */
  readonly holds: 'row' | 'key' | 'nothing';
  readonly json: string;
  readonly action?: Action;
  readonly unchanged?: readonly string[];
}

/** An event that has been opened. */
interface Opened {
  readonly event: Event;
  readonly reader: RowReader;
  readonly database: Origin['database'];
  readonly before: Fields | undefined;
  readonly after: Fields | undefined;
}

function databaseOf({ members }: Envelope): Origin['database'] {
  const name = /"connector"\s*:\s*"(mysql|mariadb|postgresql)"/.exec(members.get('source') ?? '');
  return name ? (name[1] === 'postgresql' ? 'postgresql' : 'mysql') : undefined;
}

function rowOf({ members }: Envelope, name: string): Fields | undefined {
  const json = members.get(name) ?? 'null';
  if (json.startsWith('{')) return validMembersOf(json);
  if (json === 'null') return undefined;
  throw new BadEvent(`the event's "${name}" is not a JSON object`);
}

const keyFields = (text: string | undefined): Fields | undefined =>
  text === undefined ? undefined : membersOf(payloadOf(text));

const WHOLE_ROW = 'have the source log whole rows (REPLICA IDENTITY FULL in PostgreSQL)';

export class EventReader {
  readonly #context: ConnectorContext;
  readonly #columns: readonly ColumnInfo[];
  readonly #settings: Settings;
  /** The columns of the primary key that are in the events. Undefined without a primary key. */
  readonly #key: readonly string[] | undefined;
  readonly #keyedByMessage: boolean;
  readonly #envelopes = new Envelopes();
  /** By the schema of their rows, and then by database. */
  readonly #readers = new WeakMap<object, Map<Origin['database'], RowReader>>();
  readonly #warned = new Set<string>();
  /** The key of the latest delete, for a change of key that has lost its headers. */
  #deleted: string | undefined;

  constructor(context: ConnectorContext, columns: readonly ColumnInfo[], key: readonly string[]) {
    this.#context = context;
    this.#columns = columns;
    this.#settings = settingsOf(context.options, columns);
    const own = key.filter((name) => columns.some((column) => column.name === name));
    this.#key = key.length > 0 ? own : undefined;
    this.#keyedByMessage = own.length < key.length;
  }

  /** Gives the event's changes in order, or why it is bad. */
  changesOf(event: Event): readonly RowChange[] | string {
    try {
      const envelope = this.#envelopes.open(event.value);
      return envelope ? this.#changes(event, envelope) : [];
    } catch (error) {
      if (error instanceof BadEvent) return error.message;
      throw error;
    }
  }

  #changes(event: Event, envelope: Envelope): RowChange[] {
    const op = envelope.members.get('op');
    if (op === '"t"') return [{ diff: 0, holds: 'nothing', json: '{}', action: 'truncate' }];
    if (op !== '"c"' && op !== '"r"' && op !== '"u"' && op !== '"d"')
      throw new BadEvent('the message is no Debezium event: its "op" is not c, r, u or d');
    const database = databaseOf(envelope);
    const reader = this.#readerFor(envelope.fields, database);
    const before = op === '"u"' || op === '"d"' ? rowOf(envelope, 'before') : undefined;
    const opened = { event, reader, database, before, after: rowOf(envelope, 'after') };
    const key = this.#key;
    if (op === '"d"') return [key ? this.#deletion(opened, key) : removal(opened)];
    const added = addition(opened);
    if (op !== '"u"')
      return [...(op === '"c"' && key ? this.#recall(opened, key, added) : []), added];
    if (!key) return [removal(opened), added];
    // PostgreSQL leaves out `before` unless the key changes or whole rows are logged.
    if (!before && opened.after) reader.warnOfNulls(opened.after);
    const json = before && reader.key(before, key);
    if (json === undefined) return [added];
    const removed = { diff: -1, holds: 'key', json } as const;
    return added.unchanged ? [recalling(json), removed, added] : [removed, added];
  }

  #deletion({ event, reader, database, before }: Opened, key: readonly string[]): RowChange {
    const messageKey = keyFields(event.key());
    const inMessageKey = reader.key(messageKey, key);
    const json = reader.key(before, key) ?? inMessageKey;
    if (json === undefined) {
      const named = key.map((name) => `"${name}"`).join(', ');
      throw new BadEvent(
        `the delete has no ${named} in "before" or in its key, so its row cannot be found; use the source's primary key, or ${WHOLE_ROW}`,
      );
    }
    this.#deleted = json;
    const removed = { diff: -1, holds: 'key', json } as const;
    // A primary key in `METADATA` comes from the message alone.
    if (this.#keyedByMessage && event.key() === undefined) return { ...removed, action: 'expect' };
    if (database === 'mysql') return removed;
    if (key.length > 0 && reader.key(keyFields(event.header(NEW_KEY)), key))
      return { ...removed, action: 'move' };
    // Outside the source's own key, `before` may hold a made-up 0 or '' for a NOT NULL column.
    return messageKey && inMessageKey === undefined ? { ...removed, action: 'expect' } : removed;
  }

  /** A create lacks values only where it is the second half of a change of key. */
  #recall(
    { event, reader, database }: Opened,
    key: readonly string[],
    added: RowChange,
  ): RowChange[] {
    if (database === 'mysql' || key.length === 0) return [];
    const former = reader.key(keyFields(event.header(OLD_KEY)), key);
    const json = former ?? (added.unchanged && this.#deleted);
    return json === undefined ? [] : [recalling(json)];
  }

  #readerFor(fields: Origin['fields'], database: Origin['database']): RowReader {
    const readers = this.#readers.get(fields ?? this) ?? new Map<Origin['database'], RowReader>();
    let reader = readers.get(database);
    if (!reader) {
      const warn = (column: string, doubt: string): void => this.#warn(column, doubt);
      reader = new RowReader(this.#columns, { fields, database, settings: this.#settings, warn });
      this.#readers.set(fields ?? this, readers.set(database, reader));
    }
    return reader;
  }

  #warn(column: string, doubt: string): void {
    if (this.#warned.has(column)) return;
    this.#warned.add(column);
    this.#context.warn(`the events leave doubt about column "${column}": ${doubt}`);
  }
}

const recalling = (json: string): RowChange => ({ diff: 0, holds: 'key', json, action: 'recall' });

function addition({ reader, before, after }: Opened): RowChange {
  if (!after) throw new BadEvent('the event has no "after"');
  const { json, unchanged } = reader.row(after, before);
  return { diff: 1, holds: 'row', json, unchanged: unchanged.length > 0 ? unchanged : undefined };
}

/** Without a primary key, a row is found by all of its values. */
function removal({ reader, before }: Opened): RowChange {
  if (!before) throw new BadEvent('the event has no "before", so its row cannot be found');
  const { json, unchanged } = reader.row(before);
  if (unchanged.length === 0) return { diff: -1, holds: 'row', json, action: 'expect' };
  throw new BadEvent(
    `"before" lacks the value of "${unchanged[0]}", so its row cannot be found; declare a PRIMARY KEY, or ${WHOLE_ROW}`,
  );
}
