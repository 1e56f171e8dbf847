/** Checksums, the limit on what a batch unpacks to, and the sink's marker. None needs a broker. */
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { commitOf, markerOf } from '../../src/connectors/kafka/sink/marker.js';
import { crc32c } from '../../src/connectors/kafka/wire/checksum.js';
import { decompress } from '../../src/connectors/kafka/wire/codecs.js';

const require = createRequire(import.meta.url);
const MIB = 1024 * 1024;
const [GZIP, SNAPPY, LZ4, ZSTD] = [1, 2, 3, 4];

const hex = (text: string) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const repeated = (bytes: Uint8Array, times: number) => Buffer.concat(Array(times).fill(bytes));

test("the checksum is that of kafkajs's producer, at any length and alignment", () => {
  const expected = require('kafkajs/src/protocol/recordBatch/crc32C') as (bytes: Buffer) => number;
  const bytes = Buffer.from(Array.from({ length: 5000 }, (_, at) => (at * at * 31 + at) % 251));
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  for (let start = 0; start < 9; start++) {
    for (const length of [0, 1, 7, 8, 9, 63, 4099]) {
      const piece = bytes.subarray(start, start + length);
      expect(crc32c(piece)).toBe(expected(piece));
    }
  }
});

describe('a batch that unpacks to too much', () => {
  const zeros = Buffer.alloc(MIB);
  const compress = (name: string) =>
    Buffer.from((require(name) as { compress(bytes: Buffer): Uint8Array }).compress(zeros));

  function snappyStream(mib: number): Buffer {
    const block = Buffer.concat([Buffer.alloc(4), compress('snappyjs')]);
    block.writeInt32BE(block.length - 4);
    return Buffer.concat([hex('82534e4150505900 00000001 00000001'), repeated(block, mib)]);
  }

  function lz4Frame(mib: number): Buffer {
    const frame = compress('lz4js');
    const [head, block, end] = [frame.subarray(0, 7), frame.subarray(7, -4), frame.subarray(-4)];
    return Buffer.concat([head, repeated(block, mib), end]);
  }

  /** Blocks that each repeat one byte for 128 KiB, after a frame's header. */
  const zstdFrame = (header: string, mib: number) =>
    Buffer.concat([
      hex(`28b52ffd ${header}`),
      repeated(hex('020010 00'), mib * 8 - 1),
      hex('030010 00'),
    ]);

  test.each([
    ['gzip', GZIP, (mib: number) => repeated(gzipSync(zeros), mib)],
    ['snappy', SNAPPY, snappyStream],
    ['lz4', LZ4, lz4Frame],
    ['zstd, in one frame', ZSTD, (mib: number) => zstdFrame('00 38', mib)],
    [
      'zstd, in frames of known size',
      ZSTD,
      (mib: number) => repeated(zstdFrame('a0 00001000', 1), mib),
    ],
  ])('is refused in %s', (_, codec, batchOf) => {
    expect(decompress(codec, batchOf(2)).equals(Buffer.alloc(2 * MIB))).toBe(true);
    expect(() => decompress(codec, batchOf(257))).toThrow('needs more than 256 MiB');
  });

  test.each([
    ['a snappy block of 1 GiB', SNAPPY, hex('8080808004 00')],
    ['a zstd frame of 1 GiB', ZSTD, zstdFrame('a0 00000040', 1)],
    ['a zstd window of 1 GiB', ZSTD, zstdFrame('00 a0', 1)],
  ])('is refused by its header alone for %s', (_, codec, bytes) => {
    expect(() => decompress(codec, bytes)).toThrow('needs more than 256 MiB');
  });
});

test("the sink's marker for a whole batch keeps its form, and a partial one comes back", () => {
  expect(commitOf(7)).toEqual({ offset: 7, metadata: 'batch' });
  expect(markerOf({ offset: 7, metadata: 'batch' })).toBe(7);
  expect(markerOf({ offset: -1, metadata: '' })).toBeUndefined();
  const first = { after: -1, upTo: 0, rows: 12 };
  expect(markerOf(commitOf(first))).toEqual(first);
});
