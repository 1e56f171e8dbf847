/** Zstandard within a limit. The library has none, and allocates whatever a frame's header asks for. */
import { createRequire } from 'node:module';
import type * as Fzstd from 'fzstd';

const require = createRequire(import.meta.url);

const MAGIC = 0xfd2fb528;
/** The sixteen magic numbers from this one on start frames that hold no data. */
const SKIPPABLE = 0x184d2a50;
const [SINGLE_SEGMENT, HAS_CHECKSUM] = [0x20, 0x04];
const RUN_LENGTH_BLOCK = 1;
/** The library shifts its whole window for each block. It may move this many times the limit. */
const SHIFTS = 128;

interface Frame {
  readonly length: number;
  readonly blocks: number;
  /** What it unpacks to, or 0 if it does not say. */
  readonly size: number;
  /** How far back a block may refer. */
  readonly window: number;
}

/** Reads the headers of the frame at the start of `bytes`, and of its blocks. */
function frameOf(bytes: Buffer): Frame {
  if (bytes.readUInt32LE(0) !== MAGIC) throw new Error('it is no Zstandard frame');
  const flags = bytes.readUInt8(4);
  const single = (flags & SINGLE_SEGMENT) !== 0;
  const dictionaryBytes = (1 << (flags & 3)) >> 1;
  const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : Number(single);
  let at = (single ? 5 : 6) + dictionaryBytes;
  const digits = [...bytes.subarray(at, (at += sizeBytes))];
  const size = digits.reduceRight((sum, byte) => sum * 256 + byte, 0) + (sizeBytes === 2 ? 256 : 0);
  const scale = bytes.readUInt8(5);
  const window = single ? size : 2 ** (10 + (scale >> 3)) * (1 + (scale & 7) / 8);
  let blocks = 0;
  for (let last = 0; !last; blocks++) {
    const header = bytes.readUIntLE(at, 3);
    last = header & 1;
    at += 3 + (((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3);
  }
  return { length: at + (flags & HAS_CHECKSUM ? 4 : 0), blocks, size, window };
}

/** Undefined if it needs more than `most` bytes. */
export function zstd(bytes: Buffer, most: number): Uint8Array | undefined {
  const { decompress, Decompress } = require('fzstd') as typeof Fzstd;
  const pieces: Uint8Array[] = [];
  let room = most;
  let shifts = SHIFTS * most;
  const keep = (piece: Uint8Array): void => {
    pieces.push(piece);
    if ((room -= piece.length) < 0) throw new RangeError('no room');
  };
  try {
    for (let rest = bytes; rest.length > 0;) {
      if (rest.readUInt32LE(0) >>> 4 === SKIPPABLE >>> 4) {
        rest = rest.subarray(8 + rest.readUInt32LE(4));
        continue;
      }
      const { length, blocks, size, window } = frameOf(rest);
      if (size === 0) shifts -= blocks * window;
      if (size > room || (size === 0 && window > most) || shifts < 0) return undefined;
      const frame = rest.subarray(0, length);
      if (size > 0) keep(decompress(frame));
      else new Decompress(keep).push(frame, true);
      rest = rest.subarray(length);
    }
  } catch (error) {
    if (room < 0) return undefined;
    throw error;
  }
  return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
}
