/** Cuts CSV into records for the careful path, and rewrites those of other dialects as RFC 4180. */
import { isEscapedAsByMysql, type Dialect } from './csv-dialect.js';
import type { CsvLayout } from './csv-layout.js';
import { spansLines, type MergeTest } from './csv-merges.js';
import { BACKSLASH_N, unquoted, type Quoting } from './csv-quoting.js';
import { csvRecord, fieldsOf, writtenFields, type CsvRecord } from './csv-records.js';
import { frameLine, type Frame, type Framer } from './records.js';

export interface CsvFraming {
  readonly layout: CsvLayout;
  readonly dialect: Dialect;
  /** Absent if the options vouch for the quotes. */
  readonly merges: MergeTest | undefined;
  /** Told of a record that was read by a guess. */
  doubt(kind: Doubt, record: string): void;
}

/** Lines were kept as one record, were taken apart, or had escapes that the head did not show. */
export type Doubt = 'merged' | 'split' | 'escaped';

const PROBED_RECORDS = 20;

/** Whether DuckDB lets a field beyond the last go by. To it, a lone zero byte is empty. */
function isSpare(field: string): boolean {
  return field === '' || field === '\0';
}

function startsWithMark(bytes: Buffer, at: number): boolean {
  return bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;
}

/** Whether some whole rows follow `start`, as they seldom do from a line inside a quoted field. */
export function startsRows(
  bytes: Buffer,
  start: number,
  layout: CsvLayout,
  quoting: Quoting,
): boolean {
  const { quote } = quoting;
  const delimiter = Buffer.from(layout.delimiter);
  const endsQuoted = (field: string): boolean =>
    quote !== '' && field.endsWith(quote) && !field.trimStart().startsWith(quote);
  for (let [at, count] = [start, 0]; count < PROBED_RECORDS; count++) {
    const record = csvRecord(bytes, at, false, delimiter, quoting);
    if (!record) return count > 0;
    const fields = writtenFields(bytes, record, delimiter);
    const fits = fields.length >= layout.least && !fields.slice(layout.width).some(Boolean);
    if (!fits || fields.some(endsQuoted)) return false;
    at = record.next;
  }
  return true;
}

export function csvFramer({ layout, dialect, merges, doubt }: CsvFraming): Framer {
  const { width, least } = layout;
  const delimiter = Buffer.from(layout.delimiter);

  /** The record, with a flaw unless it has `least` to `width` fields. */
  const measured = (bytes: Buffer, record: CsvRecord): CsvRecord => {
    if (record.flaw) return record;
    if (record.end === record.start) return { ...record, filler: true };
    const found = record.ends.length;
    if (found >= least && found <= width) return record;
    const fields = fieldsOf(bytes, record, delimiter);
    const end = record.ends[width - 1];
    if (end !== undefined && fields.slice(width).every(isSpare))
      return { ...record, end, ends: record.ends.slice(0, width) };
    if (!fields.some(Boolean)) return { ...record, filler: true };
    return { ...record, flaw: `expected ${width} field${width > 1 ? 's' : ''}, found ${found}` };
  };

  const asRfc4180 = (bytes: Buffer, record: CsvRecord): Frame => {
    const { quote, escape } = record.quoting;
    if (record.flaw || record.filler || (quote === '"' && !escape)) return record;
    const written = bytes.subarray(record.start, record.end);
    if (!['"', '\r', quote, escape].some((mark) => mark && written.includes(mark))) return record;
    const fields = writtenFields(bytes, record, delimiter).map((field) =>
      field === '' || field === (dialect.nullText ?? BACKSLASH_N)
        ? field
        : `"${unquoted(field, layout.delimiter, record.quoting).replaceAll('"', '""')}"`,
    );
    return { ...record, rewritten: Buffer.from(fields.join(layout.delimiter)) };
  };

  /** A misfit of several lines, one of which is a row, comes of a stray quote in its first line. */
  const firstLineOnly = (bytes: Buffer, record: CsvRecord): Frame => {
    const lines = bytes.toString('utf8', record.start, record.end).split('\n').slice(1);
    if (!lines.some((line) => line.split(layout.delimiter).length === width)) return record;
    const line = frameLine(bytes, record.start, true) as Frame;
    return { ...line, flaw: 'a quoted field is not closed' };
  };

  return {
    frame(bytes, start, last) {
      // Files that were joined keep their byte-order marks.
      if (startsWithMark(bytes, start)) return { start, end: start, next: start + 3, filler: true };
      const found = csvRecord(bytes, start, last, delimiter, dialect.quoting);
      if (!found) return undefined;
      const record = measured(bytes, found);
      const isLong = record.quoting.quote !== '' && spansLines(bytes, record);
      const merged = isLong && !record.flaw && merges?.holds(bytes, record);
      if (!record.flaw && !merged) return asRfc4180(bytes, record);

      const line = bytes.subarray(start, frameLine(bytes, start, true)?.end);
      for (const quoting of dialect.fallbacks) {
        const escapes = quoting.quote === dialect.quoting.quote;
        if (escapes && (merged || !line.includes(quoting.escape))) continue;
        const attempt = csvRecord(bytes, start, last, delimiter, quoting);
        if (!attempt) return undefined;
        const other = measured(bytes, attempt);
        if (other.flaw) continue;
        const text = bytes.subarray(start, other.end);
        if (escapes && quoting.bare && !isEscapedAsByMysql(text, layout.delimiter)) continue;
        if (escapes || merged) doubt(escapes ? 'escaped' : 'split', line.toString());
        return asRfc4180(bytes, other);
      }
      if (!merged) return isLong ? firstLineOnly(bytes, record) : record;
      doubt('merged', line.toString());
      return asRfc4180(bytes, record);
    },
  };
}
