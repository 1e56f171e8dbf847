/**
 * Follows each row through a batch of captured changes, to find where the values lie that a change
 * leaves unchanged. It handles only the numbers of rows, and never their values.
 */
import type { Action } from '../connector.js';

/** A change in the batch, or a row from before it. */
export interface Link {
  readonly id: number;
  /** Equal for equal primary keys. */
  readonly key: number;
  readonly diff: number;
  /** `moved` marks a row that an earlier batch removed by a `move`. */
  readonly action: Action | 'moved' | null;
  readonly unchanged: readonly string[] | null;
}

export interface Version {
  readonly id: number;
  /** For each unchanged column, the row that has its value. Null if none does. */
  readonly origins: ReadonlyMap<string, number | null>;
}

export interface Versions {
  /** The rows that are in the table after the batch. */
  readonly present: readonly Version[];
  /** The rows that have left one key, and have yet to arrive at another. */
  readonly moving: readonly Version[];
}

function originOf(version: Version | undefined, column: string): number | null {
  if (!version) return null;
  const origin = version.origins.get(column);
  return origin === undefined ? version.id : origin;
}

/** `links` are in order, with the rows from before the batch first. */
export function traceVersions(links: readonly Link[]): Versions {
  const present = new Map<number, Version>();
  const moving = new Map<number, Version>();
  const removed = new Map<number, Version>();
  let recalled: Version | undefined;
  for (const { id, key, diff, action, unchanged } of links) {
    if (action === 'recall') {
      recalled = moving.get(key) ?? present.get(key) ?? removed.get(key);
      moving.delete(key);
    } else if (diff > 0) {
      const former = recalled ?? present.get(key);
      const origins = new Map(unchanged?.map((column) => [column, originOf(former, column)]));
      (action === 'moved' ? moving : present).set(key, { id, origins });
      recalled = undefined;
    } else {
      const version = present.get(key);
      if (version) (action === 'move' ? moving : removed).set(key, version);
      present.delete(key);
    }
  }
  return { present: [...present.values()], moving: [...moving.values()] };
}
