import { expect, test } from 'vitest';
import { zoneOf } from '../../src/connectors/formats/zone.js';
import type { Json } from '../../src/runtime/db/values.js';
import { Rig } from './rig.js';

const BAD = Symbol('rejected');
const NOON = '2024-03-01T12:00:00';

const CASES: Record<string, Record<string, Json | typeof BAD>> = {
  BIGINT: {
    ...{ '-7': -7, ' 7 ': 7, '7.0': 7, '1e3': 1000, '1.5e3': 1500, ' ': null },
    ...{ '1.5': BAD, '15e-1': BAD, '9007199254740993.5': BAD, '9223372036854775808': BAD },
    ...{ '1,000,000': 1_000_000, '1,5': BAD, true: BAD, '-': BAD },
  },
  DOUBLE: { '1.5': 1.5, NaN: 'NaN', '1,5': 1.5, '1,2,3': BAD },
  BOOLEAN: { TRUE: true, ' true ': true, '0': false, maybe: BAD },
  TIMESTAMP: {
    ...{ '1709265600': NOON, '1709265600000': NOON, '1709265600000000': NOON },
    '2024-03-01T04:00Z': NOON,
    '1709265600.25': `${NOON}.25`,
    '99999999999': '5138-11-16T17:46:39',
    '100000000000': '1973-03-03T17:46:40',
    '100000000000000': '1973-03-03T17:46:40',
    '-1': '1970-01-01T07:59:59',
    ...{ '2024-03-01 12:00:00': NOON, '2024/3/1 12:00': NOON, '2024-03-01T04:00:00.000Z': NOON },
    ...{ '2024-03-01T05:00:00+01:00': NOON, '2024-02-29 23:00:00-05': NOON },
    ...{ '2024-03-01 04:00:00 UTC': NOON, '2024-03-01': '2024-03-01T00:00:00' },
    ...{
      '1709265600000000000': '2024-03-01T12:00:00',
      '-9223372036854775808': BAD,
      '01/02/24': BAD,
    },
    ...{
      '1/02/24': BAD,
      '2024-02-30': BAD,
      '2024-03-01 01:00:00 PM': '2024-03-01T13:00:00',
      soon: BAD,
    },
  },
  TIMESTAMPTZ: {
    '1709265600': '2024-03-01T04:00:00Z',
    '2024-03-01 12:00:00': '2024-03-01T04:00:00Z',
    '2024-03-01T05:00:00+01:00': '2024-03-01T04:00:00Z',
  },
  TIMESTAMP_NS: { '1709265600': NOON, '99999999999': BAD },
  DATE: {
    ...{ '2024-03-01': '2024-03-01', '2024/3/1': '2024-03-01' },
    ...{ '2024-02-29T20:00:00Z': '2024-03-01', '01-02-03': BAD, '2024-03-01 x': BAD },
  },
  'INTEGER[]': { '[1, 2]': [1, 2], '[1, NULL]': [1, null], '[1.5]': BAD, '[1, x]': BAD },
  "ENUM('a', 'b')": { a: 'a', c: BAD },
};

test.each(Object.entries(CASES))('text as %s', async (type, cases) => {
  const rig = await Rig.open(`v ${type}`, { timezone: 'Asia/Shanghai' });
  for (const [text, expected] of Object.entries(cases)) {
    const { rows, rejected } = await rig.upload('csv', `"${text}"`);
    expect(rejected.length > 0 ? BAD : rows[0]?.[0], text).toEqual(expected);
    if (expected === BAD) expect(rejected[0]?.reason).toContain(`cannot read '${text}'`);
  }
});

test.each([
  'America/New_York',
  'Australia/Lord_Howe',
  'Africa/Casablanca',
  'Pacific/Apia',
  'Asia/Shanghai',
])('arithmetic gives the same wall-clock time as ICU in %s', async (timezone) => {
  const { db } = await Rig.open('v INTEGER', { timezone });
  const zone = await zoneOf(db, timezone, true);
  const differing = await db.value(`
      SELECT count(*) FROM range(700000000000000, 2300000000000000, 7001000000) t(micros)
      WHERE ${zone.wallClock('micros')} IS DISTINCT FROM make_timestamptz(micros)::TIMESTAMP`);
  expect(differing).toBe(0);
});
