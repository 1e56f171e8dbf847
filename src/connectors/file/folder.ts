/** The files that a `path` option names: listing, watching and decoding them. */
import { join, relative, sep } from 'node:path';
import { systemClock } from '../../runtime/base/clock.js';
import type { ConnectorContext, Decoded, Staging } from '../../runtime/connector.js';
import { DatabaseError } from '../../runtime/db/database.js';
import { MillraceError } from '../../sql/errors.js';
import type { GivenQuoting } from '../formats/csv-quoting.js';
import { decode, type Input } from '../formats/decode.js';
import { formatOfFile } from '../formats/index.js';
import { endsLine, isPacked } from './lines.js';
import { isHidden, select, type ListedFile, type Listing } from './listing.js';
import { givenFormat, readers, type Readers } from './readers.js';
import { Scanner } from './scanner.js';

const DEFAULT_MAX_FILES = 1000;
/** A batch takes no further file once it has this much. */
export const BATCH_BYTES = 64 * 1024 * 1024;
/** What gzip makes of a log, roughly. The size that it states wraps around at 4 GiB. */
const GZIP_RATIO = 10;
const MAX_UNPACKED_BYTES = 8 * 1024 ** 3;
/** How long a file that stops in mid-line must lie untouched to count as complete. */
const SETTLE_MS = 500;

/** A file that is gone or locked may come back, so the runtime is told to try again. */
export function throwRetryable(error: unknown): never {
  const failedIo =
    error instanceof DatabaseError
      ? error.type === 'IO'
      : error instanceof Error && 'syscall' in error;
  if (!failedIo) throw error;
  throw new MillraceError('unavailable', `cannot read a file: ${(error as Error).message}`, {
    hint: 'check that the file is there and may be read',
    cause: error,
  });
}

/** What `bytes` of a file count for in a batch. */
export function weightOf({ name }: { readonly name: string }, bytes: number): number {
  return Math.max(0, bytes) * (/\.gz$/i.test(name) ? GZIP_RATIO : 1);
}

export class Folder {
  readonly context: ConnectorContext;
  readonly follows: boolean;
  readonly scanner: Scanner;
  readonly #readerFor: Readers;
  readonly #maxFiles: number;
  #wake: (() => void) | undefined;
  #cancelSettling: (() => void) | undefined;

  private constructor(context: ConnectorContext) {
    this.context = context;
    this.follows = context.options.boolean('follow') ?? false;
    this.scanner = new Scanner(context, this.follows);
    this.#readerFor = readers(context);
    this.#maxFiles = context.options.integer('max_files_per_batch', 1) ?? DEFAULT_MAX_FILES;
  }

  /** At `CREATE`, throws unless the path exists and the format of each of its files is known. */
  static async open(context: ConnectorContext): Promise<Folder> {
    const folder = new Folder(context);
    if (!context.creating) return folder;
    const { options } = context;
    const { files } = await folder.list().catch(throwRetryable);
    for (const { name } of files) {
      if (folder.#readerFor(name).text || !folder.follows) continue;
      throw options.error('follow', `${name} has no lines to follow`, 'remove the option');
    }
    // Without a file, only the path itself can explain a second column beside the line.
    if (files.length === 0 && givenFormat(options) === 'text')
      folder.#readerFor(join(options.required('path'), 'file'));
    if (folder.scanner.selection) return folder;
    const absolute = context.resolvePath(options.required('path'));
    const message = `path '${options.shown('path')}' does not exist`;
    throw options.error('path', message, `there is no file or folder at ${absolute}`);
  }

  /** Whether the path was found to be a folder or a glob, rather than one file. */
  get isFolder(): boolean {
    return this.scanner.selection !== undefined && this.scanner.selection.only === undefined;
  }

  async covers(path: string): Promise<boolean> {
    const selection = this.scanner.selection ?? (await select(this.context));
    if (!selection) return false;
    const parts = relative(selection.root, path).split(sep);
    // A path outside the root starts with two dots, so this test covers it too.
    return !parts.some(isHidden) && selection.matches(parts.join('/'));
  }

  list(): Promise<Listing> {
    return this.scanner.list();
  }

  watch(wake: () => void): void {
    this.#wake = wake;
    this.scanner.watch(wake);
  }

  close(): void {
    this.scanner.close();
    this.#cancelSettling?.();
    this.#wake = undefined;
  }

  isFull(files: number, bytes: number): boolean {
    return files >= this.#maxFiles || bytes >= BATCH_BYTES;
  }

  /** Files are stamped by the system's clock, so this wait is not on the engine's. */
  async isBeingWritten({ path, size, modified }: ListedFile): Promise<boolean> {
    if (Math.abs(systemClock.now() - modified) >= SETTLE_MS) return false;
    const looksWhole = async (): Promise<boolean> =>
      (await endsLine(path, size)) && !(await isPacked(path));
    if (await looksWhole().catch(() => true)) return false;
    this.#cancelSettling?.();
    if (this.#wake) this.#cancelSettling = systemClock.after(SETTLE_MS, this.#wake);
    return true;
  }

  /** Given if the format of the file called `name` lets a field hold line breaks. */
  quotingOf(name: string, origin?: string): GivenQuoting | undefined {
    return this.#readerFor(name, origin).text?.quoting;
  }

  isJson(name: string): boolean {
    return (givenFormat(this.context.options) ?? formatOfFile(name)) === 'json';
  }

  /** `origin` is the name that tells the format, if the file has had another. */
  input({ path, name }: ListedFile, start: number, end: number, origin = name): Input {
    // A link inside an allowed folder may lead out of it.
    this.context.resolvePath(path);
    const ordinary = { unpackedBytes: MAX_UNPACKED_BYTES };
    return { path, name, start, end, reader: this.#readerFor(name, origin), ordinary };
  }

  decode(inputs: readonly Input[], staging: Staging): Promise<Decoded> {
    return decode(inputs, staging, this.context.scratchDir);
  }
}
