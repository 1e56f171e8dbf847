/** Sinks that are allowed, and seldom meant. */
import type { CatalogObject } from '../catalog/objects.js';

/** `own` is a key that the query is known to have, and that `given` does not cover. */
export function sharedKeyNotice(name: string, given: string[], own: string[]): string {
  return `rows of ${name} may share the key (${given.join(', ')}), and the target then holds only one of them; the query's own key is (${own.join(', ')})`;
}

/** A notice for each stream that feeds the sink and would read its files. */
export async function loopNotices(
  name: string,
  sampleFile: string | undefined,
  uses: readonly CatalogObject[],
): Promise<string[]> {
  if (sampleFile === undefined) return [];
  const notices: string[] = [];
  const upstream = new Set(uses);
  for (const object of upstream) {
    for (const used of object.uses) upstream.add(used);
    if (object.kind !== 'stream' || !(await object.feed?.source.wouldRead?.(sampleFile))) continue;
    notices.push(
      `${name} writes where ${object.name} reads, so its rows will come round again; write to a folder outside that path`,
    );
  }
  return notices;
}
