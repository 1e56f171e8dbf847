/** Opens the wrapper in which Kafka Connect's JSON converter puts an event beside its schema. */
import { membersOf, validMembersOf } from '../formats/members.js';
import { BadEvent, type Schema } from './conversion.js';

/** A topic has few schemas, so more than this many are a sign of damage. */
const KEPT_SCHEMAS = 64;

export interface Envelope {
  /** The text of `op`, `before`, `after`, `source` and the others. */
  readonly members: ReadonlyMap<string, string>;
  /** The schemas of a row's fields. Events with the same schema share one array. */
  readonly fields: readonly Schema[] | undefined;
}

function fieldsOf(schema: Schema | null | undefined): Schema[] | undefined {
  const fields: unknown = schema?.fields;
  return Array.isArray(fields) ? (fields.filter(Boolean) as Schema[]) : undefined;
}

export class Envelopes {
  readonly #schemas = new Map<string, Envelope['fields']>();
  /** How the last wrapped message began. A schema is most of a message, and seldom changes. */
  #last: { readonly start: string; readonly fields: Envelope['fields'] } | undefined;

  /** Undefined if the event is null. */
  open(text: string): Envelope | undefined {
    const last = this.#last;
    if (last && text.slice(0, last.start.length) === last.start && text.endsWith('}')) {
      const members = membersOf(text.slice(last.start.length, -1));
      if (members) return { members, fields: last.fields };
    }
    if (text === 'null') return undefined;
    const members = membersOf(text);
    if (!members) throw new BadEvent('the message is not a JSON object');
    const [schema, payload] = [members.get('schema'), members.get('payload')];
    if (schema === undefined || payload === undefined) return { members, fields: undefined };
    if (payload === 'null') return undefined;
    if (!payload.startsWith('{')) throw new BadEvent('the message is not a JSON object');
    const fields = this.#rowFields(schema);
    this.#last = { start: `{"schema":${schema},"payload":`, fields };
    return { members: validMembersOf(payload), fields };
  }

  #rowFields(schema: string): Envelope['fields'] {
    if (!this.#schemas.has(schema)) {
      if (this.#schemas.size >= KEPT_SCHEMAS) this.#schemas.clear();
      const parts = fieldsOf(JSON.parse(schema) as Schema | null);
      const row = (name: string): Envelope['fields'] =>
        fieldsOf(parts?.find(({ field }) => field === name));
      this.#schemas.set(schema, row('after') ?? row('before'));
    }
    return this.#schemas.get(schema);
  }
}
