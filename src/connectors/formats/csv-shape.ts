/** SQL for the fields of a CSV scan, `f0`, `f1`, ...: which records are rows, and their values. */
import type { Connection } from '../../runtime/db/database.js';
import { quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { columnwiseFields } from './columnwise.js';
import type { CsvLayout } from './csv-layout.js';
import { BACKSLASH_N } from './csv-quoting.js';
import type { Field } from './format.js';
import type { Projection } from './projection.js';
import { nullField, typedField } from './typed.js';

export const BYTE_ORDER_MARK = '\ufeff';

/** `types` has the type that each field is scanned as. `plain` input has no `\N`. */
export async function csvFields(
  db: Connection,
  { places, padded }: CsvLayout,
  columns: readonly ColumnInfo[],
  types: readonly string[],
  rows: Projection,
  plain: boolean,
): Promise<Field[]> {
  const inputs = columns.map(({ type }, index) => {
    const at = places[index] ?? -1;
    const from = types[at];
    let text = `f${at}`;
    if (from !== 'VARCHAR') return from === undefined ? undefined : { text, from, type };
    if (padded && at > 0)
      text = `CASE WHEN ${text} = '' THEN '' ELSE nullif(ltrim(${text}, ' '), '') END`;
    if (type !== 'VARCHAR' && !plain) text = `nullif(${text}, ${quoteString(BACKSLASH_N)})`;
    return { text: text === `f${at}` ? text : rows.bind(text), from, type };
  });
  const together = columnwiseFields(
    inputs.map((input) => (input?.from === 'VARCHAR' ? input : undefined)),
    rows,
  );
  const fields: Field[] = [];
  for (const [index, { type }] of columns.entries()) {
    const input = inputs[index];
    if (!input) fields.push(nullField(type));
    else
      fields.push(
        together.get(index) ?? (await typedField(db, input.text, input.from, type, rows)),
      );
  }
  return fields;
}

/** Whether a record of text fields is the header again, as in files that were joined. */
function isHeader({ names = [], places }: CsvLayout, columns: readonly ColumnInfo[]): string {
  const [first, ...others] = names;
  if (first === undefined) return 'false';
  const marked = [BYTE_ORDER_MARK + first, `${BYTE_ORDER_MARK}"${first}"`];
  // A lone column of text may hold anything, its own name too.
  const isLone = others.length === 0 && columns[places.indexOf(0)]?.type === 'VARCHAR';
  const starts = (isLone ? marked : [first, ...marked]).map(quoteString);
  const rest = others.map(
    (name, at) => `trim(coalesce(f${at + 1}, '')) = ${quoteString(name.trim())}`,
  );
  return `CASE WHEN f0 IN (${starts.join(', ')}) THEN ${rest.join(' AND ') || 'true'} ELSE false END`;
}

/** Whether a record of text fields is a row: neither empty, as spreadsheets leave them, nor a header. */
export function isRow(layout: CsvLayout, columns: readonly ColumnInfo[], nullText = ''): string {
  const { width, places, padded } = layout;
  const texts = new Set(places.filter((_, index) => columns[index]?.type === 'VARCHAR'));
  const all = Array.from({ length: width }, (_, at) => at);
  // Naming every field also makes DuckDB parse each, and check that it is UTF-8.
  const filled = all.map((at) => `${padded ? `trim(f${at})` : `f${at}`} <> ''`);
  if (nullText) {
    filled.push(...all.map((at) => `f${at} IS NULL`));
    if (width > 1 && all.every((at) => texts.has(at))) filled.push('true');
  } else {
    // Empty text is a value, unless the writer quotes every empty field.
    const quoted = (isText: boolean): string =>
      all.flatMap((at) => (texts.has(at) === isText ? `f${at} = ''` : [])).join(' OR ') || 'false';
    filled.push(`((${quoted(true)}) AND (${quoted(false)}) IS NOT TRUE)`);
  }
  return `((${filled.join(' OR ')}) IS TRUE AND NOT ${isHeader(layout, columns)})`;
}

/** Fails on a record that may be empty. Text that nobody reads is left out, so it is not parsed. */
export function isTypedRow(
  { places, padded }: CsvLayout,
  columns: readonly ColumnInfo[],
  types: readonly string[],
  wanted: readonly string[],
): string {
  const isRead = (at: number): boolean => wanted.includes(columns[places.indexOf(at)]?.name ?? '');
  const parsed = types.flatMap((type, at) => {
    if (type !== 'VARCHAR') return `f${at} IS NOT NULL`;
    return isRead(at) ? `${padded ? `trim(f${at})` : `f${at}`} <> ''` : [];
  });
  return `CASE WHEN ${parsed.join(' OR ')} THEN true ELSE error('empty record') END`;
}
