/** Makes inputs ready to scan: unpacked, in UTF-8, and with their layout known. */
import { randomUUID } from 'node:crypto';
import { rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Staging } from '../../runtime/connector.js';
import { isGzip } from './bytes.js';
import { UTF8 } from './encoding.js';
import { LARGE_BYTES, type Extent, type Reader, type Reading } from './format.js';
import { isNameable } from './paths.js';
import {
  copyOf,
  encodingOfBody,
  encodingOfHead,
  firstBytes,
  transcoded,
  unpacked,
  type Conversion,
} from './plain-text.js';

export interface Input extends Extent {
  readonly reader: Reader;
  /**
   * Present for a file with one author: it may be gzip, and one record tells the encoding and the
   * notation of the others. Without it each record stands alone, as messages do.
   */
  readonly ordinary?: { readonly unpackedBytes: number };
}

export interface Opened {
  readonly input: Input;
  /** The input's bytes, or their copy. */
  readonly extent: Extent;
  readonly reading: Reading;
  /** Shared by files that DuckDB can read in place, in one scan. */
  readonly group?: string;
  /** True if it is taken for UTF-8 only because its first bytes are. */
  readonly presumed?: boolean;
  /** What its bytes were before they were copied, if not UTF-8. */
  readonly encoding?: string;
  /** The first bytes at the extent's path, if they have been read. */
  readonly head?: Buffer;
}

/** Whether it is landed in pieces from the start. */
export function isLarge({ extent, reading }: Pick<Opened, 'extent' | 'reading'>): boolean {
  return reading.framing?.byLines === true && extent.end - extent.start >= LARGE_BYTES;
}

export async function isWholeFile({ path, start, end }: Extent): Promise<boolean> {
  return start === 0 && (await stat(path)).size === end;
}

/** Opens the inputs of one staging table. Its copies last until `close`. */
export class Opener {
  readonly #staging: Staging;
  readonly #scratchDir: string;
  readonly #copies: string[] = [];

  constructor(staging: Staging, scratchDir: string) {
    this.#staging = staging;
    this.#scratchDir = scratchDir;
  }

  /** `known` is the encoding, if an earlier opening has found it. */
  async open(input: Input, known?: string): Promise<Opened> {
    const { ordinary, reader } = input;
    if (!reader.text) return this.#read(input, input);
    if (!ordinary) return this.#readAs(input, input, reader.text.encoding);
    let extent: Extent = input;
    let head = await firstBytes(extent);
    if (isGzip(head)) {
      extent = await this.#copy(extent, unpacked(extent, ordinary.unpackedBytes));
      head = await firstBytes(extent);
    }
    const encoding = known ?? encodingOfHead(input.name, head, reader.text.encoding);
    return { ...(await this.#readAs(input, extent, encoding, head)), presumed: !encoding };
  }

  /** The file opened anew, if the rest of it shows that it is not UTF-8 after all. */
  async recode({ input, extent, presumed }: Opened): Promise<Opened | undefined> {
    const encoding = presumed ? await encodingOfBody(extent) : UTF8;
    return encoding === UTF8 ? undefined : this.#readAs(input, extent, encoding);
  }

  async close(): Promise<void> {
    await Promise.all(this.#copies.map((path) => rm(path, { force: true })));
  }

  async #readAs(input: Input, extent: Extent, encoding = UTF8, head?: Buffer): Promise<Opened> {
    if (encoding === UTF8) return this.#read(input, extent, head);
    const copy = await this.#copy(extent, transcoded(extent, encoding));
    return { ...(await this.#read(input, copy)), encoding };
  }

  async #read(input: Input, extent: Extent, head?: Buffer): Promise<Opened> {
    const reading = await input.reader({ ...extent, head }, this.#staging);
    const inPlace =
      (reading.framing?.layout ?? 'file') === 'file' &&
      !isLarge({ extent, reading }) &&
      isNameable(extent.path) &&
      (await isWholeFile(extent));
    const group = inPlace
      ? (reading.quick ?? reading).scan('', 'file') + reading.schema
      : undefined;
    return { input, extent, reading, group, head };
  }

  #copy(extent: Extent, convert: Conversion): Promise<Extent> {
    const path = join(this.#scratchDir, `plain-${randomUUID()}`);
    this.#copies.push(path);
    return copyOf(extent, convert, path);
  }
}
