import { quoteString } from '../../sql/quote.js';
import { CR, LF, readBytes, type Head } from './bytes.js';
import { everyEscape, RFC_4180, type Quoting } from './csv-quoting.js';
import type { Extent, Layout } from './format.js';
import { MAX_RECORD_BYTES } from './records.js';

export interface CsvScan {
  readonly head: Head;
  readonly delimiter: string;
  readonly quoting: Quoting;
  /** An unquoted field of this text is null. By default, an empty one is. */
  readonly nullText?: string;
  /** The type that each field is read as. */
  readonly types: readonly string[];
  readonly header: boolean;
  /** Fields that a record lacks at its end are null. */
  readonly ragged?: boolean;
}

const MIB = 1024 * 1024;

/** The first line's ending. DuckDB refuses a file that goes on with another. */
function newline({ bytes }: Head): string {
  const at = bytes.indexOf(LF);
  return bytes[at - 1] === CR ? '\\r\\n' : '\\n';
}

/** DuckDB fails on a line that is too long, unless it is the last: that one it drops in silence. */
export async function endsInLongLine({ path, start, end }: Extent): Promise<boolean> {
  if (end - start <= MIB) return false;
  for (const length of [4096, MIB]) {
    const tail = await readBytes(path, end - length, end);
    const last = tail.findLastIndex((byte) => byte !== LF && byte !== CR);
    if (last > 0 && tail.lastIndexOf(LF, last) >= 0) return false;
  }
  return true;
}

type CsvDialectScan = Pick<CsvScan, 'delimiter' | 'quoting' | 'nullText'>;

/** The escape that DuckDB is told of. It refuses one that the text for null holds. */
function scannedEscape({ quoting: { escape, bare }, nullText }: CsvDialectScan): string {
  return bare || nullText?.includes(escape) ? '' : escape;
}

/** Whether DuckDB reads the escapes in `lines` rightly. It knows only those that guard a character in quotes. */
export function scansEscapes(lines: Buffer, scan: CsvDialectScan): boolean {
  const { delimiter, quoting } = scan;
  const { quote, escape, bare } = quoting;
  const startsField = (at: number): boolean =>
    at === 0 ||
    lines[at - 1] === LF ||
    lines[at - 1] === delimiter.charCodeAt(delimiter.length - 1);
  const guarded = scannedEscape(scan) ? [quote, escape, '\n'] : [];
  // A carriage return inside a line is text to MySQL, and ends the line for DuckDB.
  if (bare && lines.includes(CR)) return false;
  return everyEscape(lines, escape, (next, at) =>
    next === 'N' ? startsField(at) : guarded.includes(next),
  );
}

/** DuckDB's strict reader with nothing left for it to guess. It names the fields `f0`, `f1`, ... */
export function csvScan(files: string, layout: Layout, scan: CsvScan): string {
  const fields = scan.types.map((type, index) => `f${index}: '${type}'`);
  // The framer writes records as RFC 4180. Lines of text have no delimiter, and are left as they are.
  const isRewritten = layout === 'records' && scan.delimiter !== '\n';
  const { quote } = isRewritten ? RFC_4180 : scan.quoting;
  const escape = isRewritten ? '' : scannedEscape(scan);
  // Small buffers spread a file over the cores; a longer line takes the careful path.
  const longest = layout === 'records' ? MAX_RECORD_BYTES + MIB : MIB;
  const buffer = layout === 'records' ? 2 * longest : 4 * MIB;
  return `read_csv(${files}, columns = {${fields.join(', ')}}, auto_detect = false,
    delim = ${quoteString(scan.delimiter)}, header = ${layout === 'file' && scan.header},
    quote = ${quoteString(quote)}, escape = ${quoteString(quote && (escape || quote))},
    nullstr = ${quoteString(scan.nullText ?? '')}, allow_quoted_nulls = false,
    new_line = '${layout === 'records' ? '\\n' : newline(scan.head)}',
    max_line_size = ${longest}, buffer_size = ${buffer},
    ${layout === 'skim' ? 'ignore_errors = true, strict_mode = false,' : ''}
    ${scan.ragged ? 'null_padding = true, parallel = false,' : ''}
    compression = 'none', hive_partitioning = false)`;
}
