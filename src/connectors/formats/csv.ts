/** Delimited text: RFC 4180, and the dialects that Spark, Hive and MySQL export. */
import type { Staging } from '../../runtime/connector.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import { readHead, type Head } from './bytes.js';
import { csvDialect } from './csv-dialect.js';
import { csvFramer, startsRows, type Doubt } from './csv-framer.js';
import { csvLayout, type CsvLayout } from './csv-layout.js';
import { mergeTest } from './csv-merges.js';
import { BACKSLASH_N, delimiterOf, givenQuoting, QUOTING_OPTIONS } from './csv-quoting.js';
import { csvScan, endsInLongLine, scansEscapes } from './csv-scan.js';
import { BYTE_ORDER_MARK, csvFields, isRow, isTypedRow } from './csv-shape.js';
import { hasNoFraction, scanTypes } from './csv-typing.js';
import {
  BULK_BYTES,
  textReader,
  type Format,
  type Framing,
  type Reader,
  type Reading,
} from './format.js';
import { givenNotation, TIME_OPTIONS } from './notation.js';
import { suitedTo } from './suitability.js';

export { delimiterOf };

const MARK_BYTES = Buffer.from(BYTE_ORDER_MARK);

const DOUBTS: Readonly<Record<Doubt, string>> = {
  merged: `has a quoted field whose lines look like rows, and they were read as one record; set quote = '' if quotes are plain text there, or quote = '"' if this is right`,
  split: `has lines between two quotes that look like rows, and they were read as rows; set quote = '"' if they are one field, or quote = '' if this is right`,
  escaped: `has backslash escapes that its first lines do not show; set escape = '\\' so that all of its lines are read alike`,
};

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

function warnOf(staging: Staging, file: string, doubt: Doubt, line: string): void {
  const where = `the first such line starts ${JSON.stringify(line.slice(0, 80))}`;
  staging.warnOnce(`csv ${doubt}`, `${file} ${DOUBTS[doubt]} (${where})`);
}

export const csv: Format = {
  options: [
    ...['delimiter', 'header', ...QUOTING_OPTIONS],
    ...['encoding', 'decimal_separator', ...TIME_OPTIONS],
  ],
  extensions: ['csv', 'tsv'],
  reader(options, columns) {
    const given = {
      delimiter: delimiterOf(options),
      header: options.boolean('header'),
      ...givenQuoting(options),
    };
    const notation = { ...givenNotation(options), localNumbers: true };
    const read: Reader = async (extent, staging) => {
      const head = await readHead(extent);
      const layout = csvLayout(extent.name, head, columns, given);
      const { delimiter, width, least, places, header, padded, names } = layout;
      const mergeSigns = mergeTest(layout, columns);
      const dialect = csvDialect(head, layout, mergeSigns, given);
      const { quoting, nullText } = dialect;
      const merges = given.quote === undefined && quoting.quote ? mergeSigns : undefined;
      const splits = dialect.fallbacks.some(({ quote }) => !quote);
      const bodyStart = head.start + (header?.next ?? 0);
      const body = { ...extent, start: Math.max(extent.start, bodyStart) };
      const wary = mayGroupByPoints(layout, columns);
      const inPlace = head.start === 0 && isPlainHeader(head, header);
      const ragged = least < width;
      const scan = { head, delimiter, quoting, nullText, header: header !== undefined, ragged };
      const doubt = (kind: Doubt, line: string): void => {
        if (kind !== 'escaped' || !given.escape) warnOf(staging, extent.name, kind, line);
      };
      const framing: Framing = {
        bodyStart,
        layout: (await endsInLongLine(body)) ? 'records' : inPlace ? 'file' : 'body',
        byLines: true,
        fields: { delimiter, quoting },
        startsRecord: (bytes, start) => startsRows(bytes, start, layout, quoting),
        framer: () => csvFramer({ layout, dialect, merges, doubt }),
      };

      /** SQL that is true for a record which only the framer can judge. */
      const needsFramer = (types: readonly string[]): string[] => {
        const fields = types.map((_, at) => `f${at}`);
        const texts = fields.filter((_, at) => types[at] === 'VARCHAR');
        const matters = splits || !staging.noticed.has('csv merged');
        return [
          ...(types[0] === 'VARCHAR' ? [`prefix(f0, '${BYTE_ORDER_MARK}')`] : []),
          ...(merges && matters ? [merges.sql(fields, texts)] : []),
        ];
      };
      const readingAs = (types: readonly string[], filled: string, plain = false): Reading => ({
        framing,
        scan: (files, as) => csvScan(files, as, { ...scan, types }),
        schema: JSON.stringify([places, names, padded, wary, least, splits]),
        notation: { ...notation, wary },
        filled,
        async shape(rows, as) {
          const fields = await csvFields(staging.db, layout, columns, types, rows, plain);
          const unsure = plain ? [] : needsFramer(types);
          // DuckDB pads a record that is too short as well.
          if (ragged) unsure.push(`f${least - 1} IS NULL`);
          if (as === 'records' || unsure.length === 0) return { fields };
          return { fields, flaw: `CASE WHEN ${unsure.join(' OR ')} THEN 'unsure' END` };
        },
      });
      const allText = Array<string>(width).fill('VARCHAR');
      const filled = isRow(layout, columns, nullText);
      const asText: Reading = {
        ...readingAs(allText, filled),
        suits: quoting.escape ? (lines) => scansEscapes(lines, scan) : undefined,
      };
      if (body.end - body.start < BULK_BYTES) return suitedTo(body, asText);

      // A quick reading leaves out the work that the first lines have no need of.
      const isPlain = (lines: Buffer): boolean =>
        !(merges && lines.includes(quoting.quote)) &&
        !lines.includes(BACKSLASH_N.charCodeAt(0)) &&
        !(lines.includes(MARK_BYTES[0] as number) && lines.includes(MARK_BYTES));
      const first = head.bytes.subarray(header?.next, head.bytes.lastIndexOf('\n') + 1);
      const plain = isPlain(first);
      const types = hasNoFraction(first, delimiter) && scanTypes(layout, columns, notation);
      if (!types && !plain) return suitedTo(body, asText);
      const quick: Reading = {
        ...(types
          ? readingAs(types, isTypedRow(layout, columns, types, staging.wanted), plain)
          : readingAs(allText, filled, plain)),
        suits: (lines) => (!plain || isPlain(lines)) && (!types || hasNoFraction(lines, delimiter)),
      };
      // Files are scanned together only if their readings leave out the same work.
      const suited = await suitedTo(body, { ...asText, quick });
      return { ...suited, schema: asText.schema + String(plain && suited.quick !== undefined) };
    };
    return textReader(options, read, given);
  },
};
