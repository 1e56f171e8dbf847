/** Kafka's four compressions. Each library loads when a batch first needs it. */
import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';
import { Cursor } from './cursor.js';
import { zstd } from './zstd.js';

const require = createRequire(import.meta.url);

const MAX_MIB = 256;
/** The most that one batch may unpack to. Each codec gives undefined for more. */
const MAX_BYTES = MAX_MIB * 1024 * 1024;
/** The Java client wraps Snappy blocks in a stream that starts with this and two version numbers. */
const SNAPPY_STREAM = Buffer.from('\x82SNAPPY\0', 'latin1');
const LZ4 = { magic: 0x184d2204, contentSize: 0x08, blockChecksums: 0x10, stored: 2 ** 31 };

function gzip(bytes: Buffer): Uint8Array | undefined {
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}

function snappyBlocks(bytes: Buffer): Buffer[] {
  if (!SNAPPY_STREAM.equals(bytes.subarray(0, SNAPPY_STREAM.length))) return [bytes];
  const blocks: Buffer[] = [];
  for (const cursor = new Cursor(bytes, SNAPPY_STREAM.length + 8); cursor.at < bytes.length;)
    blocks.push(cursor.slice(cursor.int32()));
  return blocks;
}

/** A block starts with the size that it unpacks to, in seven bits a byte. */
function snappySize(block: Buffer): number {
  const digits = block.subarray(0, block.subarray(0, 5).findIndex((byte) => byte < 0x80) + 1);
  return digits.reduceRight((size, byte) => size * 0x80 + (byte & 0x7f), 0);
}

function snappy(bytes: Buffer): Uint8Array | undefined {
  const library = require('snappyjs') as { uncompress(bytes: Buffer, most: number): Buffer };
  const blocks = snappyBlocks(bytes);
  if (blocks.reduce((sum, block) => sum + snappySize(block), 0) > MAX_BYTES) return undefined;
  const plain = blocks.map((block) => library.uncompress(block, snappySize(block)));
  return plain.length === 1 ? plain[0] : Buffer.concat(plain);
}

/** The library reads a frame's sizes on trust, and spends minutes on a wrong one. */
function lz4(bytes: Buffer): Uint8Array | undefined {
  const library = require('lz4js') as {
    decompressBlock(from: Buffer, to: Buffer, start: number, size: number, at: number): number;
  };
  if (bytes.readUInt32LE(0) !== LZ4.magic) throw new Error('it is no LZ4 frame');
  const flags = bytes.readUInt8(4);
  const largest = 1 << (8 + 2 * ((bytes.readUInt8(5) >> 4) & 7));
  const blocks: { start: number; size: number; stored: boolean }[] = [];
  let room = 0;
  for (let at = flags & LZ4.contentSize ? 15 : 7; bytes.readUInt32LE(at) !== 0;) {
    const word = bytes.readUInt32LE(at);
    const [start, size, stored] = [at + 4, word % LZ4.stored, word >= LZ4.stored];
    blocks.push({ start, size, stored });
    // A byte stands for at most 255.
    room += stored ? size : Math.min(largest, size * 255);
    at = start + size + (flags & LZ4.blockChecksums ? 4 : 0);
  }
  const plain = Buffer.alloc(Math.min(room, MAX_BYTES));
  let end = 0;
  for (const { start, size, stored } of blocks) {
    if (stored) bytes.copy(plain, end, start, start + size);
    end = stored ? end + size : library.decompressBlock(bytes, plain, start, size, end);
    if (end > MAX_BYTES) return undefined;
    if (end > plain.length) throw new Error('a block is larger than its frame allows');
  }
  return plain.subarray(0, end);
}

/** By the number in a batch's attributes. */
const CODECS: readonly ((bytes: Buffer) => Uint8Array | undefined)[] = [
  (bytes) => bytes,
  gzip,
  snappy,
  lz4,
  (bytes) => zstd(bytes, MAX_BYTES),
];

export function decompress(codec: number, bytes: Buffer): Buffer {
  const unpack = CODECS[codec];
  if (!unpack) throw new Error(`its compression, number ${codec}, is unknown`);
  const plain = unpack(bytes);
  if (!plain) throw new Error(`it needs more than ${MAX_MIB} MiB to unpack`);
  return Buffer.from(plain.buffer, plain.byteOffset, plain.length);
}
