/** CRC-32C, the checksum of a record batch. It takes eight bytes a step, with a table for each. */
const POLYNOMIAL = 0x82f63b78;
const STEP = 8;

/** Entry `256 * n + byte` is the remainder of that byte followed by `n` zero bytes. */
const TABLE = new Int32Array(256 * STEP);
const entry = (index: number): number => TABLE[index] as number;

for (let index = 0; index < TABLE.length; index++) {
  let remainder = index < 256 ? index : entry(index - 256);
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (POLYNOMIAL & -(remainder & 1));
  TABLE[index] = remainder;
}

/** The remainder of four bytes, the last of which takes its entry from the table at `base`. */
const ofWord = (word: number, base: number): number =>
  entry(base + 768 + (word & 255)) ^
  entry(base + 512 + ((word >>> 8) & 255)) ^
  entry(base + 256 + ((word >>> 16) & 255)) ^
  entry(base + (word >>> 24));

export function crc32c(bytes: Uint8Array): number {
  const { length } = bytes;
  const view = new DataView(bytes.buffer, bytes.byteOffset, length);
  let crc = -1;
  let at = 0;
  for (; at + STEP <= length; at += STEP)
    crc = ofWord(crc ^ view.getInt32(at, true), 1024) ^ ofWord(view.getInt32(at + 4, true), 0);
  for (; at < length; at++) crc = entry((crc ^ view.getUint8(at)) & 255) ^ (crc >>> 8);
  return ~crc >>> 0;
}
