/** Reads ranges again that were read before, for a view created later. */
import type { Cluster } from '../wire/cluster.js';
import type { Run } from '../wire/messages.js';
import type { OnDamage } from './backlog.js';
import { Reader, type Range } from './reader.js';

export interface Replay {
  readonly cluster: Cluster;
  /** The partitions that still exist. */
  readonly parts: readonly string[];
  /** The most messages to give at once. */
  readonly limit: number;
  readonly onDamage: OnDamage | undefined;
  /** Told of the offsets that are gone, which are left out. */
  notice(text: string): void;
}

export async function* replayed(
  wanted: readonly Range[],
  { cluster, parts, limit, onDamage, notice }: Replay,
): AsyncGenerator<readonly Run[]> {
  const gone = (part: string, from: number, to: number): number => {
    notice(`offsets ${from} to ${to - 1} of ${part} are no longer in Kafka, and are left out`);
    return to;
  };
  const existing = new Set(parts);
  let ranges = wanted.map(({ part, from, to }): Range => {
    return { part, from: existing.has(part) ? from : gone(part, from, to), to };
  });
  const reader = new Reader(cluster, {
    onLoss: ({ part, from, to, first }) =>
      gone(part, from, from < first ? Math.min(first, to) : to),
    onDamage,
  });
  for (;;) {
    const { runs, moved, stalled } = await reader.read(ranges, limit);
    if (stalled) continue;
    if (moved.size === 0) return;
    ranges = ranges.map((range) => ({ ...range, from: moved.get(range.part) ?? range.from }));
    yield runs;
  }
}
