/**
 * A restored folder uses batch numbers again that its sinks' targets may have seen. So it takes a
 * new identity, under which its sinks keep their markers: the old one, with a suffix.
 */
import { randomBytes } from 'node:crypto';
import { quoteString } from '../../../sql/quote.js';
import type { Connection } from '../../db/database.js';
import { stored } from '../store.js';

/** A connector's id as it was before any restore. It names what the target keeps across one. */
export function originalId(id: string): string {
  return id.replace(/_[0-9a-f]{12}/, '');
}

/** Gives the store a new identity, and a warning for its next start. Gives its last batch. */
export async function branch(db: Connection, how: 'restored' | 'salvaged'): Promise<number> {
  const settings = stored('settings');
  const batch = await db.value<number>(`SELECT coalesce(max(batch), 0) FROM ${stored('progress')}`);
  const old = await db.value<string | null>(
    `SELECT value FROM ${settings} WHERE name = 'identity'`,
  );
  if (old === null) return batch;
  const identity = `${originalId(old)}_${randomBytes(6).toString('hex')}`;
  await db.transaction(() =>
    db.run(`DELETE FROM ${settings} WHERE name IN ('identity', 'branched');
      INSERT INTO ${settings}
      VALUES ('identity', ${quoteString(identity)}), ('branched', '${how} to batch ${batch}')`),
  );
  return batch;
}

/** What to tell of a restore, at the first start after it. */
export async function branchWarning(
  db: Connection,
  sinks: readonly string[],
): Promise<string | undefined> {
  const row = `FROM ${stored('settings')} WHERE name = 'branched'`;
  const how = await db.value<string | null>(`SELECT value ${row}`);
  if (how === null) return undefined;
  await db.run(`DELETE ${row}`);
  if (sinks.length === 0) return undefined;
  const names = sinks.map((name) => `"${name}"`).join(', ');
  return `this data folder was ${how}; the targets of ${names} keep what was delivered after that, and may get some of it again`;
}
