/** Lines of text, each a row of one column. */
import { readHead } from './bytes.js';
import { csvScan, endsInLongLine } from './csv-scan.js';
import { textReader, type Format } from './format.js';
import { textField } from './nested.js';
import { givenNotation, TIME_OPTIONS } from './notation.js';
import { frameLine } from './records.js';

export const text: Format = {
  options: ['encoding', ...TIME_OPTIONS],
  extensions: ['txt', 'log'],
  reader(options, [column, ...others]) {
    if (!column || others.length > 0) {
      throw options.error(
        'format',
        `the text format has one column, not ${others.length + 1}`,
        "declare one column, or set format = 'csv' or 'json'",
      );
    }
    const notation = givenNotation(options);
    return textReader(options, async (extent, { db }) => {
      const head = await readHead(extent);
      const quoting = { quote: '', escape: '', bare: false };
      // No line holds a line feed, so as the delimiter it splits nothing.
      const scan = { head, delimiter: '\n', quoting, types: ['VARCHAR'], header: false };
      return {
        framing: {
          bodyStart: head.start,
          layout: (await endsInLongLine(extent)) ? 'records' : head.start === 0 ? 'file' : 'body',
          byLines: true,
          framer: () => ({ frame: frameLine }),
        },
        scan: (files, layout) => csvScan(files, layout, scan),
        schema: 'text',
        notation,
        shape: async (rows) => ({
          fields: [await textField(db, "coalesce(f0, '')", column.type, rows)],
        }),
      };
    });
  },
};
