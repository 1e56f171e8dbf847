/** Rows as a table that sorts by a click on a column's name. */
import { isNumeric, type ColumnInfo } from '../../../src/sql/schema.js';
import type { Row } from '../api.js';
import { button, changeDetector, html, setChildren, withBar } from '../dom.js';
import { cellText, shortened } from '../format.js';
import { naturalOrder, sorted, type SortKey } from './order.js';
import { isMeasure, isTemporal } from './shape.js';

export const MOST_ROWS_DRAWN = 200;
const MOST_CHARACTERS = 2000;

export interface Rows {
  readonly columns: readonly ColumnInfo[];
  readonly rows: readonly Row[];
  /** More than `rows` holds, if some were left out. */
  readonly total: number;
  /** Whether their order is the query's. */
  readonly ordered: boolean;
}

function cellOf(column: ColumnInfo, value: unknown): HTMLElement {
  const text = shortened(cellText(value), MOST_CHARACTERS);
  const kind = isNumeric(column.type) ? 'number' : isTemporal(column) ? 'time' : 'text';
  const shown = kind === 'time' ? text.replace('T', ' ') : text;
  return html('td', { class: value === null ? `${kind} null` : kind }, shown);
}

export class Table {
  private readonly head = html('tr');
  private readonly body = html('tbody');
  readonly element = html(
    'div',
    { class: 'scroll', tabindex: 0 },
    html('table', {}, html('thead', {}, this.head), this.body),
  );
  private readonly columnsChanged = changeDetector();
  private readonly rowsChanged = changeDetector();
  private chosen: SortKey | undefined;
  private redraw = (): void => undefined;

  draw(data: Rows): void {
    const { columns, rows, ordered } = data;
    this.redraw = () => this.draw(data);
    if (this.columnsChanged(columns)) this.drawHead(columns);
    const keys = [...(this.chosen ? [this.chosen] : [])];
    if (!ordered) keys.push(...naturalOrder(columns, rows));
    const drawn = sorted(rows, keys).slice(0, MOST_ROWS_DRAWN);
    if (!this.rowsChanged([columns, drawn])) return;

    const barred = drawn.length > 1 && columns.length > 1 ? columns.findLast(isMeasure) : undefined;
    const sizes = drawn.map((row) => (barred ? Number(row[barred.name]) : 0));
    const largest = Math.min(...sizes) >= 0 ? Math.max(...sizes) : 0;
    const lines = drawn.map((row) => {
      const cells = columns.map((column) => {
        const cell = cellOf(column, row[column.name]);
        const hasBar = column === barred && largest > 0;
        return hasBar ? withBar(cell, Number(row[column.name]) / largest) : cell;
      });
      return html('tr', {}, ...cells);
    });
    setChildren(this.body, lines);
  }

  private drawHead(columns: readonly ColumnInfo[]): void {
    this.chosen = undefined;
    const cells = columns.map((column) => {
      const cell = html('th', { scope: 'col', class: isNumeric(column.type) ? 'number' : '' });
      const sort = (): void => {
        const descending = this.chosen?.column === column && !this.chosen.descending;
        this.chosen = { column, descending };
        for (const other of this.head.children) other.ariaSort = null;
        cell.ariaSort = descending ? 'descending' : 'ascending';
        this.redraw();
      };
      cell.append(button(column.name, sort, { title: column.type }));
      return cell;
    });
    setChildren(this.head, cells);
  }
}
