/** `follow = true`: reads the whole lines of growing logs, through rotation. */
import type { Decoded, Staging, Offsets, Source, SourceBatch } from '../../runtime/connector.js';
import type { Lag } from '../../runtime/status.js';
import { MillraceError } from '../../sql/errors.js';
import { changedWhileRead } from '../formats/records.js';
import { Batches, moved } from './batches.js';
import { throwRetryable, type Folder } from './folder.js';
import { endsLine, isPacked } from './lines.js';
import { idOf, statIfThere, type ListedFile, type Listing } from './listing.js';
import { isNumbered, logsOf } from './log-family.js';
import { stepWithin } from './log-step.js';
import { continues, fileOffsets, offsetAt, unread, type FileOffset } from './offset.js';
import { replayFiles } from './replay.js';
import { rotations, type Rotations } from './rotation.js';
import type { Step } from './step.js';

/** A rotation is over in a moment, so a read that it disturbs is tried again before anyone is told. */
const ATTEMPTS = 5;
const ARCHIVE = /\.(gz|bz2|xz|zst|zip)$/i;

interface Plan extends Rotations {
  readonly listing: Listing;
  readonly logs: readonly ListedFile[];
}

/** What a plan concludes, less what a mere append changes. */
function gistOf({ moves, logs }: Plan): string {
  const places = [...moves].map(([key, offset]) => `${key} ${offset?.id} ${offset?.bytes}`);
  return JSON.stringify([places.sort(), logs.map(({ key, id }) => `${key} ${id}`).sort()]);
}

/** Throws unless the log is the same file as when it was listed, and has what `offset` covers. */
async function confirmKept(file: ListedFile, offset: FileOffset | undefined): Promise<void> {
  const stats = await statIfThere(file.path);
  if (stats && idOf(stats) === file.id && (!offset || (await continues(file, offset)))) return;
  throw changedWhileRead(file.name);
}

/** Throws if the log was rotated while it was read, so that nothing of that read commits. */
async function confirm({ file, offset }: Step, previous: FileOffset | undefined): Promise<void> {
  await confirmKept(file, offset);
  const isWhole = offset.bytes === 0 || offset.torn || (await endsLine(file.path, offset.bytes));
  if (isWhole && (!previous || (await continues(file, previous)))) return;
  throw changedWhileRead(file.name);
}

export class LogSource implements Source {
  readonly #folder: Folder;
  readonly #batches: Batches;
  /** The logs as last listed. */
  #logs: readonly ListedFile[] | undefined;
  #warnedOfGzip = false;

  constructor(folder: Folder) {
    this.#folder = folder;
    this.#batches = new Batches(folder);
  }

  wouldRead(path: string): Promise<boolean> {
    return this.#folder.covers(path);
  }

  /** By id, since a log may be renamed before it is read. */
  async end(from: Offsets): Promise<Offsets> {
    const { files, others } = await this.#folder.list().catch(throwRetryable);
    const read = new Set([...fileOffsets(from).values()].map(({ id }) => id));
    this.#logs = [...files, ...others.filter(({ id }) => read.has(id))];
    return new Map([...files, ...others].map(({ id, size }) => [id, size]));
  }

  async read(from: Offsets, staging: Staging, end?: Offsets): Promise<SourceBatch | undefined> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#read(fileOffsets(from), staging, end).catch(throwRetryable);
      } catch (error) {
        const passing = error instanceof MillraceError && error.code === 'unavailable';
        if (!passing || attempt === ATTEMPTS) throw error;
      }
    }
  }

  async *replay(
    upTo: Offsets,
    staging: Staging,
    notice: (text: string) => void,
  ): AsyncGenerator<Decoded> {
    const listing = await this.#folder.list();
    const offsets = new Map(fileOffsets(upTo));
    for (const [key, offset] of (await rotations(listing, offsets)).moves) {
      if (offset) offsets.set(key, offset);
      else offsets.delete(key);
    }
    yield* replayFiles(this.#folder, await logsOf(listing, offsets), offsets, staging, notice);
  }

  watch(wake: () => void): void {
    this.#folder.watch(wake);
  }

  lag(from: Offsets): Lag | undefined {
    const logs = this.#logs?.filter(({ name }) => !ARCHIVE.test(name));
    const offsets = [...from.values()] as (FileOffset | null)[];
    const byId = new Map(offsets.flatMap((offset) => (offset ? [[offset.id, offset]] : [])));
    return logs && unread(logs, from, (id) => byId.get(id));
  }

  async close(): Promise<void> {
    this.#folder.close();
    await this.#batches.release();
  }

  async #plan(offsets: ReadonlyMap<string, FileOffset>): Promise<Plan> {
    const listing = await this.#folder.list();
    return {
      listing,
      logs: await logsOf(listing, offsets),
      ...(await rotations(listing, offsets)),
    };
  }

  /** A listing is no snapshot: in mid-rotation it may miss a file. So news must be seen twice. */
  async #steadyPlan(offsets: ReadonlyMap<string, FileOffset>): Promise<Plan> {
    const plan = await this.#plan(offsets);
    if (plan.moves.size === 0 && plan.logs.every(({ key }) => offsets.has(key))) return plan;
    if (gistOf(plan) === gistOf(await this.#plan(offsets))) return plan;
    throw changedWhileRead(this.#folder.context.options.shown('path') ?? 'the log');
  }

  async #read(
    offsets: ReadonlyMap<string, FileOffset>,
    staging: Staging,
    end: Offsets | undefined,
  ): Promise<SourceBatch | undefined> {
    const { listing, logs, moves, vanished } = await this.#steadyPlan(offsets);
    this.#logs = logs;
    for (const name of vanished) {
      this.#folder.context.warn(
        `${name} was truncated or replaced, and no plain copy of it is beside it; ` +
          'any lines added since it was last read are lost',
      );
    }
    if (moves.size > 0) return moved(offsets, moves);
    const resumed = await this.#batches.resume(logs, offsets, staging);
    if (resumed) {
      for (const file of logs.filter(({ key }) => resumed.advance.has(key)))
        await confirmKept(file, offsets.get(file.key));
      return resumed;
    }

    const steps: Step[] = [];
    let bytes = 0;
    for (const file of logs) {
      const previous = offsets.get(file.key);
      const limit = Math.min(file.size, end ? Number(end.get(file.id) ?? 0) : Infinity);
      const isDue = limit > (previous?.bytes ?? 0);
      if ((previous && !isDue) || (await this.#isArchive(file))) continue;
      const finished = listing.files.some(
        ({ key, size }) => size > 0 && (key === previous?.origin || isNumbered(file.key, key)),
      );
      const quoting = this.#folder.quotingOf(file.name, previous?.origin);
      const json = this.#folder.isJson(previous?.origin ?? file.name);
      const step = isDue
        ? await stepWithin({ file, previous, quoting, json, finished }, limit)
        : undefined;
      // A log with no whole line yet gets an offset too, by which its rotation is noticed.
      if (!step && previous) continue;
      steps.push(step ?? { file, start: 0, offset: await offsetAt(file, 0) });
      if (!step) continue;
      bytes += limit - step.start;
      // The rest of a finished log comes before its successor.
      const hasMore = finished && step.offset.bytes < limit;
      if (hasMore || this.#folder.isFull(steps.length, bytes)) break;
    }
    if (steps.length === 0) return this.#batches.release().then(() => undefined);
    const batch = await this.#batches.start(steps, staging);
    for (const step of steps) await confirm(step, offsets.get(step.file.key));
    return batch;
  }

  /** A compressed log has lines that were read under its earlier name. */
  async #isArchive({ path, name }: ListedFile): Promise<boolean> {
    if (!ARCHIVE.test(name) && !(await isPacked(path))) return false;
    if (!this.#warnedOfGzip) {
      this.#folder.context.warn(`follow = true passes over compressed files, such as ${name}`);
    }
    this.#warnedOfGzip = true;
    return true;
  }
}
