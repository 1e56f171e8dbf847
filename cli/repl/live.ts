/** A subscription as a table that is redrawn in place. */
import type { ChangeEvent } from '../../src/runtime/api.js';
import { textOf } from '../../src/runtime/base/text.js';
import type { Json, Row } from '../../src/runtime/db/values.js';
import { isNumeric, type ColumnInfo } from '../../src/sql/schema.js';
import type { Screen } from '../output/screen.js';
import { renderTable } from '../output/table.js';
import { counted } from '../output/text.js';
import type { Feed } from './client.js';

const FRAME_MS = 100;
/** The borders, the header and the status line. */
const CHROME_LINES = 5;
/** A stream never ends, so the oldest rows are forgotten beyond this many. */
const MOST_KEPT = 50_000;

/** The rows that a subscription's changes add up to. */
export class LiveRows {
  readonly #columns: readonly ColumnInfo[];
  /** In order of arrival. */
  readonly #rows = new Map<string, { row: Row; copies: number }>();
  #total = 0;
  #batch = 0;
  #events = 0;
  #hasRemovals = false;

  constructor(columns: readonly ColumnInfo[]) {
    this.#columns = columns;
  }

  apply({ batch, changes }: ChangeEvent): void {
    this.#batch = batch;
    this.#events++;
    for (const { diff, row } of changes) {
      const key = JSON.stringify(row);
      const copies = (this.#rows.get(key)?.copies ?? 0) + diff;
      if (copies > 0) this.#rows.set(key, { row, copies });
      else this.#rows.delete(key);
      this.#total += diff;
      this.#hasRemovals ||= diff < 0;
    }
    for (const key of this.#rows.keys()) {
      if (this.#rows.size <= MOST_KEPT) break;
      this.#rows.delete(key);
    }
  }

  /** Sorted by its columns, so rows keep their places. One that only grows shows its newest. */
  render(width: number, height: number): string[] {
    const room = Math.max(1, height - CHROME_LINES);
    const newest = this.#total > room && this.#events > 1 && !this.#hasRemovals;
    const entries = [...this.#rows.values()];
    if (!newest) entries.sort((a, b) => this.#compare(a.row, b.row));
    const cut = <T>(items: T[]): T[] => (newest ? items.slice(-room) : items.slice(0, room));
    const rows = cut(
      cut(entries).flatMap(({ row, copies }) => Array<Row>(Math.min(copies, room)).fill(row)),
    );
    const part = rows.length < this.#total ? `${newest ? 'newest ' : ''}${rows.length} of ` : '';
    const status = `${part}${counted(this.#total, 'row')} at batch ${this.#batch}; Ctrl-C stops`;
    return [...renderTable(this.#columns, rows, width), status];
  }

  #compare(a: Row, b: Row): number {
    for (const column of this.#columns) {
      const [x = null, y = null] = [a[column.name], b[column.name]];
      if (x === y) continue;
      if (x === null || y === null) return x === null ? 1 : -1;
      const order = isNumeric(column.type) ? Number(x) - Number(y) : compareText(x, y);
      if (order) return order;
    }
    return 0;
  }
}

function compareText(a: Json, b: Json): number {
  const [x, y] = [textOf(a), textOf(b)];
  return x < y ? -1 : x > y ? 1 : 0;
}

/** Draws until the feed ends, and leaves the last frame on the screen. */
export async function showLive(screen: Screen, { columns, events }: Feed): Promise<void> {
  const rows = new LiveRows(columns);
  let timer: NodeJS.Timeout | undefined;
  const draw = (): void => {
    clearTimeout(timer);
    timer = undefined;
    screen.draw(rows.render(screen.width, screen.height));
  };
  process.stdout.on('resize', draw);
  try {
    for await (const event of events) {
      rows.apply(event);
      if (screen.active) timer ??= setTimeout(draw, FRAME_MS);
      else draw();
    }
  } finally {
    if (timer) draw();
    process.stdout.off('resize', draw);
    screen.release();
  }
}
