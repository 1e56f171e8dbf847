/** Puts messages in one buffer, a line each, for the decoder to read as a file. */
import { CR, LF } from '../../formats/bytes.js';
import { MAX_RECORD_BYTES } from '../../formats/records.js';

export const EMPTY = 'the message is empty';

const SPACE = 0x20;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** The bytes `[start, end)`, which hold one record. */
export interface Piece {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

export interface Spool {
  readonly bytes: Buffer;
  /** Where each piece starts. */
  readonly starts: Uint32Array;
  /** Every piece is one line, neither empty nor too long. */
  readonly plain: boolean;
}

export function pieceOf(bytes: Buffer): Piece {
  return { bytes, start: 0, end: bytes.length };
}

/** They share a buffer, which costs far less than one each. */
export function piecesOf(texts: readonly string[]): Piece[] {
  const bytes = Buffer.from(texts.join(''));
  let at = 0;
  return texts.map((text) => ({ bytes, start: at, end: (at += Buffer.byteLength(text)) }));
}

export function bytesOf({ bytes, start, end }: Piece): Buffer {
  return bytes.subarray(start, end);
}

/** Takes up to `count` pieces, of `size` bytes between them. */
export class Spooler {
  count = 0;
  readonly #bytes: Buffer;
  readonly #starts: Uint32Array;
  #at = 0;
  #plain = true;

  constructor(count: number, size: number) {
    this.#bytes = Buffer.allocUnsafe(size + count);
    this.#starts = new Uint32Array(count);
  }

  add({ bytes, start, end }: Piece): void {
    const spool = this.#bytes;
    let at = this.#at;
    if (end === start || end - start > MAX_RECORD_BYTES) this.#plain = false;
    // A call into Node costs more than a loop over a short message does.
    if (end - start > 96) at += bytes.copy(spool, at, start, end);
    else for (let from = start; from < end; from++) spool[at++] = bytes[from] as number;
    spool[at] = SPACE;
    this.#starts[this.count++] = this.#at;
    this.#at = at + 1;
  }

  finish(): Spool {
    const bytes = this.#bytes.subarray(0, this.#at);
    // While spaces divide the pieces, a few scans of the whole tell whether any needs a closer look.
    const plain = this.#plain && ![LF, CR, BYTE_ORDER_MARK].some((odd) => bytes.includes(odd));
    const starts = this.#starts.subarray(0, this.count);
    for (let next = 1; next <= this.count; next++) bytes[(starts[next] ?? this.#at) - 1] = LF;
    return { bytes, starts, plain };
  }
}

export function spoolOf(pieces: readonly Piece[]): Spool {
  const size = pieces.reduce((sum, { start, end }) => sum + end - start, 0);
  const spooler = new Spooler(pieces.length, size);
  for (const piece of pieces) spooler.add(piece);
  return spooler.finish();
}

/** The piece without a byte-order mark or a final line break, or why it cannot be a record. */
export function trimmed({ bytes, start, end }: Piece): Piece | string {
  while (end - start >= 3 && bytes[start] === 0xef && bytes.readUInt16BE(start + 1) === 0xbbbf) {
    start += 3;
  }
  while (end > start && (bytes[end - 1] === LF || bytes[end - 1] === CR)) end--;
  if (end - start > MAX_RECORD_BYTES) return 'the record is longer than 16 MiB';
  return end === start ? EMPTY : { bytes, start, end };
}
