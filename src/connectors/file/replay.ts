/** Reads files again as far as their offsets, for a view created later. */
import type { Decoded, Staging, Offsets } from '../../runtime/connector.js';
import { Slicer, type SlicedInput } from '../formats/slices.js';
import { weightOf, type Folder } from './folder.js';
import { wholeLinesEnd } from './lines.js';
import type { ListedFile } from './listing.js';
import { continues, fileOffsets, type FileOffset } from './offset.js';

/** What has been landed of a file. */
async function landedOf(
  folder: Folder,
  file: ListedFile,
  offset: FileOffset,
): Promise<SlicedInput[]> {
  const { skipped, origin, rest } = offset;
  const end = await wholeLinesEnd(file.path, offset);
  const earlier = folder.input(file, skipped, Math.min(end, rest?.start ?? end), origin);
  if (!rest?.cursor) return [earlier];
  const { at, size, encoding, notation } = rest.cursor;
  const cursor = { at: 0, size, encoding, notation };
  return [earlier, { ...folder.input(file, rest.start, end, origin), cursor, stop: at }];
}

async function* slicesOf(
  { context }: Folder,
  batch: readonly SlicedInput[],
  staging: Staging,
): AsyncGenerator<Decoded> {
  const slicer = new Slicer(context.scratchDir);
  try {
    for (let inputs = batch; inputs.length > 0;) {
      const { finished, cursor, ...decoded } = await slicer.land(inputs, staging);
      yield decoded;
      inputs = inputs
        .slice(finished)
        .map((one, at) => (cursor && at === 0 ? { ...one, cursor } : one));
    }
  } finally {
    await slicer.release();
  }
}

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
  let batch: SlicedInput[] = [];
  let bytes = 0;
  for (const file of files) {
    const offset = offsets.get(file.key);
    if (!offset || !(await continues(file, offset))) continue;
    if (offset.skipped === 0 && !offset.succeeds) whole.add(file.key);
    batch.push(...(await landedOf(folder, file, offset)));
    bytes += weightOf(file, offset.bytes - offset.skipped);
    if (!folder.isFull(batch.length, bytes)) continue;
    yield* slicesOf(folder, batch, staging);
    [batch, bytes] = [[], 0];
  }
  yield* slicesOf(folder, batch, staging);

  const lost = [...offsets]
    .filter(([key, offset]) => (offset.bytes > 0 || offset.succeeds) && !whole.has(key))
    .map(([key]) => files.find((file) => file.key === key)?.name ?? key)
    .sort();
  if (lost.length === 0) return;
  const which = lost.length > 1 ? `${lost[0]} and ${lost.length - 1} more` : lost[0];
  notice(`earlier rows of ${folder.context.name} are gone: ${which} changed or went away`);
}
