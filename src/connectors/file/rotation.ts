/**
 * Finds where followed logs have gone. A renamed log is known by its id and a copied one by its
 * content, so both are found from the stored offsets alone, also after a restart.
 */
import { endsLine, isPacked } from './lines.js';
import { stemOf, type ListedFile, type Listing } from './listing.js';
import { isCopyOf, isNumbered, isRotationOf } from './log-family.js';
import { continues, isUpToDate, offsetAt, startsAlike, type FileOffset } from './offset.js';

type FileOffsets = ReadonlyMap<string, FileOffset>;
type Moves = Map<string, FileOffset | null>;
/** The files that no offset has claimed yet, by key. */
type Free = Map<string, ListedFile>;

export interface Rotations {
  /** The changes that put each offset at the file that now has its bytes. */
  readonly moves: ReadonlyMap<string, FileOffset | null>;
  /** The logs that were replaced and left no copy, so that their last lines may be unread. */
  readonly vanished: readonly string[];
}

async function firstOf(
  files: readonly ListedFile[],
  fits: (file: ListedFile) => Promise<boolean>,
): Promise<ListedFile | undefined> {
  for (const file of files) if (await fits(file)) return file;
  return undefined;
}

/** For each displaced offset, the file that has its bytes now. The surest signs go first. */
async function claimHeirs(displaced: FileOffsets, free: Free): Promise<Map<string, ListedFile>> {
  const heirs = new Map<string, ListedFile>();
  const claim = async (
    candidates: (key: string, offset: FileOffset) => ListedFile[],
    fits = continues,
  ): Promise<void> => {
    for (const [key, offset] of displaced) {
      if (heirs.has(key) || free.size === 0) continue;
      // Any file continues an offset of 0, so only its id can claim one.
      const known = candidates(key, offset).filter(
        ({ id }) => offset.bytes > 0 || id === offset.id,
      );
      const heir = await firstOf(known, (file) => fits(file, offset));
      if (!heir) continue;
      heirs.set(key, heir);
      free.delete(heir.key);
    }
  };
  const where = (test: (file: ListedFile) => boolean): ListedFile[] =>
    [...free.values()].filter(test);
  await claim((_, { id }) => where((file) => file.id === id));
  await claim((key) => where((file) => file.key === key));
  await claim((key) => where((file) => file.key.startsWith(stemOf(key))));
  // Lines written between the copy and the truncation may have been read, and the copy lacks them.
  await claim((key, { id, bytes, modified }) => {
    if (free.get(key)?.id !== id) return [];
    const gap = (file: ListedFile): number => Math.abs(file.modified - modified);
    return where((file) => isRotationOf(file.key, key) && file.size < bytes).sort(
      (a, b) => gap(a) - gap(b),
    );
  }, startsAlike);
  return heirs;
}

/** Gives offsets to rotations that came and went while nothing was reading. */
async function adoptMissed(
  { files }: Listing,
  offsets: FileOffsets,
  free: Free,
  moves: Moves,
): Promise<void> {
  const logs = new Map<string, { since: number; infix: boolean }>();
  for (const [key, offset] of [...offsets, ...moves]) {
    if (!offset) continue;
    const log = offset.origin ?? key;
    const { since = Infinity, infix = false } = logs.get(log) ?? {};
    logs.set(log, {
      since: Math.min(since, offset.modified),
      infix: infix || (key !== log && !isNumbered(key, log)),
    });
  }
  for (const [log, { since, infix }] of logs) {
    for (const file of free.values()) {
      if (file.modified <= since || !(infix ? isRotationOf : isNumbered)(file.key, log)) continue;
      const live = files.find(({ key }) => key === log);
      if ((await isPacked(file.path)) || (live && (await isCopyOf(file, live)))) continue;
      moves.set(file.key, { ...(await offsetAt(file, 0)), origin: log });
    }
  }
}

export async function rotations(listing: Listing, offsets: FileOffsets): Promise<Rotations> {
  const free = new Map([...listing.files, ...listing.others].map((file) => [file.key, file]));
  const displaced = new Map<string, FileOffset>();
  for (const [key, offset] of offsets) {
    const file = free.get(key);
    const stays =
      file?.id === offset.id && (isUpToDate(file, offset) || (await continues(file, offset)));
    if (stays) free.delete(key);
    else displaced.set(key, offset);
  }
  const heirs = await claimHeirs(displaced, free);

  const moves: Moves = new Map();
  const vanished: string[] = [];
  for (const [key, offset] of displaced) {
    const [heir, successor] = [heirs.get(key), free.get(key)];
    // A writer that does not notice a truncation goes on in mid-line.
    const cut = heir && successor?.id === offset.id && !(await endsLine(heir.path, heir.size));
    const isShort = heir && heir.size < offset.bytes;
    if (heir) {
      const origin = offset.origin ?? (heir.key === key ? undefined : key);
      const place = isShort ? await offsetAt(heir, heir.size, offset.skipped) : { id: heir.id };
      const { version } = offset;
      moves.set(heir.key, {
        ...offset,
        ...place,
        version,
        ...(origin && { origin }),
        ...(cut && { cut }),
      });
    }
    if (moves.has(key) || !(heir || successor)) continue;
    const succeeds = !heir && offset.bytes > 0;
    if (successor && succeeds && !offset.origin) vanished.push(successor.name);
    const torn = cut && !isShort;
    // Whatever takes the name of a rotated log is a copy or a rotation, and is judged afresh.
    const goesOn = successor && !offset.origin && listing.files.includes(successor);
    const marks = { ...(torn && { torn }), ...(succeeds && { succeeds }) };
    moves.set(key, goesOn ? { ...(await offsetAt(successor, 0)), ...marks } : null);
  }
  await adoptMissed(listing, offsets, free, moves);
  return { moves, vanished };
}
