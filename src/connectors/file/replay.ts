/** Reads files again as far as their offsets, for a view created later. */
import type { Decoded, Staging, Offsets } from '../../runtime/connector.js';
import type { Input } from '../formats/decode.js';
import { weightOf, type Folder } from './folder.js';
import { lastLineEnd } from './lines.js';
import type { ListedFile } from './listing.js';
import { continues, fileOffsets } from './offset.js';

/** `files` are those that exist now, in the order to read them. */
export async function* replayFiles(
  folder: Folder,
  files: readonly ListedFile[],
  upTo: Offsets,
  staging: Staging,
  notice: (text: string) => void,
): AsyncGenerator<Decoded> {
  const offsets = fileOffsets(upTo);
  const whole = new Set<string>();
  let batch: Input[] = [];
  let bytes = 0;
  for (const file of files) {
    const offset = offsets.get(file.key);
    if (!offset || !(await continues(file, offset))) continue;
    if (offset.skipped === 0 && !offset.succeeds) whole.add(file.key);
    const end = offset.cut ? ((await lastLineEnd(file.path, 0, offset.bytes)) ?? 0) : offset.bytes;
    batch.push(folder.input(file, offset.skipped, end, offset.origin));
    bytes += weightOf(file, offset.bytes - offset.skipped);
    if (!folder.isFull(batch.length, bytes)) continue;
    yield await folder.decode(batch, staging);
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield await folder.decode(batch, staging);

  const lost = [...offsets]
    .filter(([key, offset]) => (offset.bytes > 0 || offset.succeeds) && !whole.has(key))
    .map(([key]) => files.find((file) => file.key === key)?.name ?? key)
    .sort();
  if (lost.length === 0) return;
  const which = lost.length > 1 ? `${lost[0]} and ${lost.length - 1} more` : lost[0];
  notice(`earlier rows of ${folder.context.name} are gone: ${which} changed or went away`);
}
