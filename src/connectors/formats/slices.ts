/**
 * Lands files a slice at a time, with the same rows and rejections as `decode` gives. A slice is some
 * whole files, or a part of one large file.
 */
import type { Decoded, Staging } from '../../runtime/connector.js';
import type { Connection } from '../../runtime/db/database.js';
import { landFiles } from './decode.js';
import { BULK_BYTES } from './format.js';
import { Opener, type Input } from './opening.js';
import { rowGroupsOf } from './parquet.js';
import {
  landPart,
  shareOf,
  sizeOf,
  type Cursor,
  type OpenFile,
  type Progress,
} from './slice-part.js';
import { SLACK, SLICE_BYTES } from './slice-size.js';

const DEFAULT_LIMIT = 250_000;
/** So much is landed at once, whatever the limit. */
const SMALL_BYTES = BULK_BYTES / 4;
/** The same while nothing waits. DuckDB reads a whole file in place, which is twice as fast as in parts. */
const UNHURRIED_BYTES = 2 * SLICE_BYTES;
/** A file stays open for so many slices after its last, since a read may be repeated. */
const KEPT_SLICES = 2;

export interface SlicedInput extends Input, Progress {
  /** Differs between two contents of one path. */
  readonly digest?: string;
}

export interface Slice extends Decoded {
  /** How many of the inputs it finishes. */
  readonly finished: number;
  /** How far it gets in the next one, if it lands a part of that. */
  readonly cursor?: Cursor;
}

interface Kept extends OpenFile {
  /** The number of the last slice that used it. */
  used: number;
}

/** Keeps files open between slices, so that each is unpacked and looked at once. */
export class Slicer {
  readonly #scratchDir: string;
  readonly #files = new Map<string, Kept>();
  #slices = 0;
  /** That of the present slice. */
  #staging!: Staging;
  /** A file's reading outlives the connection that opened it, so it is given the present one. */
  readonly #db = new Proxy({} as Connection, {
    get: (_, key: keyof Connection): unknown => {
      const member = this.#staging.db[key];
      return typeof member === 'function' ? member.bind(this.#staging.db) : member;
    },
  });

  constructor(scratchDir: string) {
    this.#scratchDir = scratchDir;
  }

  /** Lands about `staging.limit` records at most, from the start of `inputs`. */
  async land(inputs: readonly SlicedInput[], staging: Staging): Promise<Slice> {
    this.#staging = staging;
    this.#slices++;
    await this.#close(({ used }) => used < this.#slices - KEPT_SLICES);
    try {
      return await this.#land(inputs, staging);
    } catch (error) {
      // A scratch file may be what failed, and a stream that has stopped should keep none.
      await this.release();
      throw error;
    }
  }

  /** Removes its scratch files. It may be used again. */
  release(): Promise<void> {
    return this.#close(() => true);
  }

  async #land(inputs: readonly SlicedInput[], staging: Staging): Promise<Slice> {
    const limit = staging.limit ?? DEFAULT_LIMIT;
    const small = staging.unhurried ? UNHURRIED_BYTES : SMALL_BYTES;
    const whole: OpenFile[] = [];
    let [finished, bytes, taken] = [0, 0, 0];
    for (const input of inputs) {
      if (input.end > input.start) {
        if (whole.length > 0 && (input.cursor || (taken >= 1 && bytes > small))) break;
        const file = await this.#open(input);
        // Parquet is compressed within, and unpacks to several times its size.
        bytes += sizeOf(file.opened) * (file.groups && staging.unhurried ? 4 : 1);
        if (staging.unhurried && bytes <= small) taken = bytes / SLICE_BYTES;
        else if (!input.cursor) taken += await shareOf(file, limit);
        if (input.cursor || (taken > SLACK && bytes > small)) {
          if (whole.length > 0) break;
          const { cursor, ...decoded } = await landPart(
            file,
            input,
            limit,
            staging,
            this.#scratchDir,
          );
          const isOver = cursor.at >= Math.min(cursor.size, input.stop ?? Infinity);
          return isOver ? { ...decoded, finished: finished + 1 } : { ...decoded, finished, cursor };
        }
        whole.push(file);
      }
      finished++;
    }
    const files = whole.map(({ opened }) => opened);
    const decoded = await landFiles(files, staging, this.#scratchDir);
    const landed = new Set(whole);
    await this.#close((file) => landed.has(file));
    return { ...decoded, finished };
  }

  async #close(isDue: (file: Kept) => boolean): Promise<void> {
    for (const [key, file] of this.#files) {
      if (!isDue(file)) continue;
      this.#files.delete(key);
      await file.opener.close();
    }
  }

  async #open(input: SlicedInput): Promise<OpenFile> {
    const { db, columns, wanted, timezone } = this.#staging;
    const { path, start, end, digest, cursor } = input;
    const key = JSON.stringify([path, start, end, digest, columns, wanted, timezone]);
    const kept = this.#files.get(key);
    if (kept) return Object.assign(kept, { used: this.#slices });

    const opener = new Opener({ ...this.#staging, db: this.#db }, this.#scratchDir);
    try {
      const opened = await opener.open(input, cursor?.encoding);
      const hasGroups = !opened.reading.framing && (cursor || opened.group !== undefined);
      const groups = hasGroups ? await rowGroupsOf(db, opened.extent) : undefined;
      const file = { opener, opened, groups, used: this.#slices };
      this.#files.set(key, file);
      return file;
    } catch (error) {
      await opener.close();
      throw error;
    }
  }
}
