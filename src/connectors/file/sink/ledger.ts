/** The record of what the sink holds. Replacing its file is the only way that anything commits. */
import { readFile, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { unlessMissing } from '../../../runtime/store/folder.js';
import { sync } from '../../../runtime/store/sync.js';
import { MillraceError } from '../../../sql/errors.js';
import type { Encoding } from './encodings.js';
import type { Settings } from './settings.js';
import { sizeOf, syncFile, type WorkFolder } from './work-folder.js';

export const LEDGER = '.ledger';
const VERSION = 1;

/** A work file with one delivery's rows for one partition. */
export interface Piece {
  readonly folder: string;
  readonly name: string;
  readonly bytes: number;
}

/** A visible file that may still be replaced by a longer one. */
export interface OpenFile {
  readonly folder: string;
  /** Its path below the sink's. */
  readonly name: string;
  readonly bytes: number;
  readonly openedAt: number;
}

/** A finished work file, and the visible name that it is to have. */
export interface Move {
  readonly from: string;
  readonly to: string;
}

export interface Ledger {
  /** The last batch whose rows are in pieces or in visible files. */
  readonly batch?: number;
  /** The id of the sink that counted that batch, which a restore changes. Absent for the original. */
  readonly writer?: string;
  /** What the files' names end in. A ledger from before there was gzip or TSV lacks it. */
  readonly extension?: string;
  /** Numbers the work files. A committed number is not used again, so a move happens once. */
  readonly serial: number;
  /** How many visible files there have been, and when the last was opened. */
  readonly files: number;
  readonly lastOpenedAt: number;
  readonly pieces: readonly Piece[];
  readonly open: readonly OpenFile[];
  readonly moves: readonly Move[];
}

const EMPTY: Ledger = { serial: 0, files: 0, lastOpenedAt: 0, pieces: [], open: [], moves: [] };

/** A sink keeps the form of its first delivery. */
export function encodingFor(ledger: Ledger, { encoding, formerEncoding }: Settings): Encoding {
  const isFormer = ledger.serial > 0 && ledger.extension !== encoding.extension;
  return (isFormer && formerEncoding) || encoding;
}

function parse(text: string, path: string): Ledger {
  let cause: unknown;
  try {
    const { version, ...ledger } = JSON.parse(text) as Ledger & { version: unknown };
    if (version === VERSION) return ledger;
  } catch (error) {
    cause = error;
  }
  throw new MillraceError('storage_error', `${path} is damaged, or of another version`, {
    hint: 'restore it, or remove its folder and lose the rows that were not published yet',
    cause,
  });
}

/** Carries out the moves that have not happened yet. */
export async function finishMoves(work: WorkFolder, moves: readonly Move[]): Promise<void> {
  for (const { from, to } of moves) {
    if ((await sizeOf(work.pathOf(from))) !== undefined) await work.reveal(from, to);
  }
}

/** The last committed ledger, after finishing whatever a crash cut short. */
export async function recover(work: WorkFolder): Promise<Ledger> {
  const path = work.pathOf(LEDGER);
  const text = await readFile(path, 'utf8').catch(unlessMissing);
  const ledger = text === undefined ? EMPTY : parse(text, path);
  await finishMoves(work, ledger.moves);
  return { ...ledger, moves: [] };
}

/** The work files that it names must be on the disk already. */
export async function commit(work: WorkFolder, ledger: Ledger): Promise<void> {
  const [next, path] = [work.pathOf(`${LEDGER}-next`), work.pathOf(LEDGER)];
  await writeFile(next, JSON.stringify({ version: VERSION, ...ledger }));
  await syncFile(next);
  await rename(next, path);
  await sync(dirname(path));
}
