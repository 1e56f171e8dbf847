/** What a format tells the decoder. A format describes; `decode.ts` and `sift.ts` do the work. */
import type { Staging } from '../../runtime/connector.js';
import type { Options } from '../../runtime/options.js';
import type { GivenQuoting, Quoting } from './csv-quoting.js';
import { encodingOption } from './encoding.js';
import type { Notation } from './notation.js';
import type { Projection } from './projection.js';
import type { Framer } from './records.js';

/** From this size on, it pays to prepare more so as to do less for each row. */
export const BULK_BYTES = 1024 * 1024;

/** From this size on, text is landed in pieces, so that a bad record spoils only its own. */
export const LARGE_BYTES = 128 * BULK_BYTES;

/** The bytes `[start, end)` of a file. Both ends lie between records. */
export interface Extent {
  readonly path: string;
  /** What users call the file. */
  readonly name: string;
  readonly start: number;
  readonly end: number;
  /** The file's first bytes, if they have been read already. */
  readonly head?: Buffer;
  /** In a copy: how many lines of the user's file were left out before `start`. */
  readonly omittedLines?: () => Promise<number>;
}

/** SQL for one column of one record. */
export interface Field {
  /** Of the column's type. */
  readonly value: string;
  /** Absent when the value cannot be wrong. */
  readonly check?: {
    /** True, never null, when the input is not a value of the type. */
    readonly bad: string;
    /** The input as text, for the reason. */
    readonly text: string;
  };
  /** For a timestamp read from a number: a `UTINYINT` bit for the unit that its size calls for. */
  readonly epochUnit?: string;
}

/** SQL for one record. Both paths use it, which is why they agree on what is valid. */
export interface Shape {
  /** A field for each of the staging table's columns. */
  readonly fields: readonly Field[];
  /** Why the record as a whole is bad, or null. */
  readonly flaw?: string;
  /** The record as text, for a format that has no `framing`. */
  readonly raw?: string;
}

/**
 * What a scan is given: users' files as they are, a copy of the bytes after the header, or
 * records that the framer has passed, one a line. To `skim` is to read a file as it is, header and
 * all, passing over what is broken.
 */
export type Layout = 'file' | 'body' | 'records' | 'skim';

export interface Framing {
  /** The first byte after the byte-order mark and the header. */
  readonly bodyStart: number;
  /** The first layout to try: the quickest in which DuckDB is known to read this file rightly. */
  readonly layout: Layout;
  /** Whether lines that start a record, and that a scan accepts, always end with a whole record. */
  readonly byLines?: boolean;
  /** For delimited text: how its fields are divided. */
  readonly fields?: { readonly delimiter: string; readonly quoting: Quoting };
  /** Where records may span lines: whether the line at `start` seems to begin one. */
  startsRecord?(bytes: Buffer, start: number): boolean;
  framer(): Framer;
}

/** How to read one file. */
export interface Reading {
  /** Absent for Parquet, whose records only DuckDB can find. */
  readonly framing?: Framing;
  /** A table function over `files`, a SQL list. In the `records` layout, it gives a row each. */
  scan(files: string, layout: Layout): string;
  /** Equal for the files that one call of `scan` can read together, by the same shape. */
  readonly schema: string;
  /** A condition on the scan's columns. Rows that fail it are empty, and are passed over. */
  readonly filled?: string;
  /** What is known before any value has been looked at. */
  readonly notation?: Notation;
  shape(rows: Projection, layout: Layout): Promise<Shape>;
  /** If present, only lines that pass may be scanned in the `file` and `body` layouts. */
  readonly suits?: (lines: Buffer) => boolean;
  /** A faster reading of a whole file. It gives the same rows as this one, or fails. */
  readonly quick?: Reading;
  /** The reading for one scan of several files, from theirs in order. By default, the first's. */
  together?(readings: readonly Reading[]): Reading;
}

/** Looks at the start of a file, and throws if the file as a whole cannot be read. */
export interface Reader {
  (extent: Extent, staging: Staging): Promise<Reading>;
  /** Present for a format of text, which is given to the reader as UTF-8. */
  readonly text?: {
    readonly encoding: string | undefined;
    /** Present if quotes or an escape may carry a record past a line ending. */
    readonly quoting?: GivenQuoting;
  };
}

/** Marks `read` as a reader of text, in the encoding that the options give. */
export function textReader(options: Options, read: Reader, quoting?: GivenQuoting): Reader {
  return Object.assign(read, { text: { encoding: encodingOption(options), quoting } });
}

export interface Format {
  readonly options: readonly string[];
  /** File extensions that imply this format, without the dot. */
  readonly extensions: readonly string[];
  /** Checks the options. */
  reader(options: Options, columns: Staging['columns']): Reader;
}
