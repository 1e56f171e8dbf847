/** Delimited text, quoted as in RFC 4180. */
import type { Options } from '../../runtime/options.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import { readHead, type Head } from './bytes.js';
import { csvLayout, type CsvLayout } from './csv-layout.js';
import { csvFramer } from './csv-records.js';
import { csvScan, endsInLongLine } from './csv-scan.js';
import { scanTypes } from './csv-typing.js';
import {
  textReader,
  type Field,
  type Format,
  type Framing,
  type Reader,
  type Reading,
} from './format.js';
import { givenNotation, TIME_OPTIONS } from './notation.js';
import { nullField, typedField } from './typed.js';

export function delimiterOf(options: Options): string | undefined {
  const delimiter = options.string('delimiter')?.replaceAll('\\t', '\t');
  if (delimiter === undefined) return undefined;
  if (/^[^"\r\n\0]+$/.test(delimiter) && Buffer.byteLength(delimiter) <= 4) return delimiter;
  throw options.error(
    'delimiter',
    `invalid delimiter '${options.shown('delimiter')}'`,
    "a delimiter is one to four bytes, with no quote or line break; a tab is '\\t'",
  );
}

/** Whether DuckDB would skip exactly the header: it is the first line, and nothing more. */
function isPlainHeader({ bytes }: Head, header: CsvLayout['header']): boolean {
  if (!header) return true;
  return header.start === 0 && /^[^\r\n]*\r?\n$/.test(bytes.toString('latin1', 0, header.next));
}

/** Semicolons divide the fields where a comma is the decimal separator, and 1.234 is then 1234. */
function mayGroupByPoints(
  { delimiter, places, firstRows }: CsvLayout,
  columns: readonly ColumnInfo[],
): boolean {
  const hasComma = ({ type }: ColumnInfo, index: number): boolean =>
    isNumeric(type) && firstRows.some((row) => /,\d\d?$/.test(row[places[index] ?? -1] ?? ''));
  return delimiter === ';' || columns.some(hasComma);
}

export const csv: Format = {
  options: ['delimiter', 'header', 'encoding', 'decimal_separator', ...TIME_OPTIONS],
  extensions: ['csv', 'tsv'],
  reader(options, columns) {
    const given = { delimiter: delimiterOf(options), header: options.boolean('header') };
    const notation = { ...givenNotation(options), localNumbers: true };
    const read: Reader = async (extent, { db, wanted }) => {
      const head = await readHead(extent);
      const found = csvLayout(extent.name, head, columns, given);
      const { delimiter, width, least, places, header, padded } = found;
      const bodyStart = head.start + (header?.next ?? 0);
      const body = { ...extent, start: Math.max(extent.start, bodyStart) };
      const wary = mayGroupByPoints(found, columns);
      const inPlace = head.start === 0 && isPlainHeader(head, header);
      const ragged = least < width;
      const scan = { head, delimiter, quote: '"', header: header !== undefined, ragged };
      const framing: Framing = {
        bodyStart,
        layout: (await endsInLongLine(body)) ? 'records' : inPlace ? 'file' : 'body',
        framer: () => csvFramer(Buffer.from(delimiter), width, least),
      };
      const readingAs = (types: readonly string[], filled: string): Reading => ({
        framing,
        scan: (files, layout) => csvScan(files, layout, { ...scan, types }),
        schema: JSON.stringify([places, padded, wary, least]),
        notation: { ...notation, wary },
        filled,
        async shape(rows, layout) {
          const fields: Field[] = [];
          for (const [index, { type }] of columns.entries()) {
            const at = places[index] ?? -1;
            const from = types[at];
            const unpad = padded && at > 0 && from === 'VARCHAR';
            const input = unpad ? rows.bind(`nullif(ltrim(f${at}, ' '), '')`) : `f${at}`;
            fields.push(from ? await typedField(db, input, from, type, rows) : nullField(type));
          }
          // DuckDB pads a record that is too short as well, which only the framer can tell.
          if (!ragged || layout === 'records') return { fields };
          return { fields, flaw: `CASE WHEN f${least - 1} IS NULL THEN 'too few fields' END` };
        },
      });
      const texts = Array<string>(width).fill('VARCHAR');
      // Naming every field also makes DuckDB parse each, and check that it is UTF-8.
      const tests = texts.map((_, at) => (padded ? `trim(f${at}) <> ''` : `f${at} IS NOT NULL`));
      const asText = readingAs(texts, tests.join(' OR '));
      const types = await scanTypes(body, found, columns, notation);
      if (!types) return asText;
      // Text that nobody reads is not parsed, unless only it can tell whether a row is empty.
      const isRead = (at: number): boolean =>
        columns.some(({ name }, index) => places[index] === at && wanted.includes(name));
      const parsed = types.flatMap((type, at) =>
        type !== 'VARCHAR' ? `f${at} IS NOT NULL` : isRead(at) ? (tests[at] as string) : [],
      );
      const filled = `CASE WHEN ${parsed.join(' OR ')} THEN true ELSE error('empty record') END`;
      return { ...asText, quick: readingAs(types, filled) };
    };
    return textReader(options, read, true);
  },
};
