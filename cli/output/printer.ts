/** Results and changes in the format that the user chose. */
import type { ChangeEvent, Result } from '../../src/runtime/api.js';
import { printable } from '../../src/runtime/base/text.js';
import type { ColumnInfo } from '../../src/sql/schema.js';
import { csvWriter } from './csv.js';
import { cellText, renderTable } from './table.js';
import { counted, printableLines } from './text.js';

export const FORMATS = ['table', 'json', 'csv'] as const;
export type Format = (typeof FORMATS)[number];

export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  readonly writableNeedDrain?: boolean;
  write(text: string, done?: () => void): unknown;
}

const CHANGE_COLUMNS = ['batch', 'diff'].map((name) => ({ name, type: 'BIGINT' }));
const WRITES = ['INSERT', 'UPDATE', 'DELETE'];

/** Whether the statement asked for rows, as opposed to changing something. */
export function hasRows(command: string, { columns }: Result): boolean {
  return columns.length > 0 && !WRITES.includes(command);
}

/** `EXPLAIN` and `SHOW CREATE` give text, which borders would only make hard to copy. */
export function isPlainText(command: string, { columns }: Result): boolean {
  return command === 'EXPLAIN' || (command === 'SHOW' && columns.at(-1)?.name === 'sql');
}

function write(output: Output, lines: readonly string[]): void {
  if (lines.length > 0) output.write(`${lines.join('\n')}\n`);
}

/** A file or a pipe gets the values exactly; a terminal gets no control characters. */
function writeCsv(output: Output, records: readonly string[]): void {
  write(output, output.isTTY ? records.map(printableLines) : records);
}

export function printRows(output: Output, format: Format, command: string, result: Result): void {
  const { columns, rows } = result;
  switch (format) {
    case 'json':
      return write(output, [printable(JSON.stringify(rows))]);
    case 'csv': {
      const csv = csvWriter(columns);
      return writeCsv(output, [csv.header(), ...rows.map((row) => csv.row(row))]);
    }
    case 'table': {
      if (isPlainText(command, result)) {
        const texts = rows.map((row) => String(Object.values(row).at(-1)));
        return write(output, texts.map(printableLines));
      }
      const width = (output.isTTY && output.columns) || Infinity;
      return write(output, renderTable(columns, rows, width));
    }
  }
}

export function printNotices(output: Output, { notices }: Result): void {
  write(
    output,
    notices.map((notice) => `notice: ${printableLines(notice)}`),
  );
}

/** Prints each event of a subscription as it comes, until the subscription ends. */
export async function printChanges(
  output: Output,
  format: Format,
  columns: readonly ColumnInfo[],
  events: AsyncIterable<ChangeEvent>,
): Promise<void> {
  const names = columns.map(({ name }) => name);
  const csv = csvWriter([...CHANGE_COLUMNS, ...columns]);
  if (format === 'csv') writeCsv(output, [csv.header()]);
  for await (const { batch, changes } of events) {
    if (format === 'json') {
      write(output, [printable(JSON.stringify({ batch, changes }))]);
    } else if (format === 'csv') {
      const records = changes.map(({ diff, row }) => [batch, diff, ...names.map((n) => row[n])]);
      writeCsv(
        output,
        records.map((values) => csv.record(values)),
      );
    } else {
      const lines = changes.map(({ diff, row }) => {
        const cells = names.map((name) => `${printable(name)}=${cellText(row[name])}`);
        return `${diff > 0 ? '+' : '-'} ${cells.join('  ')}`;
      });
      write(output, [`batch ${batch}: ${counted(changes.length, 'change')}`, ...lines]);
    }
    await drained(output);
  }
}

/** A slow reader's backlog stays in the subscription, where the engine bounds it. */
async function drained(output: Output): Promise<void> {
  if (output.writableNeedDrain) await new Promise<void>((resolve) => output.write('', resolve));
}
