/**
 * Wraps a format's reader, so that a file's path fills the columns that the file lacks. Each value
 * is converted once, and files with different values still share a scan.
 */
import type { Staging } from '../../runtime/connector.js';
import { quoteString } from '../../sql/quote.js';
import type { Field, Reader, Reading } from '../formats/format.js';
import { textField } from '../formats/nested.js';
import { Projection } from '../formats/projection.js';
import { nullField } from '../formats/typed.js';
import type { PathValues } from './path-values.js';

/** A row's file, counted from 1 among those of its scan. */
const FILE = '"millrace:file"';

type Text = string | null;

export interface PathReader {
  /** The format's reader, and the columns that it was made for. */
  readonly reader: Reader;
  readonly columns: Staging['columns'];
  /** Whether each record names its own fields, so that one may lack what the next has. */
  readonly selfDescribing: boolean;
}

interface PathReading extends Reading {
  readonly values: PathValues;
}

function textList(texts: readonly Text[]): string {
  return `[${texts.map((text) => (text === null ? 'NULL' : quoteString(text))).join()}]::VARCHAR[]`;
}

/** SQL for the item that belongs to a row's file. */
function byFile(texts: readonly Text[], type = 'VARCHAR'): string {
  return `CAST(${textList(texts)} AS ${type}[])[${texts.length > 1 ? FILE : 1}]`;
}

/** A column's field, from the text that the path of each file gives it. */
async function pathField(
  { db }: Staging,
  texts: readonly Text[],
  type: string,
  { zone, notation }: Projection,
): Promise<Field> {
  if (type === 'VARCHAR') return { value: byFile(texts) };
  // A folder's name follows the stream's options, and not what the file's own values suggest.
  const scope = new Projection(zone, { ...notation, localNumbers: false, lenient: true });
  const { value, check } = await textField(db, 'written', type, scope);
  const converted = await db.rows<{ value: Text; bad: boolean }>(
    `SELECT (${value})::VARCHAR AS value, ${check?.bad ?? 'false'} AS bad
    FROM ${scope.over(`unnest(${textList(texts)}) WITH ORDINALITY AS path(written, place)`)}
    ORDER BY place`,
  );
  const values = converted.map((one) => (one.bad ? null : one.value));
  const field = { value: byFile(values, type) };
  if (!converted.some(({ bad }) => bad)) return field;
  const text = byFile(texts.map((one, file) => (converted[file]?.bad ? one : null)));
  return { ...field, check: { bad: `(${text} IS NOT NULL)`, text } };
}

/** The record's own value, or the path's where the record has none. */
function withFallback(own: Field, path: Field): Field {
  const value = `coalesce(${own.value}, ${path.value})`;
  if (!path.check) return { ...own, value };
  const { bad = 'false', text = 'NULL' } = own.check ?? {};
  const check = {
    bad: `(${bad} OR (${own.value}) IS NULL AND ${path.check.bad})`,
    text: `CASE WHEN ${bad} THEN ${text} ELSE ${path.check.text} END`,
  };
  return { value, check };
}

/** `files` has the values of each file that the reading is to scan, in order. */
function pathReading(
  inner: Reading,
  format: PathReader,
  staging: Staging,
  files: readonly PathValues[],
): PathReading {
  const [values = []] = files;
  return {
    ...inner,
    values,
    schema: inner.schema + values.map((value) => Number(value !== undefined)).join(''),
    quick: inner.quick && pathReading(inner.quick, format, staging, files),
    together(readings) {
      const all = (readings as PathReading[]).map((reading) => reading.values);
      return pathReading(inner, format, staging, all);
    },
    scan(paths, layout) {
      const scan = inner.scan(paths, layout);
      return files.length > 1 ? `(SELECT *, file_index::BIGINT + 1 AS ${FILE} FROM ${scan})` : scan;
    },
    async shape(rows, layout) {
      const shape = await inner.shape(rows, layout);
      const fields: Field[] = [];
      for (const [index, { name, type }] of staging.columns.entries()) {
        const absent = nullField(type);
        const own = shape.fields[format.columns.findIndex((one) => one.name === name)] ?? absent;
        const isAbsent = own.value === absent.value;
        // To skim is to learn the file's notation, of which its path says nothing.
        const fills = values[index] !== undefined && layout !== 'skim';
        if (fills && (isAbsent || format.selfDescribing)) {
          const texts = files.map((file) => file[index] ?? null);
          const path = await pathField(staging, texts, type, rows);
          fields.push(isAbsent ? path : withFallback(own, path));
        } else fields.push(own);
      }
      return { ...shape, fields };
    },
  };
}

export function pathReader(format: PathReader, values: PathValues): Reader {
  const { reader, columns } = format;
  const read: Reader = async (extent, staging) =>
    pathReading(await reader(extent, { ...staging, columns }), format, staging, [values]);
  return Object.assign(read, reader);
}
