/** Record batches as a broker sends them, from the wire to landed rows. */
import { createRequire } from 'node:module';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { Decoder } from '../../src/connectors/kafka/decode/decoder.js';
import { planOf } from '../../src/connectors/kafka/decode/plan.js';
import { Backlog } from '../../src/connectors/kafka/source/backlog.js';
import { HEADER } from '../../src/connectors/kafka/wire/fetch-response.js';
import {
  headersOf,
  keyOf,
  messagesOf,
  type Run,
} from '../../src/connectors/kafka/wire/messages.js';
import { Rig } from '../connectors/rig.js';
import { cases, Findings, flawOfWords, LONG, mutateBytes } from './mutate.js';
import { COLUMNS, csvOf, jsonOf } from './records.js';

const library = (name: string) =>
  createRequire(import.meta.url)(name) as { compress(bytes: Buffer): Uint8Array };

/** By the number in a batch's attributes. */
const CODECS: ((bytes: Buffer) => Uint8Array)[] = [
  (bytes) => bytes,
  gzipSync,
  (bytes) => library('snappyjs').compress(bytes),
  (bytes) => library('lz4js').compress(bytes),
  // A Zstandard frame of one raw block, since Node 20 has no compressor.
  (bytes) => {
    const head = Buffer.from('28b52ffd0000000000', 'hex');
    head.writeUIntLE(bytes.length * 8 + 1, 6, 3);
    return Buffer.concat([head, bytes]);
  },
];

function varint(number: number): Buffer {
  const bytes = [];
  let left = number * 2;
  for (; left >= 0x80; left >>= 7) bytes.push((left & 0x7f) | 0x80);
  return Buffer.of(...bytes, left);
}

const sized = (...parts: Buffer[]) => {
  const bytes = Buffer.concat(parts);
  return Buffer.concat([varint(bytes.length), bytes]);
};

function batchOf(messages: [key: Buffer, value: Buffer][], codec = 0): Buffer {
  const headers = [varint(1), sized(Buffer.from('h')), sized(Buffer.from('v'))];
  const records = messages.map(([key, value], at) =>
    sized(Buffer.of(0, 0), varint(at), sized(key), sized(value), ...headers),
  );
  const head = Buffer.alloc(HEADER.size);
  head[HEADER.magic] = 2;
  head.writeInt16BE(codec, HEADER.attributes);
  head.writeInt32BE(messages.length, HEADER.count);
  return Buffer.concat([head, CODECS[codec]!(Buffer.concat(records))]);
}

function runsOf(bytes: Buffer, count: number): Run[] {
  const [backlog, runs] = [new Backlog('t/0', 0), [] as Run[]];
  backlog.add([{ next: count, bytes }]);
  backlog.take(runs, count, { messages: count, bytes: Infinity });
  return runs;
}

const message = (id: number, value: string): [Buffer, Buffer] => [
  Buffer.from(String(id)),
  Buffer.from(value),
];

test.each([0, 1, 2, 3, 4])(
  'a damaged batch in codec %i is read or refused',
  LONG,
  async (codec) => {
    const found = new Findings();
    const sound = batchOf([message(1, jsonOf(1)), message(2, ''), message(3, jsonOf(3))], codec);
    expect(messagesOf(runsOf(sound, 3)).map(keyOf).join()).toBe('1,2,3');
    for (const random of cases(600)) {
      const bytes = mutateBytes(random, sound);
      await found.attempt(bytes, async () => {
        for (const one of messagesOf(runsOf(bytes, 3))) {
          const parts = (keyOf(one)?.length ?? 0) + headersOf(one).length;
          found.add(bytes, parts > one.bytes.length && 'it has more parts than bytes');
        }
      });
    }
    expect(found.report).toBe('');
    expect(Math.min(found.taken, found.refused)).toBeGreaterThan(20);
  },
);

const change = (id: number) => `{"op":"u","before":{"id":${id}},"after":${jsonOf(id)}}`;
const SCHEMA =
  '{"fields":[{"field":"after","fields":[{"field":"ts","name":"io.debezium.time.Date"}]}]}';

test.each([
  ['json', undefined, jsonOf],
  ['csv', undefined, csvOf],
  ['json', ['id'], jsonOf],
  ['debezium-json', ['id'], change],
  ['debezium-json', [], (id: number) => `{"schema":${SCHEMA},"payload":${change(id)}}`],
])('damaged messages in %s, keyed by %j, spare their neighbours', LONG, async (format, key, of) => {
  const [t, found] = [await Rig.open(COLUMNS), new Findings()];
  const decoder = new Decoder(planOf(t.context({ format }), key), t.path('.scratch'));
  let rejections = 0;
  for (const random of cases(8)) {
    const ids = Array.from({ length: random.pick(2, 2, 40) }, (_, at) => -100 - at);
    const messages = ids.flatMap((id) => {
      const bad = message(7, of(7));
      const part = random.pick(0, 1, 1, 1);
      bad[part] = mutateBytes(random, bad[part]!);
      return [message(id, of(id)), bad];
    });
    const bytes = batchOf(messages.slice(0, -1));
    const landed = await found.attempt(bytes, async () =>
      t.landed(await decoder.land(runsOf(bytes, messages.length - 1), t.staging)),
    );
    const kept = new Set(landed?.rows.map(([id]) => id));
    found.add(bytes, !ids.every((id) => kept.has(id)) && 'a good message is lost');
    for (const { reason, raw } of landed?.rejected ?? []) found.add(raw ?? '', flawOfWords(reason));
    rejections += landed?.rejected.length ?? 0;
  }
  expect(found.report).toBe('');
  expect(rejections).toBeGreaterThan(0);
});
