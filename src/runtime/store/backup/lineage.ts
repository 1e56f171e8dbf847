/**
 * A restored folder uses batch numbers again that its sinks' targets may have seen. So it takes a
 * new identity, under which its sinks keep their markers: the old one, with a suffix.
 */
import { randomBytes } from 'node:crypto';
import type { Store } from '../store.js';

/** A connector's id as it was before any restore. It names what the target keeps across one. */
export function originalId(id: string): string {
  return id.replace(/_[0-9a-f]{12}/, '');
}

/** Gives the store a new identity, and a warning for its next start. Gives its last batch. */
export async function branch(store: Store, how: 'restored' | 'salvaged'): Promise<number> {
  const { settings, progress } = store;
  const identity = `${originalId(settings.identity)}_${randomBytes(6).toString('hex')}`;
  await store.write(async (tx) => {
    await settings.set(tx, 'identity', identity);
    await settings.set(tx, 'branched', `${how} to batch ${progress.batch}`);
  });
  return progress.batch;
}

/** What to tell of a restore, at the first start after it. */
export async function branchWarning(
  store: Store,
  sinks: readonly string[],
): Promise<string | undefined> {
  const how = store.settings.branched;
  if (how === undefined) return undefined;
  await store.write((tx) => store.settings.set(tx, 'branched'));
  if (sinks.length === 0) return undefined;
  const names = sinks.map((name) => `"${name}"`).join(', ');
  return `this data folder was ${how}; the targets of ${names} keep what was delivered after that, and may get some of it again`;
}
