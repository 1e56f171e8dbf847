import { readFile, rm } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import type { Json } from '../../src/index.js';
import { translate } from '../../src/runtime/db/errors.js';
import { quoteString } from '../../src/sql/quote.js';
import { encode } from '../connectors/encode.js';
import { Rig, type Landed, type Settings } from '../connectors/rig.js';
import type { Random } from '../oracle/random.js';
import { rig } from '../rig.js';
import { cases, Findings, flawOfWords, LONG, mutateBytes } from './mutate.js';
import { COLUMNS, csvOf, HEADER, jsonOf } from './records.js';

const lines = (...parts: (string | Buffer)[]) =>
  Buffer.concat(parts.flatMap((part) => [Buffer.from(part), Buffer.from('\n')]));

/** One record, damaged, and still on one line. */
const damaged = (random: Random, record: string | Buffer) =>
  Buffer.from(mutateBytes(random, Buffer.from(record)).filter((byte) => byte !== 10));

async function readAs(t: Rig, name: string, bytes: Buffer, settings: Settings): Promise<Landed> {
  await t.write(name, bytes);
  t.offsets.clear();
  try {
    const source = await t.source('file', { path: name, ...settings });
    return await t.flush(source).finally(() => source.close());
  } catch (error) {
    throw translate(error);
  } finally {
    await rm(t.path(name));
  }
}

function checkReasons(found: Findings, bytes: Buffer, landed: Landed | undefined) {
  for (const { reason } of landed?.rejected ?? []) found.add(bytes, flawOfWords(reason));
}

test.each(['json', 'csv'] as const)(
  'an upload of %s keeps good neighbours',
  LONG,
  async (format) => {
    const [t, found] = [await rig(), new Findings()];
    await t.sql(
      `CREATE STREAM s (${COLUMNS}); CREATE STREAM flat (id INT, ts TIMESTAMP, s VARCHAR)`,
    );
    const [record, head] = format === 'csv' ? [csvOf, [HEADER]] : [jsonOf, []];
    const sent: [string, number, Buffer][] = [];
    for (const [at, random] of cases(15).entries()) {
      const [name, id] = [random.pick('s', 'flat'), -3 * at - 100];
      const body = lines(...head, record(id), damaged(random, record(7)), record(id - 1));
      const receipt = await found.attempt(body, () => t.engine.ingest(name, body, { format }));
      if (receipt) sent.push([name, id, body]);
      else
        found.add(
          body,
          `it is refused whole: ${await t.engine.ingest(name, body, { format }).catch(String)}`,
        );
    }
    const kept = new Set((await t.rows('SELECT id FROM s UNION SELECT id FROM flat')).flat());
    for (const [, id, body] of sent)
      found.add(body, !(kept.has(id) && kept.has(id - 1)) && 'a good record is lost');
    const reasons = (await t.rows('SELECT reason FROM sys.rejected_rows')).flat().map(String);
    for (const reason of reasons) found.add('', flawOfWords(reason));
    expect(found.report).toBe('');
    expect(reasons.length).toBeGreaterThan(sent.length / 4);
  },
);

test.each(['utf-8', 'gbk', 'shift_jis'])(
  'lines in %s keep good neighbours',
  LONG,
  async (encoding) => {
    const [t, found] = [await Rig.open('line VARCHAR'), new Findings()];
    const good = encoding === 'utf-8' ? Buffer.from('山東 ok') : encode('山東 ok', encoding);
    for (const random of cases(15)) {
      const bytes = lines(good, damaged(random, good), good);
      const landed = await found.attempt(bytes, () =>
        readAs(t, 'a', bytes, { format: 'text', encoding }),
      );
      const ends: Json[] = [landed?.rows[0] ?? null, landed?.rows.at(-1) ?? null];
      found.add(bytes, String(ends) !== '山東 ok,山東 ok' && `it gives ${JSON.stringify(landed)}`);
      checkReasons(found, bytes, landed);
    }
    expect(found.report).toBe('');
  },
);

test('a file that is damaged anywhere is read or refused cleanly', LONG, async () => {
  const [t, found] = [await Rig.open(COLUMNS), new Findings()];
  const [csv, json] = [lines(HEADER, csvOf(1), csvOf(2)), lines(jsonOf(1), jsonOf(2))];
  await t.write('sample.json', json);
  const [from, to] = ['sample.json', 'sample.parquet'].map((name) => quoteString(t.path(name)));
  await t.db.run(`COPY (FROM read_json(${from})) TO ${to}`);
  const parquet = await readFile(t.path('sample.parquet'));
  const samples: [string, Buffer][] = [
    ['a.csv', csv],
    ['a.csv', Buffer.from(`\ufeff${String(csv).replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['a.csv', encode('id;s;d;ts\n1;山东省;1.234,5;31.01.2026 10:00\n2;"广\n东";2,5;\n', 'gbk')],
    ['a.csv.gz', gzipSync(csv)],
    ['a.json', json],
    [
      'a.json',
      Buffer.from(
        JSON.stringify(
          [1, 2].map(jsonOf).map((one) => JSON.parse(one) as Json),
          null,
          1,
        ),
      ),
    ],
    ['a.parquet', parquet],
    ['a.parquet', parquet],
  ];
  for (const random of cases(60)) {
    const [name, sample] = random.pick(...samples);
    const bytes = mutateBytes(random, sample);
    const read = () =>
      readAs(t, name, bytes, {}).catch((error: Error) => {
        found.add(bytes, !error.message.includes(name) && `it names no file: ${error.message}`);
        throw error;
      });
    checkReasons(found, bytes, await found.attempt(bytes, read));
  }
  expect(found.report).toBe('');
  expect(Math.min(found.taken, found.refused)).toBeGreaterThan(5);
});
