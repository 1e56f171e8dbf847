/** JSON objects: one a line, in an array, or printed over several lines one after another. */
import { LF, readBytes, readHead, type Head } from './bytes.js';
import { textReader, type Extent, type Format, type Layout, type Reading } from './format.js';
import { noteKeysOfFile, sampleKeys } from './json-keys.js';
import { lineFramer, spanningFramer, valueFramer } from './json-records.js';
import { jsonShape } from './json-shape.js';
import { givenNotation, TIME_OPTIONS } from './notation.js';
import { MAX_RECORD_BYTES, type Framer } from './records.js';

/** DuckDB's names for the three arrangements. */
type Arrangement = 'newline_delimited' | 'array' | 'unstructured';

/** Space, comments and the fence of a Markdown block. They do not show how the rest is arranged. */
const PREAMBLE = /^(?:\s|(?:\/\/|#|```).*\r?\n)*/;

function arrangementOf({ bytes, whole }: Head): Arrangement {
  const start = bytes.toString('latin1', 0, 4096).replace(PREAMBLE, '');
  if (start.startsWith('[')) return 'array';
  if (!start.includes('\n') && /\}\s*\r\s*\{/.test(start)) return 'unstructured';
  const first = spanningFramer.frame(bytes, Math.max(0, bytes.indexOf('{')), whole);
  if (first && bytes.subarray(first.start, first.end).includes(LF)) return 'unstructured';
  // A first line that is merely broken is followed by another object, not by a key.
  return /^\{([^\n]*[,{[])?[ \t\r]*\n\s*"/.test(start) ? 'unstructured' : 'newline_delimited';
}

/** DuckDB takes some files that are cut short, such as `[{},`, without complaint. */
async function endsWell({ path, start, end }: Extent, arrangement: Arrangement): Promise<boolean> {
  const tail = await readBytes(path, Math.max(start, end - 64), end);
  const closing = arrangement === 'array' ? ']' : '}';
  return end - start > 1 && tail.toString('latin1').trimEnd().endsWith(closing);
}

function scan(files: string, layout: Layout, arrangement: Arrangement): string {
  // With ignore_errors a broken line is a null row, which keeps rows and records in step.
  const settings =
    layout === 'records' || (layout === 'skim' && arrangement === 'newline_delimited')
      ? `format = 'newline_delimited', ignore_errors = true, maximum_object_size = ${2 * MAX_RECORD_BYTES}`
      : `format = '${arrangement}'`;
  return `read_json_objects(${files}, ${settings}, compression = 'uncompressed', hive_partitioning = false)`;
}

/**
 * `end`, or the start of the last record if its writer has yet to close it. A line that is cut short
 * looks the same, so this holds only for a file whose first record spans lines.
 */
export async function beforeOpenObject(path: string, start: number, end: number): Promise<number> {
  const head = await readHead({ path, name: path, start: 0, end });
  if (arrangementOf(head) !== 'unstructured') return end;
  const from = Math.max(start, head.start);
  const [bytes, framer] = [await readBytes(path, from, end), valueFramer()];
  for (let at = 0; at < bytes.length;) {
    const frame = framer.frame(bytes, at, false);
    if (frame) at = frame.next;
    else if (bytes.length - at > MAX_RECORD_BYTES) break;
    else return at === 0 ? start : from + bytes.lastIndexOf(LF, at) + 1;
  }
  return end;
}

/** With `byLine`, a record ends with its line, whatever the lines around it hold. */
function jsonFormat(byLine: boolean): Format {
  const framerOf = (arrangement: Arrangement): Framer => {
    if (byLine) return lineFramer;
    return arrangement === 'newline_delimited' ? spanningFramer : valueFramer();
  };
  return {
    options: ['encoding', ...TIME_OPTIONS],
    extensions: ['json', 'jsonl', 'ndjson'],
    reader(options, columns) {
      const notation = givenNotation(options);
      return textReader(options, async (extent, staging) => {
        const head = await readHead(extent);
        const arrangement = byLine ? 'newline_delimited' : arrangementOf(head);
        const inPlace = head.start > 0 ? 'body' : 'file';
        const records: Reading['scan'] = (files, layout) => scan(files, layout, arrangement);
        const body = { ...extent, start: Math.max(extent.start, head.start) };
        const sample = await sampleKeys(body, framerOf(arrangement));
        await noteKeysOfFile(staging, columns, sample, extent, records);
        return {
          framing: {
            bodyStart: head.start,
            layout: (await endsWell(extent, arrangement)) ? inPlace : 'records',
            byLines: arrangement === 'newline_delimited',
            framer: () => framerOf(arrangement),
          },
          scan: records,
          schema: 'json',
          notation,
          shape: (rows) => jsonShape(staging.db, columns, sample.keys, rows),
        };
      });
    },
  };
}

export const json = jsonFormat(false);

/** For messages and the lines of a socket, whose neighbours may have another sender. */
export const jsonLines = jsonFormat(true);
