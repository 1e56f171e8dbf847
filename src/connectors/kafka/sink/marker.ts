/** How far a sink has written, as the offset of a consumer group and the note that goes with it. */
import type { PartialDelivery } from '../../../runtime/connector.js';

/** Every batch up to this number, or a part of a delivery. */
export type Marker = number | PartialDelivery;

export interface Commit {
  readonly offset: number;
  readonly metadata: string;
}

const PARTIAL = /^(\d+) rows of the batches after (-?\d+) up to (\d+)$/;

/** The offset is the last batch that is written whole, or 0 before the first. */
export function commitOf(marker: Marker): Commit {
  if (typeof marker === 'number') return { offset: marker, metadata: 'batch' };
  const { after, upTo, rows } = marker;
  const metadata = `${rows} rows of the batches after ${after} up to ${upTo}`;
  return { offset: Math.max(0, after), metadata };
}

export function markerOf({ offset, metadata }: Commit): Marker | undefined {
  const [, rows, after, upTo] = PARTIAL.exec(metadata) ?? [];
  if (rows !== undefined) return { after: Number(after), upTo: Number(upTo), rows: Number(rows) };
  return offset < 0 ? undefined : offset;
}
