/**
 * Lets readers see the pieces. A partition's open file and its pieces are joined in a work file,
 * the ledger commits to the move, and a rename puts the longer file in the shorter one's place.
 */
import { posix } from 'node:path';
import type { Connection } from '../../../runtime/db/database.js';
import type { Encoding } from './encodings.js';
import { commit, encodingFor, finishMoves, LEDGER } from './ledger.js';
import type { Ledger, Move, OpenFile, Piece } from './ledger.js';
import type { Settings } from './settings.js';
import { sizeOf, syncFile, type WorkFolder } from './work-folder.js';

/** The pieces that go into one visible file. */
interface Run {
  readonly folder: string;
  /** The file that they extend, if they do not start one. */
  readonly base?: OpenFile;
  readonly pieces: Piece[];
  bytes: number;
}

export class Publication {
  readonly #settings: Settings;
  readonly #encoding: Encoding;
  readonly #work: WorkFolder;
  readonly #ledger: Ledger;
  /** It never goes back, so that the order of names is the order of rows. */
  readonly #now: number;
  /** By folder. */
  readonly #open: Map<string, OpenFile>;
  #serial: number;
  #files: number;

  constructor(settings: Settings, work: WorkFolder, ledger: Ledger, now: number) {
    this.#settings = settings;
    this.#encoding = encodingFor(ledger, settings);
    this.#work = work;
    this.#ledger = ledger;
    this.#now = Math.max(now, ledger.lastOpenedAt);
    const young = ledger.open.filter(({ openedAt }) => this.#now - openedAt < settings.rollMs);
    this.#open = new Map(young.map((file) => [file.folder, file]));
    this.#serial = ledger.serial;
    this.#files = ledger.files;
  }

  async run(db: Connection): Promise<void> {
    const moves: Move[] = [];
    for (const run of await this.#runs()) moves.push(await this.#prepare(db, run));
    await commit(this.#work, {
      batch: this.#ledger.batch,
      writer: this.#ledger.writer,
      extension: this.#encoding.extension,
      serial: this.#serial,
      files: this.#files,
      lastOpenedAt: this.#files > this.#ledger.files ? this.#now : this.#ledger.lastOpenedAt,
      pieces: [],
      open: [...this.#open.values()],
      moves,
    });
    await finishMoves(this.#work, moves);
    await this.#work.removeAllBut(LEDGER);
  }

  async #runs(): Promise<Run[]> {
    const runs: Run[] = [];
    const latest = new Map<string, Run>();
    for (const piece of this.#ledger.pieces) {
      const { folder } = piece;
      let run = latest.get(folder) ?? (await this.#extension(folder));
      if (!run || run.bytes + piece.bytes > this.#settings.rollBytes)
        run = { folder, pieces: [], bytes: 0 };
      if (run.pieces.push(piece) === 1) runs.push(run);
      run.bytes += piece.bytes;
      latest.set(folder, run);
    }
    return runs;
  }

  /** A file that someone has taken away or edited is theirs, and is not extended. */
  async #extension(folder: string): Promise<Run | undefined> {
    const base = this.#open.get(folder);
    if (!base || (await sizeOf(this.#work.visible(base.name))) !== base.bytes) return undefined;
    return { folder, base, pieces: [], bytes: base.bytes };
  }

  async #prepare(db: Connection, { folder, base, pieces }: Run): Promise<Move> {
    const work = this.#work;
    const lone = base || pieces.length > 1 || this.#encoding.gzip ? undefined : pieces[0];
    const from = lone?.name ?? `.joined-${this.#serial++}`;
    if (!lone) {
      const paths = pieces.map(({ name }) => work.pathOf(name));
      const parts = { base: base && work.visible(base.name), pieces: paths };
      await this.#encoding.join(db, parts, work.pathOf(from));
    }
    const bytes = lone?.bytes ?? (await syncFile(work.pathOf(from)));
    const name = base?.name ?? (await this.#newName(folder));
    this.#open.set(folder, { folder, name, bytes, openedAt: base?.openedAt ?? this.#now });
    return { from, to: name };
  }

  async #newName(folder: string): Promise<string> {
    const time = new Date(this.#now).toISOString().replace(/[-:]|\.\d+/g, '');
    for (;;) {
      const number = String(this.#files++).padStart(8, '0');
      const own = `part-${time}-${number}-${this.#work.tag}.${this.#encoding.extension}`;
      const name = posix.join(folder, own);
      // The count starts again if the work folder is removed.
      if ((await sizeOf(this.#work.visible(name))) === undefined) return name;
    }
  }
}
