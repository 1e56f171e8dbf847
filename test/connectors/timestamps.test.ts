import { expect, test } from 'vitest';
import { Rig } from './rig.js';

/** Each is 13:05 UTC on 25 July 2024, with the fraction of a second that follows it. */
const PRINTED: [writer: string, text: string, fraction?: string][] = [
  ['Python', '2024-07-25 15:05:00.123456+02:00', '.123456'],
  ['Python logging', '2024-07-25 13:05:00,123', '.123'],
  ['Python ctime', 'Thu Jul 25 13:05:00 2024'],
  ['Python strftime', '2024-07-25 15:05:00 UTC+02:00'],
  ['Go', '2024-07-25 13:05:00.123456789 +0000 UTC', '.123456'],
  ['Go in China', '2024-07-25 21:05:00 +0800 CST'],
  ['Go with a monotonic clock', '2024-07-25 06:05:00.5 -0700 PDT m=+0.000012001', '.5'],
  ['Go with a fixed zone', '2024-07-25 18:35:00 +0530 +0530'],
  ['Go in Brazil', '2024-07-25 10:05:00 -0300 -03'],
  ['Go RFC850', 'Thursday, 25-Jul-24 13:05:00 UTC'],
  ['Go RubyDate', 'Thu Jul 25 06:05:00 -0700 2024'],
  ['Go RFC822Z', '25 Jul 24 06:05 -0700'],
  ['Java ZonedDateTime', '2024-07-25T15:05:00.123+02:00[Europe/Paris]', '.123'],
  ['Java ZonedDateTime on the minute', '2024-07-25T15:05+02:00[Europe/Paris]'],
  ['Java ZonedDateTime in UTC', '2024-07-25T13:05Z[UTC]'],
  ['Java LocalDateTime', '2024-07-25T13:05'],
  ['Java Date', 'Thu Jul 25 15:05:00 CEST 2024'],
  ['Java Date in California', 'Thu Jul 25 06:05:00 PDT 2024'],
  ['Java Date with an offset', 'Thu Jul 25 21:05:00 GMT+08:00 2024'],
  ['Java SimpleDateFormat', '2024-07-25T15:05:00.000+0200'],
  ['Gson', 'Jul 25, 2024, 1:05:00\u202fPM'],
  ['Jackson', '1721912700.123000000', '.123'],
  ['Temporal', '2024-07-25T15:05:00+02:00[Europe/Paris][u-ca=iso8601]'],
  ['JavaScript', 'Thu Jul 25 2024 15:05:00 GMT+0200 (Central European Summer Time)'],
  ['JavaScript in English', '7/25/2024, 1:05:00 PM'],
  ['Ruby', '2024-07-25 15:05:00 +0200'],
  ['Ruby in UTC', '2024-07-25 13:05:00 UTC'],
  ['Rails', 'Thu, 25 Jul 2024 15:05:00.000000000 CEST +02:00'],
  ['.NET', '2024-07-25T15:05:00.1234567+02:00', '.123456'],
  ['.NET DateTimeOffset', '7/25/2024 3:05:00 PM +02:00'],
  ['.NET JSON', '/Date(1721912700123)/', '.123'],
  ['.NET JSON with an offset', '/Date(1721912700000+0200)/'],
  ['Rust chrono', '2024-07-25 15:05:00.123 +02:00', '.123'],
  ['Rust time', '2024-07-25 15:05:00.0 +02:00:00'],
  ['PHP', 'Thursday, 25-Jul-2024 09:05:00 EDT'],
  ['an e-mail', 'Thu, 25 Jul 2024 15:05:00 +0200 (CEST)'],
  ['date', 'Thu Jul 25 01:05:00 PM UTC 2024'],
  ['date in Japan', 'Thu 25 Jul 2024 10:05:00 PM JST'],
  ['date in Dubai', 'Thu Jul 25 17:05:00 +04 2024'],
  ['RFC 3339 in lower case', '2024-07-25t13:05:00z'],
  ['PostgreSQL', '2024-07-25 15:05:00+02'],
  ['SQL Server', 'Jul 25 2024  1:05PM'],
  ['Oracle', '25-JUL-24 01.05.00.250000 PM', '.25'],
  ['Db2', '2024-07-25-13.05.00.000000'],
  ['a zone by name', '2024-07-25 09:05:00 America/New_York'],
  ['a zone by name, after a written date', '25 Jul 2024 09:05 America/New_York'],
  ['date in Argentina', '2024-07-25 10:05:00 ART'],
];

const lines = (values: unknown[]) => values.map((ts) => `${JSON.stringify({ ts })}\n`).join('');

test('timestamps are read as common languages print them', async () => {
  const rig = await Rig.open('ts TIMESTAMP');
  const expected = PRINTED.map(([writer, , fraction = '']) => [
    writer,
    `2024-07-25T13:05:00${fraction}`,
  ]);
  const { rows, rejected } = await rig.upload('json', lines(PRINTED.map(([, text]) => text)));
  expect(rejected.map(({ raw }) => raw)).toEqual([]);
  expect(rows.map(([ts], at) => [PRINTED[at][0], ts])).toEqual(expected);
});

test('a printed offset gives the same instant in any zone of the engine', async () => {
  const rig = await Rig.open('ts TIMESTAMP', { timezone: 'Asia/Tokyo' });
  const zoned = PRINTED.filter(([writer]) =>
    /^(Go|Ruby|Rails|Rust|Java Date|Java Zoned|\.NET)/.test(writer),
  );
  const { rows } = await rig.upload('json', lines(zoned.map(([, text]) => text)));
  expect(rows.flat()).toEqual(zoned.map(([, , fraction = '']) => `2024-07-25T22:05:00${fraction}`));
});

test('a zone that is unknown, or whose name several zones share, is rejected', async () => {
  const rig = await Rig.open('ts TIMESTAMP');
  const texts = ['CST', 'IST', 'XYZ', 'EST+5', '+02:00:30 soon'].map(
    (zone) => `Thu Jul 25 13:05:00 ${zone} 2024`,
  );
  const { rows, rejected } = await rig.upload('json', lines(texts));
  expect([rows, rejected.length]).toEqual([[], texts.length]);
});

test('an epoch from 1e17 up is in nanoseconds', async () => {
  const rig = await Rig.open('ts TIMESTAMP, exact TIMESTAMP_NS');
  const body = ['1709310606301000789', '-1000000000000000001'].map((n) => `${n},${n}\n`).join('');
  expect((await rig.upload('csv', body)).rows).toEqual([
    ['2024-03-01T16:30:06.301', '2024-03-01T16:30:06.301000789'],
    ['1938-04-24T22:13:19.999999', '1938-04-24T22:13:19.999999999'],
  ]);
});
