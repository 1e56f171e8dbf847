/** Rows as a table with borders. */
import { printable, textOf } from '../../src/runtime/base/text.js';
import type { Json, Row } from '../../src/runtime/db/values.js';
import { isNumeric, type ColumnInfo } from '../../src/sql/schema.js';
import { clip, widthOf } from './text.js';

const NARROWEST = 8;

export function cellText(value: Json | undefined): string {
  if (value === null || value === undefined) return 'NULL';
  return printable(textOf(value));
}

/** The table's lines. The widest columns are cut until it fits in `maxWidth`, if it can. */
export function renderTable(
  columns: readonly ColumnInfo[],
  rows: readonly Row[],
  maxWidth = Infinity,
): string[] {
  const header = columns.map(({ name }) => printable(name));
  const body = rows.map((row) => columns.map(({ name }) => cellText(row[name])));
  const natural = header.map((name, index) =>
    body.reduce((most, cells) => Math.max(most, widthOf(cells[index] ?? '')), widthOf(name)),
  );
  const numeric = columns.map(({ type }) => isNumeric(type));
  const widths = fit(natural, numeric, maxWidth - 3 * columns.length - 1);

  const line = (cells: readonly string[]): string => {
    const padded = widths.map((width, index) => {
      const cell = cells[index] ?? '';
      const text = width === natural[index] ? cell : clip(cell, width);
      const gap = ' '.repeat(Math.max(0, width - widthOf(text)));
      return numeric[index] ? gap + text : text + gap;
    });
    return `│ ${padded.join(' │ ')} │`;
  };
  const rule = (left: string, middle: string, right: string): string =>
    left + widths.map((width) => '─'.repeat(width + 2)).join(middle) + right;

  const content = body.length > 0 ? [rule('├', '┼', '┤'), ...body.map(line)] : [];
  return [rule('┌', '┬', '┐'), line(header), ...content, rule('└', '┴', '┘')];
}

/** Widths that add up to at most `room`. A number is never cut: it would read as another. */
function fit(natural: number[], numeric: readonly boolean[], room: number): number[] {
  if (room === Infinity) return natural;
  for (let cap = Math.max(room, NARROWEST); ; cap--) {
    const widths = natural.map((width, index) => (numeric[index] ? width : Math.min(width, cap)));
    if (cap === NARROWEST || widths.reduce((sum, width) => sum + width, 0) <= room) return widths;
  }
}
