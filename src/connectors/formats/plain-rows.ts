/**
 * Reads a small upload of flat, clean records without DuckDB, which takes longer to plan the
 * decoder's statement than this takes to read a thousand rows. It gives the decoder's rows, or
 * gives up at the first thing that is unusual.
 */
import { isUtf8 } from 'node:buffer';
import type { PlainStaging, PlainRow, SmallUpload } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { isTimestamp, type ColumnInfo } from '../../sql/schema.js';
import { csvLayout, type CsvLayout } from './csv-layout.js';
import { epochFact } from './epochs.js';
import { noteKeys } from './json-keys.js';
import { meaningsOf } from './names.js';
import { plainEpochUnit, plainValue, type PlainValue } from './plain-values.js';

interface PlainColumn extends ColumnInfo {
  readonly read: PlainValue;
}

/** Control characters, a byte-order mark or a lone CR, to which the decoder gives meanings. */
const UNUSUAL = /[^\t\n\r -\uffff]|\ufeff|\r(?!\n)/;

/** A key, a string or a bare value, and the comma or brace that follows. */
function memberPattern(space: string): RegExp {
  const value = /(?:"([^"\\]*(?:\\.[^"\\]*)*)"|(null|true|false|-?(?:0|[1-9]\d*)(?:\.\d+)?))/;
  return new RegExp(['', /"([^"\\]*)"/.source, ':', value.source, '([,}])'].join(space), 'y');
}

/** Each has what comes before the first object's members, between objects, and after the last. */
const LINES = { member: memberPattern(' *'), first: /\{/y, next: /\r?\n\{/y, last: /\r?\n?$/y };
const ARRAY = {
  member: memberPattern('[ \\t\\r\\n]*'),
  first: /\[[ \t\r\n]*\{/y,
  next: /[ \t\r\n]*,[ \t\r\n]*\{/y,
  last: /[ \t\r\n]*\]\r?\n?$/y,
};

function unescaped(string: string): string | undefined {
  if (!/[\\\t\r\n]/.test(string)) return string;
  try {
    const text = JSON.parse(`"${string}"`) as string;
    return /[\0\p{Surrogate}]/u.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}

/** The place of the column that a key fills: -1 for none, and undefined where it is not plain. */
function placeOf(key: string, columns: readonly ColumnInfo[]): number | undefined {
  const exact = columns.findIndex(({ name }) => name === key);
  if (exact >= 0) return exact;
  const [place = -1, another] = meaningsOf(key, columns);
  return another !== undefined || /[^ -~]/.test(key) ? undefined : place;
}

function jsonRows(
  text: string,
  columns: readonly PlainColumn[],
  staging: PlainStaging,
): PlainRow[] | undefined {
  const { member, first, next, last } = text.startsWith('[') ? ARRAY : LINES;
  const places = new Map<string, number | undefined>();
  let at = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (match) at = pattern.lastIndex;
    return match;
  };
  const rows: PlainRow[] = [];
  while (take(rows.length === 0 ? first : next)) {
    const row: (string | null | undefined)[] = [];
    for (let more = true; more;) {
      const { 1: key, 2: string, 3: bare, 4: after } = take(member) ?? ([] as string[]);
      const value = string === undefined ? bare : unescaped(string);
      if (key === undefined || value === undefined) return undefined;
      more = after === ',';
      if (!places.has(key)) places.set(key, placeOf(key, columns));
      const place = places.get(key);
      if (place === undefined) return undefined;
      const column = columns[place];
      if (!column) continue;
      // The decoder writes a number anew when it makes text of it.
      const rewritten = column.type === 'VARCHAR' && bare && !/^([a-z]+|\d{1,15})$/.test(bare);
      if (rewritten || row[place] !== undefined) return undefined;
      if ((row[place] = bare === 'null' ? null : column.read(value)) === undefined)
        return undefined;
    }
    if (row.length === 0) return undefined;
    rows.push(columns.map((_, place) => row[place] ?? null));
  }
  if (rows.length === 0 || !take(last)) return undefined;
  noteKeys(staging, columns, [...places.keys()]);
  return rows;
}

function layoutOf(
  bytes: Buffer,
  columns: readonly ColumnInfo[],
  header: boolean | undefined,
): CsvLayout | undefined {
  try {
    return csvLayout('upload', { bytes, start: 0, whole: true }, columns, { header });
  } catch (error) {
    if (error instanceof MillraceError) return undefined;
    throw error;
  }
}

function csvRows(
  bytes: Buffer,
  text: string,
  columns: readonly PlainColumn[],
  hasHeader: boolean | undefined,
): PlainRow[] | undefined {
  const layout = /["\\]/.test(text) ? undefined : layoutOf(bytes, columns, hasHeader);
  if (!layout) return undefined;
  const { delimiter, width, places, header, padded, names } = layout;
  if (padded || !',\t'.includes(delimiter) || (header && header.start > 0)) return undefined;
  const rows: PlainRow[] = [];
  const lines = text.replace(/\r?\n$/, '').split(/\r?\n/);
  for (const line of lines.slice(header ? 1 : 0)) {
    const fields = line.split(delimiter);
    if (fields.length !== width || !fields.some((field) => field.trim())) return undefined;
    // It may be the header again.
    if (fields[0]?.trim() === names?.[0]?.trim()) return undefined;
    const row = columns.map(({ read }, index) => {
      const field = fields[places[index] ?? -1];
      return field ? read(field) : null;
    });
    if (row.includes(undefined)) return undefined;
    rows.push(row as PlainRow);
  }
  return rows.length > 0 ? rows : undefined;
}

/** Made once for a stream's columns, and again if the zone changes. */
const readers = new WeakMap<object, { timezone: string; plain: PlainColumn[] }>();

function plainColumns(columns: readonly ColumnInfo[], timezone: string): PlainColumn[] {
  const known = readers.get(columns);
  if (known?.timezone === timezone) return known.plain;
  const plain = columns.map(({ name, type }) => ({ name, type, read: plainValue(type, timezone) }));
  readers.set(columns, { timezone, plain });
  return plain;
}

/** Leaves an epoch to the decoder until that has noted its unit, since it warns of a second one. */
function inKnownUnits(column: PlainColumn, { noticed }: PlainStaging): PlainColumn {
  if (!isTimestamp(column.type)) return column;
  const read: PlainValue = (text) => {
    const unit = plainEpochUnit(text);
    return unit && !noticed.has(epochFact(column.name, unit)) ? undefined : column.read(text);
  };
  return { ...column, read };
}

export function plainRows(
  { bytes, format, options }: SmallUpload,
  staging: PlainStaging,
): PlainRow[] | undefined {
  const text = bytes.toString();
  if (!isUtf8(bytes) || UNUSUAL.test(text)) return undefined;
  const plain = plainColumns(staging.columns, staging.timezone).map((column) =>
    inKnownUnits(column, staging),
  );
  const given = Object.entries(options).map(([name, value]) => `${name}=${value}`);
  if (format === 'json') return given.length === 0 ? jsonRows(text, plain, staging) : undefined;
  if (!given.every((option) => /^header=(true|false)$/.test(option))) return undefined;
  return csvRows(bytes, text, plain, given.length > 0 ? given[0] === 'header=true' : undefined);
}
