/**
 * Hands pieces to the decoder of files, as a file with a record for each, and tells which of them it
 * rejected. The others are the rows of a temporary table, in order.
 */
import { randomUUID } from 'node:crypto';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Decoded, Staging } from '../../../runtime/connector.js';
import { MillraceError } from '../../../sql/errors.js';
import { quoteName } from '../../../sql/quote.js';
import { linesAt } from '../../formats/bytes.js';
import { decode } from '../../formats/decode.js';
import type { Extent, Reading } from '../../formats/format.js';
import type { Framer } from '../../formats/records.js';
import { bytesOf, EMPTY, pieceOf, spoolOf, type Piece, type Spool } from './spool.js';
import type { Syntax } from './syntax.js';

/** The piece if it is exactly one record, or else why it is not. */
function framed(piece: Piece, framer: Framer | undefined): Piece | string {
  const bytes = bytesOf(piece);
  const frame = framer?.frame(bytes, 0, true);
  if (!frame) return piece;
  if (frame.flaw) return frame.flaw;
  if (frame.next < bytes.length) return 'the message holds more than one record';
  if (frame.filler) return EMPTY;
  return frame.rewritten ? pieceOf(frame.rewritten) : { bytes, start: frame.start, end: frame.end };
}

/** Cuts a spool where its pieces end, whatever they hold. */
function spoolFramer({ bytes: { length }, starts }: Spool): Framer {
  let piece = 0;
  return {
    frame(bytes, start) {
      const next = start + (starts[piece + 1] ?? length) - (starts[piece] as number);
      if (next > bytes.length) return undefined;
      piece++;
      return { start, end: next - 1, next };
    },
  };
}

/** Reads framed pieces, and rejects one without values, which a file would pass over. */
function recordByRecord({ filled = 'true', ...reading }: Reading, spool: Spool): Reading {
  return {
    ...reading,
    quick: undefined,
    framing: { bodyStart: 0, layout: 'records', framer: () => spoolFramer(spool) },
    async shape(rows, layout) {
      const shape = await reading.shape(rows, layout);
      const empty = `CASE WHEN NOT (${filled}) THEN '${EMPTY}' END`;
      return { ...shape, flaw: `coalesce(${empty}, ${shape.flaw ?? 'NULL'})` };
    },
  };
}

export class Stage {
  /** The name by which `from` calls it. */
  readonly table: string;
  /** Without rows there may be no table. */
  rows = 0;
  /** By the index of a piece, why it gives no row. */
  readonly refused = new Map<number, string>();
  readonly #syntax: Syntax;
  readonly #staging: Staging;
  readonly #scratchDir: string;
  readonly #path: string;
  /** They are held back, since those of a failed attempt would mislead. */
  readonly #warnings: Parameters<Staging['warnOnce']>[] = [];
  readonly #warn: Staging['warnOnce'];
  /** The pieces that are left, each with its index. Absent while the spool has them all as they came. */
  #left: (readonly [number, Piece])[] | undefined;

  constructor(syntax: Syntax, staging: Staging, scratchDir: string, inPlace = false) {
    this.table = quoteName(`kafka-${randomUUID()}`);
    const own = inPlace ? {} : { table: this.table, shared: false };
    const { columns } = syntax;
    const names = columns.map(({ name }) => name);
    const read = names.filter((name) => staging.wanted.includes(name));
    // A staging table has at least one column.
    const wanted = read.length > 0 ? read : names.slice(0, 1);
    this.#syntax = syntax;
    const warnOnce: Staging['warnOnce'] = (...warning) => void this.#warnings.push(warning);
    this.#staging = { ...staging, ...own, columns, wanted, warnOnce };
    this.#warn = (key, message) => staging.warnOnce(key, message);
    this.#scratchDir = scratchDir;
    this.#path = join(scratchDir, `kafka-${randomUUID()}`);
  }

  /** `spool` holds the pieces as they came. Clean input needs no more, so `pieces` is not called. */
  async fill(spool: Spool, pieces: () => readonly Piece[]): Promise<void> {
    await this.#fill(spool, pieces).finally(() => rm(this.#path, { force: true }));
  }

  async #fill(spool: Spool, pieces: () => readonly Piece[]): Promise<void> {
    const { verbatim, mend, reader } = this.#syntax;
    if (!verbatim || !spool.plain) spool = this.#revise(pieces, mend);
    if (spool.starts.length === 0) return;
    const extent = await this.#write(spool);
    const reading = await reader(extent, this.#staging);
    if (spool.plain && (await this.#decodes(spool, extent, reading))) return;

    spool = this.#revise(pieces, (piece) => framed(piece, reading.framing?.framer()));
    if (await this.#decodes(spool, await this.#write(spool), recordByRecord(reading, spool)))
      return;
    throw new MillraceError('internal', 'the decoded records do not match the messages');
  }

  /** The table for a `FROM` clause. Its columns are renamed, so that none hides `rowid`. */
  get from(): string {
    const names = this.#staging.wanted.map((_, at) => `c${at}`);
    return `${this.#staging.table} AS ${this.table}(${names.join(', ')})`;
  }

  /** SQL for a wanted column of `from`, if this stage has it. */
  column(name: string): string | undefined {
    const at = this.#staging.wanted.indexOf(name);
    return at < 0 || this.rows === 0 ? undefined : `${this.table}.c${at}`;
  }

  async drop(): Promise<void> {
    await this.#staging.db.run(`DROP TABLE IF EXISTS ${this.#staging.table}`);
  }

  /** Replaces each piece, or refuses it with a reason. */
  #revise(pieces: () => readonly Piece[], judge: (piece: Piece) => Piece | string): Spool {
    const left: (readonly [number, Piece])[] = [];
    for (const [index, piece] of this.#left ?? pieces().entries()) {
      const verdict = judge(piece);
      if (typeof verdict === 'string') this.refused.set(index, verdict);
      else left.push([index, verdict]);
    }
    this.#left = left;
    return spoolOf(left.map(([, piece]) => piece));
  }

  async #write({ bytes }: Spool): Promise<Extent> {
    await writeFile(this.#path, bytes);
    return { path: this.#path, name: 'the topic', start: 0, end: bytes.length };
  }

  /**
   * A piece gives a row or a rejection at most, so if the counts agree, each was one record. If they
   * do not, a quote ran on into the next piece or one was empty, and the attempt leaves no trace.
   */
  async #decodes(spool: Spool, extent: Extent, reading: Reading): Promise<boolean> {
    const count = spool.starts.length;
    const earlier = this.#warnings.length;
    const input = { ...extent, reader: () => Promise.resolve(reading) };
    const decoded = await decode([input], this.#staging, this.#scratchDir, count);
    if (decoded.rows + decoded.rejectedCount !== count) {
      this.#warnings.length = earlier;
      return false;
    }
    for (const warning of this.#warnings) this.#warn(...warning);
    this.rows = decoded.rows;
    if (decoded.rejectedCount > 0) await this.#noteRefusals(spool, decoded);
    return true;
  }

  async #noteRefusals({ plain, starts }: Spool, { rejected }: Decoded): Promise<void> {
    const lines = plain ? undefined : await linesAt(this.#path, [...starts]);
    let at = 0;
    for (const { position, reason } of rejected) {
      const line = Number(position.slice(position.lastIndexOf(':') + 1));
      at = lines ? lines.indexOf(line, at) : line - 1;
      this.refused.set(this.#left?.[at]?.[0] ?? at, reason);
    }
  }
}
