/**
 * Tells a field of several lines from rows that two stray quotes would merge into one:
 *
 *     1,"best of,10
 *     2,screen 27",20
 *
 * The sign is that the first line has the fields of a row, and the last line reads as a row.
 */
import { quoteString } from '../../sql/quote.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import { LF } from './bytes.js';
import type { CsvLayout } from './csv-layout.js';
import type { Frame } from './records.js';
import { isDated } from './scalars.js';

export interface MergeTest {
  /** Whether a record that spans lines may be several rows. */
  holds(bytes: Buffer, record: Frame): boolean;
  /** The same in SQL, for a scan of `fields` of which only `texts` can span lines. */
  sql(fields: readonly string[], texts: readonly string[]): string;
}

export function spansLines(bytes: Buffer, { start, end }: Frame): boolean {
  const at = bytes.indexOf(LF, start);
  return at >= 0 && at < end;
}

export function mergeTest(
  { delimiter, width, least, places }: CsvLayout,
  columns: readonly ColumnInfo[],
): MergeTest {
  if (least < 2) return { holds: () => false, sql: () => 'false' };
  const marks = [...delimiter].map((char) => char.replace(/[\\^$.*+?()[\]{}|-]/, '\\$&'));
  const [between, outside] = [marks.join(''), `${marks[0]}\\n`];
  const any = `[^${outside}]*`;
  const types = new Map(places.map((at, index) => [at, columns[index]?.type ?? '']));
  const cells = Array.from({ length: least }, (_, at) => {
    const type = types.get(at) ?? '';
    if (!isNumeric(type) && !isDated(type)) return any;
    return `(?:[^${outside}${isDated(type) ? '\\d' : '\\w'}]*\\d${any}|\\\\N|NULL|)`;
  });
  const row = `${cells.join(between)}(?:${between}${least < width ? any : ''})*\\r?$`;
  const lastLine = new RegExp(`^${row}`);
  return {
    holds: (bytes, { start, end }) =>
      bytes.toString('utf8', start, bytes.indexOf(LF, start)).split(delimiter).length >= least &&
      lastLine.test(bytes.toString('utf8', bytes.lastIndexOf(LF, end - 1) + 1, end)),
    sql(fields, texts) {
      if (texts.length === 0) return 'false';
      const separator = quoteString(delimiter);
      const record = `concat(${fields.join(`, ${separator}, `)})`;
      return `CASE WHEN ${texts.map((text) => `contains(${text}, chr(10))`).join(' OR ')}
        THEN len(string_split(split_part(${record}, chr(10), 1), ${separator})) >= ${least}
          AND regexp_matches(${record}, ${quoteString(`\\n${row}`)}) ELSE false END`;
    },
  };
}
