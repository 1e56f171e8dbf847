/** Turns the rows and keys of events into plain JSON. */
import type { ColumnInfo } from '../../sql/schema.js';
import { objectOf } from '../formats/members.js';
import { placesOf } from '../formats/names.js';
import type { Conversion, Destination, Schema } from './conversion.js';
import { lacksPlaceholder, placeholderTest } from './placeholder.js';
import { conversionFor } from './values.js';

/** The JSON text of each field, by the source's name for it. */
export type Fields = ReadonlyMap<string, string>;

/** What events of one schema, from one kind of database, have in common. */
export interface Origin extends Pick<Destination, 'database' | 'settings'> {
  readonly fields: readonly Schema[] | undefined;
  warn(column: string, doubt: string): void;
}

export interface Row {
  readonly json: string;
  /** The columns that held the placeholder. They are null in `json`. */
  readonly unchanged: readonly string[];
}

interface Binding {
  readonly column: ColumnInfo;
  readonly convert: Conversion | undefined;
}

/** Bounds the memory that events with ever new field names can take. */
const KEPT_LAYOUTS = 256;

export class RowReader {
  readonly #columns: readonly ColumnInfo[];
  readonly #origin: Origin;
  readonly #isPlaceholder: (json: string) => boolean;
  readonly #hasDoubtfulNulls: boolean;
  /** By the names of a row's fields: the binding of each field that names a column. */
  readonly #layouts = new Map<string, ReadonlyMap<string, Binding>>();

  constructor(columns: readonly ColumnInfo[], origin: Origin) {
    this.#columns = columns;
    this.#origin = origin;
    this.#hasDoubtfulNulls =
      origin.database === 'postgresql' && columns.some(({ type }) => lacksPlaceholder(type));
    this.#isPlaceholder = placeholderTest(origin.settings.placeholder);
  }

  /** `earlier` is the row before the change, which may have a value that this one leaves out. */
  row(fields: Fields, earlier?: Fields): Row {
    const [members, unchanged]: [[string, string][], string[]] = [[], []];
    const layout = this.#layoutOf(fields);
    for (const [name, written] of fields) {
      const binding = layout.get(name);
      const omitted = binding && this.#isPlaceholder(written);
      const json = omitted ? this.#large(earlier?.get(name)) : written;
      if (binding && json === undefined) unchanged.push(binding.column.name);
      const plain = json === undefined || json === 'null' || !binding?.convert;
      members.push([name, plain ? (json ?? 'null') : binding.convert(json)]);
    }
    return { json: objectOf(members), unchanged };
  }

  /** An object of just these columns, or undefined if `fields` has no value for one of them. */
  key(fields: Fields | undefined, key: readonly string[]): string | undefined {
    const members = new Map<string, string>();
    for (const [name, { column, convert }] of fields ? this.#layoutOf(fields) : []) {
      const json = key.includes(column.name) && this.#known(fields?.get(name));
      if (json) members.set(column.name, convert?.(json) ?? json);
    }
    return members.size === key.length ? objectOf(members) : undefined;
  }

  /** For the row after an update that was logged without the row before it. */
  warnOfNulls(fields: Fields): void {
    if (!this.#hasDoubtfulNulls) return;
    for (const [name, { column }] of this.#layoutOf(fields)) {
      if (fields.get(name) !== 'null' || !lacksPlaceholder(column.type)) continue;
      const doubt = 'its null may stand for a large array that an update left unchanged';
      this.#origin.warn(column.name, `${doubt}; set REPLICA IDENTITY FULL on the source`);
    }
  }

  #known(json: string | undefined): string | undefined {
    return json === undefined || json === 'null' || this.#isPlaceholder(json) ? undefined : json;
  }

  /** An empty value was never too large to log: it stands in for a `NOT NULL` one that was not logged. */
  #large(json: string | undefined): string | undefined {
    return /^(""|\[\]|"?\{\}"?)$/.test(json ?? '') ? undefined : this.#known(json);
  }

  #layoutOf(fields: Fields): ReadonlyMap<string, Binding> {
    const names = [...fields.keys()];
    const signature = names.join('\0');
    const known = this.#layouts.get(signature);
    if (known) return known;
    const places = placesOf(names, this.#columns);
    const layout = new Map<string, Binding>();
    for (const [at, column] of this.#columns.entries()) {
      const name = names[places[at] ?? -1];
      if (name !== undefined) layout.set(name, { column, convert: this.#conversion(name, column) });
    }
    if (this.#layouts.size >= KEPT_LAYOUTS) this.#layouts.clear();
    this.#layouts.set(signature, layout);
    return layout;
  }

  #conversion(field: string, { name, type }: ColumnInfo): Conversion | undefined {
    const { fields, database, settings } = this.#origin;
    return conversionFor({
      ...{ name, type, database, settings },
      schema: fields?.find((one) => one.field === field),
      warn: (doubt) => this.#origin.warn(name, doubt),
    });
  }
}
