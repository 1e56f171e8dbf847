/** Works out how a CSV file is quoted and escaped: by the rules under which most of its head reads. */
import type { Head } from './bytes.js';
import type { CsvLayout } from './csv-layout.js';
import { spansLines, type MergeTest } from './csv-merges.js';
import { BACKSLASH_N, everyEscape, type GivenQuoting, type Quoting } from './csv-quoting.js';
import { csvRecord, writtenFields } from './csv-records.js';

export interface Dialect {
  readonly quoting: Quoting;
  /** Other rules, for a record that `quoting` cannot read. The head may not have shown them. */
  readonly fallbacks: readonly Quoting[];
  readonly nullText: string | undefined;
}

/** What the head looks like under one set of rules. */
interface Trial {
  readonly quoting: Quoting;
  readonly bad: number;
  /** Whether its writer quotes fields: most records have quotes, or some field needs them. */
  readonly quotes: boolean;
}

/** The programs that write these delimiters mostly have no quoting. */
const OFTEN_UNQUOTED = ['\t', '\x01'];

/** Whether each backslash is one that `SELECT INTO OUTFILE` could write, or is before `also`. */
export function isEscapedAsByMysql(bytes: Buffer, delimiter: string, also = ''): boolean {
  return everyEscape(bytes, '\\', (next) => `\\"\n0N${delimiter}${also}`.includes(next));
}

function trial(head: Head, layout: CsvLayout, merges: MergeTest, quoting: Quoting): Trial {
  const { bytes, whole } = head;
  const { delimiter, least, width, header } = layout;
  const { quote } = quoting;
  const separator = Buffer.from(delimiter);
  let [bad, records, quoted, needed] = [0, 0, 0, false];
  for (let start = header?.start ?? 0; start < bytes.length;) {
    // A quote that the head does not close may be stray, or may be closed further on.
    const record =
      csvRecord(bytes, start, whole, separator, quoting) ??
      (bytes.length - start > bytes.length / 2
        ? csvRecord(bytes, start, true, separator, quoting)
        : undefined);
    if (!record) break;
    start = record.next;
    if (record.end === record.start) continue;
    records++;
    const fields = writtenFields(bytes, record, separator);
    const merged = quote && spansLines(bytes, record) && merges.holds(bytes, record);
    if (fields.length < least || fields.slice(width).some(Boolean) || merged) {
      bad++;
      continue;
    }
    const insides = fields.flatMap((one) => (quote && one[0] === quote ? one.slice(1, -1) : []));
    if (insides.length > 0) quoted++;
    needed ||= insides.some(
      (text) => text === '' || [quote, delimiter, '\n'].some((part) => text.includes(part)),
    );
  }
  return { quoting, bad, quotes: needed || quoted * 2 > records };
}

/** The ways of escaping that the options and the head allow, the likeliest first. */
function escapings({ bytes, whole }: Head, delimiter: string, given: GivenQuoting): Quoting[] {
  const { quote = '"', escape = '\\' } = given;
  const none = { quote, escape: '', bare: false };
  const [inQuotes, bare] = [false, true].map((bare) => ({ quote, escape, bare })) as [
    Quoting,
    Quoting,
  ];
  if (escape === '' || escape === quote || delimiter.includes(escape)) return [none];
  const lines = whole ? bytes : bytes.subarray(0, bytes.lastIndexOf('\n') + 1);
  const mysql = isEscapedAsByMysql(lines, delimiter);
  if (given.escape === undefined) {
    const others = [...(quote ? [inQuotes] : []), ...(mysql ? [bare] : [])];
    // Such a file reads without a fault either way, but only MySQL writes both of these.
    const signed = mysql && bytes.includes(delimiter + BACKSLASH_N) && bytes.includes('\\\\');
    return signed ? [bare, none] : [none, ...others];
  }
  if (!quote) return [bare];
  const likelyBare = OFTEN_UNQUOTED.includes(delimiter)
    ? isEscapedAsByMysql(lines, delimiter, 'tnr')
    : mysql && bytes.includes(escape) && !bytes.includes(quote);
  return likelyBare ? [bare, inQuotes] : [inQuotes, bare];
}

export function csvDialect(
  head: Head,
  layout: CsvLayout,
  merges: MergeTest,
  given: GivenQuoting,
): Dialect {
  const candidates = escapings(head, layout.delimiter, given);
  const mayBeUnquoted = given.quote === undefined && OFTEN_UNQUOTED.includes(layout.delimiter);
  const hasQuotes = given.quote === undefined && head.bytes.includes('"');
  const tried = head.bytes.includes(given.escape || '\\') ? candidates : candidates.slice(0, 1);
  const trials = tried.map((quoting): Trial => {
    // MySQL quotes all text or none, whatever its delimiter.
    const weighsQuotes = hasQuotes && (mayBeUnquoted || quoting.bare);
    if (tried.length === 1 && !weighsQuotes) return { quoting, bad: 0, quotes: false };
    const quoted = trial(head, layout, merges, quoting);
    if (!weighsQuotes || quoted.quotes) return quoted;
    const unquoted = trial(head, layout, merges, { ...quoting, quote: '' });
    const isBetter = unquoted.bad < quoted.bad || (quoting.bare && unquoted.bad === quoted.bad);
    return isBetter ? unquoted : quoted;
  });
  const { quoting, quotes } = trials.reduce((best, one) => (one.bad < best.bad ? one : best));
  const escaped = candidates
    .filter(({ escape, bare }) => escape && (escape !== quoting.escape || bare !== quoting.bare))
    .map((other) => ({ ...other, quote: quoting.quote }));
  const literal = mayBeUnquoted && quoting.quote && !quotes ? [{ ...quoting, quote: '' }] : [];
  return { quoting, fallbacks: [...escaped, ...literal], nullText: given.nullText };
}
