/** Saves a result as a CSV file. It is likely to be opened in a spreadsheet, so formulas are escaped. */
import { CsvWriter, STANDARD_CSV } from '../../../src/connectors/csv-output/writer.js';
import { html } from '../dom.js';
import type { Rows } from './table.js';

/** Without this mark, Excel reads a file in the system's own encoding. */
const BYTE_ORDER_MARK = '\ufeff';
/** Browsers read the file some time after the click. */
const KEEP_MS = 60_000;

export function downloadCsv(title: string, { columns, rows }: Rows): void {
  const writer = new CsvWriter(columns, { ...STANDARD_CSV, escapeFormulas: true });
  const lines = [writer.header(), ...rows.map((row) => writer.row(row))];
  const file = new Blob([BYTE_ORDER_MARK, lines.join('\n'), '\n'], { type: 'text/csv' });
  const href = URL.createObjectURL(file);
  const name = title.replace(/[^\p{L}\p{N}_]+/gu, '-').slice(0, 60);
  html('a', { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}
