/**
 * Lands a batch of files in slices. The first slice stores an offset for every file of the batch,
 * with a `rest` if it has not finished the file. Later reads go by those alone, also after a restart.
 */
import type { RejectedRecord, SourceBatch, Staging } from '../../runtime/connector.js';
import { changedWhileRead } from '../formats/records.js';
import { Slicer, type SlicedInput } from '../formats/slices.js';
import type { Folder } from './folder.js';
import { wholeLinesEnd } from './lines.js';
import type { ListedFile } from './listing.js';
import { continues, isUpToDate, type FileOffset, type Rest } from './offset.js';
import { stepTo, type Step } from './step.js';

type FileOffsets = ReadonlyMap<string, FileOffset>;
type Advance = Map<string, FileOffset | null>;

/** A file of the batch. Its `offset` is the one that it has once it is finished. */
interface Member {
  readonly file: ListedFile;
  readonly offset: FileOffset;
  readonly rest: Rest;
}

const GONE = 'the file went away before all of it was read; the rest is read if it comes back';

/** The batch that only gives files their new names. */
export function moved(
  offsets: FileOffsets,
  moves: ReadonlyMap<string, FileOffset | null>,
): SourceBatch {
  const after = [...new Map([...offsets, ...moves]).values()];
  const continues = after.some((offset) => offset?.rest && !offset.rest.away);
  return { rows: 0, rejectedCount: 0, rejected: [], advance: moves, continues };
}

export class Batches {
  readonly #folder: Folder;
  readonly #slicer: Slicer;

  constructor(folder: Folder) {
    this.#folder = folder;
    this.#slicer = new Slicer(folder.context.scratchDir);
  }

  /** The first slice of a new batch. */
  start(steps: readonly Step[], staging: Staging): Promise<SourceBatch> {
    const advance: Advance = new Map();
    const members: Member[] = [];
    for (const [order, { file, start, offset }] of steps.entries()) {
      const rest = start < offset.bytes ? { start, order } : undefined;
      advance.set(file.key, rest ? { ...offset, version: 2, rest } : offset);
      if (rest) members.push({ file, offset, rest });
    }
    const passedOver = steps.flatMap(({ rejected }) => rejected ?? []);
    return this.#land(members, advance, passedOver, staging);
  }

  /** The next slice of the batch that has begun, if one has. `files` has those of it that exist. */
  async resume(
    files: readonly ListedFile[],
    offsets: FileOffsets,
    staging: Staging,
  ): Promise<SourceBatch | undefined> {
    const byKey = new Map(files.map((file) => [file.key, file]));
    const advance: Advance = new Map();
    const members: Member[] = [];
    const passedOver: RejectedRecord[] = [];
    for (const [key, stored] of offsets) {
      if (!stored.rest) continue;
      const { rest, ...others } = stored;
      const offset: FileOffset = { ...others, version: 1 };
      const file = byKey.get(key);
      if (file && (isUpToDate(file, offset) || (await continues(file, offset)))) {
        members.push({ file, offset, rest });
      } else if (file && this.#folder.follows) {
        throw changedWhileRead(file.name);
      } else if (rest.start === 0 && !rest.cursor) {
        // None of it has been read, so whatever has its name now is new.
        advance.set(key, null);
      } else if (file) {
        const step = await stepTo(file, offset, file.size);
        advance.set(key, step.offset);
        if (step.rejected) passedOver.push(step.rejected);
      } else if (!rest.away) {
        advance.set(key, { ...stored, rest: { ...rest, away: true } });
        passedOver.push({ position: `${key}:1`, raw: '', reason: GONE });
      }
    }
    if (members.length === 0 && advance.size === 0) return undefined;
    members.sort((a, b) => a.rest.order - b.rest.order);
    return this.#land(members, advance, passedOver, staging);
  }

  /** Removes the scratch files that were kept for further slices. */
  release(): Promise<void> {
    return this.#slicer.release();
  }

  async #land(
    members: readonly Member[],
    advance: Advance,
    passedOver: readonly RejectedRecord[],
    staging: Staging,
  ): Promise<SourceBatch> {
    const inputs: SlicedInput[] = [];
    for (const { file, offset, rest } of members) {
      const end = offset.torn ? offset.bytes : await wholeLinesEnd(file.path, offset);
      const input = this.#folder.input(file, rest.start, end, offset.origin);
      inputs.push({ ...input, digest: offset.head + offset.tail, cursor: rest.cursor });
    }
    const { finished, cursor, ...decoded } = await this.#slicer.land(inputs, staging);
    for (const { file, offset } of members.slice(0, finished)) advance.set(file.key, offset);
    const next = members[finished];
    if (next && cursor) {
      const rest = { start: next.rest.start, order: next.rest.order, cursor };
      advance.set(next.file.key, { ...next.offset, version: 2, rest });
    }
    return {
      rows: decoded.rows,
      rejectedCount: decoded.rejectedCount + passedOver.length,
      rejected: [...passedOver, ...decoded.rejected],
      advance,
      continues: next !== undefined,
    };
  }
}
