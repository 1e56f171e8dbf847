/** How each format's messages become lines of a spool, and how those are read. */
import { Options } from '../../../runtime/options.js';
import type { ColumnInfo } from '../../../sql/schema.js';
import { CR, LF } from '../../formats/bytes.js';
import { csv } from '../../formats/csv.js';
import type { Reader } from '../../formats/format.js';
import { lineFramer } from '../../formats/json-records.js';
import { jsonLines } from '../../formats/json.js';
import { textField } from '../../formats/nested.js';
import { givenNotation } from '../../formats/notation.js';
import { MAX_RECORD_BYTES } from '../../formats/records.js';
import { bytesOf, pieceOf, trimmed, type Piece } from './spool.js';

const TAB = 0x09;

export interface Syntax {
  readonly columns: readonly ColumnInfo[];
  /** Whether a message that is one line can go in the spool as it is. */
  readonly verbatim: boolean;
  /** What goes in the spool for a message, or why nothing can. */
  readonly mend: (piece: Piece) => Piece | string;
  readonly reader: Reader;
}

export function jsonSyntax(options: Options, columns: readonly ColumnInfo[]): Syntax {
  return {
    columns,
    verbatim: true,
    mend(piece) {
      const mended = trimmed(piece);
      if (typeof mended === 'string') return mended;
      const bytes = bytesOf(mended);
      if (!bytes.includes(LF) && !bytes.includes(CR)) return mended;
      // Like a line break, a tab is allowed between tokens and not in a string.
      return pieceOf(Buffer.from(bytes.map((byte) => (byte === LF || byte === CR ? TAB : byte))));
    },
    reader: jsonLines.reader(options, columns),
  };
}

export function csvSyntax(options: Options, columns: readonly ColumnInfo[]): Syntax {
  // Once as the user wrote them, so that an error points at its option.
  csv.reader(options, columns);
  if (options.boolean('header')) {
    throw options.error('header', 'a Kafka message has no header line', 'remove the option');
  }
  const given = csv.options.flatMap((name) => {
    const value = options.shown(name);
    return value === undefined ? [] : [[name, value] as const];
  });
  const reader = csv.reader(Options.of({ ...Object.fromEntries(given), header: false }), columns);
  return { columns, verbatim: true, mend: trimmed, reader };
}

/** A message is one value, whatever it holds, so it is spooled as a JSON string. */
export function textSyntax(options: Options, columns: readonly ColumnInfo[]): Syntax {
  const [column, another] = columns;
  if (!column || another) {
    throw options.error(
      'format',
      `the text format has one column, not ${columns.length}`,
      "declare one column besides those with METADATA, or set format = 'csv' or 'json'",
    );
  }
  const notation = givenNotation(options);
  return {
    columns,
    verbatim: false,
    // By way of Latin-1, bytes that are not UTF-8 reach the decoder, which rejects them.
    mend: ({ bytes, start, end }) =>
      pieceOf(Buffer.from(JSON.stringify([bytes.toString('latin1', start, end)]), 'latin1')),
    reader: async (_, { db }) => ({
      framing: { bodyStart: 0, layout: 'file', framer: () => lineFramer },
      schema: 'text',
      notation,
      scan: (files) =>
        `read_json_objects(${files}, format = 'newline_delimited', hive_partitioning = false,
          maximum_object_size = ${2 * MAX_RECORD_BYTES}, compression = 'uncompressed')`,
      shape: async (rows) => ({
        fields: [await textField(db, rows.bind(`json ->> '$[0]'`), column.type, rows)],
      }),
    }),
  };
}

/** The same syntax, for messages in another encoding than UTF-8. */
export function recoded(syntax: Syntax, encoding: string): Syntax {
  return {
    ...syntax,
    verbatim: false,
    mend(piece) {
      const decoder = new TextDecoder(encoding, { fatal: true });
      try {
        // As a stream: otherwise some versions of Node read Windows-1252 as Latin-1.
        const text = decoder.decode(bytesOf(piece), { stream: true }) + decoder.decode();
        return syntax.mend(pieceOf(Buffer.from(text)));
      } catch {
        return `the message is not valid ${encoding}`;
      }
    },
  };
}
