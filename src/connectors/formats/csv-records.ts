/** Finds CSV records and their fields. For RFC 4180, the rules are those of DuckDB's strict reader. */
import { CR, LF } from './bytes.js';
import { RFC_4180, unquoted, type Quoting } from './csv-quoting.js';
import { frameLine, type Frame } from './records.js';

const SPACE = 0x20;
/** Quotes that never pair up would otherwise be followed to the end of the file from every line. */
const MAX_FIELDS = 10_000;

export interface CsvRecord extends Frame {
  /** Where each field ends. A record with a flaw has none. */
  readonly ends: readonly number[];
  /** The rules that it was read by. */
  readonly quoting: Quoting;
}

function startsWith(bytes: Buffer, at: number, delimiter: Buffer): boolean {
  for (let index = 0; index < delimiter.length; index++) {
    if (bytes[at + index] !== delimiter[index]) return false;
  }
  return true;
}

/** The index after the quote that closes the one at `open`, or -1. */
function afterQuoted(bytes: Buffer, open: number, escape: number): number {
  const quote = bytes[open] as number;
  for (let close = open; (close = bytes.indexOf(quote, close + 1)) >= 0;) {
    let escapes = 0;
    while (bytes[close - escapes - 1] === escape) escapes++;
    if (escapes % 2 === 1) continue;
    if (bytes[++close] !== quote) return close;
  }
  return -1;
}

/** The record at `start`. A stray quote costs its own line, not the lines that it would swallow. */
export function csvRecord(
  bytes: Buffer,
  start: number,
  last: boolean,
  delimiter: Buffer,
  quoting = RFC_4180,
): CsvRecord | undefined {
  // The code of no character is NaN, which equals no byte.
  const [quote, escape] = [quoting.quote.charCodeAt(0), quoting.escape.charCodeAt(0)];
  const bareEscape = quoting.bare ? escape : NaN;
  const broken = (flaw: string): CsvRecord | undefined => {
    const line = frameLine(bytes, start, last);
    return line && { ...line, flaw, ends: [], quoting };
  };
  const endsField = (at: number): boolean =>
    at >= bytes.length ||
    bytes[at] === LF ||
    // MySQL leaves a carriage return in a field as it is.
    (bytes[at] === CR && (!quoting.bare || bytes[at + 1] === LF)) ||
    startsWith(bytes, at, delimiter);

  const ends: number[] = [];
  for (let at = start; ends.length < MAX_FIELDS; at += delimiter.length) {
    if (bytes[at] === SPACE && bytes[at + 1] === quote && !endsField(at)) at++;
    // DuckDB joins quoted parts that only spaces divide.
    while (bytes[at] === quote) {
      at = afterQuoted(bytes, at, escape);
      if (at < 0) return last ? broken('a quoted field is not closed') : undefined;
      while (bytes[at] === SPACE && !endsField(at)) at++;
      if (!endsField(at) && bytes[at] !== quote) {
        if (!last && at + delimiter.length > bytes.length) return undefined;
        return broken('a quoted field is not closed, or has text after its closing quote');
      }
    }
    while (!endsField(at)) at += bytes[at] === bareEscape && at + 1 < bytes.length ? 2 : 1;
    ends.push(at);
    if (startsWith(bytes, at, delimiter)) continue;
    const line = frameLine(bytes, start, last, at);
    return line && { start, end: line.end, next: line.next, ends, quoting };
  }
  return broken(`the record has more than ${MAX_FIELDS} fields`);
}

/** Each field as it is written. */
export function writtenFields(bytes: Buffer, record: CsvRecord, delimiter: Buffer): string[] {
  return record.ends.map((end, index) => {
    const previous = record.ends[index - 1];
    const start = previous === undefined ? record.start : previous + delimiter.length;
    return bytes.toString('utf8', start, end);
  });
}

/** The text of each field, trimmed and unquoted. */
export function fieldsOf(bytes: Buffer, record: CsvRecord, delimiter: Buffer): string[] {
  const separator = delimiter.toString();
  return writtenFields(bytes, record, delimiter).map((field) =>
    unquoted(field.trim(), separator, record.quoting).trim(),
  );
}
