/** Where messages came from, and the column that tells each landed row's partition. */
import { PART } from '../../../runtime/connector.js';
import { quoteName, quoteString } from '../../../sql/quote.js';
import type { Message } from '../wire/messages.js';

export function positionOf({ part, offset }: Message): string {
  return `${part}@${offset}`;
}

/** The row at which each partition's rows start, in order. */
export type Starts = (readonly [row: number, part: string])[];

function search(row: string, starts: Starts): string {
  const half = starts.length >> 1;
  const [start = 0, part = ''] = starts[half] ?? [];
  if (half === 0) return quoteString(part);
  const [before, after] = [starts.slice(0, half), starts.slice(half)];
  return `CASE WHEN ${row} < ${start} THEN ${search(row, before)} ELSE ${search(row, after)} END`;
}

/** Notes that `row` belongs to `part`. */
export function mark(starts: Starts, row: number, part: string): void {
  if (part !== starts.at(-1)?.[1]) starts.push([row, part]);
}

/** The starts once the rows at `removed` are taken out. */
export function without(starts: Starts, removed: readonly number[]): Starts {
  return starts.map(([row, part]) => [row - removed.filter((at) => at < row).length, part]);
}

export function partColumn(table: string, starts: Starts): string {
  return `${search(`${table}.rowid`, starts)} AS ${quoteName(PART)}`;
}
