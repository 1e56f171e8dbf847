/** Values that the recordings lack: those that leave doubt, bad ones, and other columns' types. */
import { expect, test } from 'vitest';
import type { Broker } from '../kafka/broker.js';
import { rig } from '../rig.js';
import { debeziumTable, event, from } from './table.js';

const created = (x: unknown, more?: object) => event('c', null, { x }, more);

function described(...members: (readonly [field: string, value: unknown, schema: object])[]) {
  const row = {
    field: 'after',
    fields: members.map(([field, , schema]) => ({ field, ...schema })),
  };
  const after = Object.fromEntries(members.map(([field, value]) => [field, value]));
  return { value: JSON.stringify({ schema: { fields: [row] }, payload: { op: 'c', after } }) };
}

const time = (name: string) => ({ name: `io.debezium.time.${name}` });
const DECIMAL = { name: 'org.apache.kafka.connect.data.Decimal', parameters: { scale: '2' } };
const BITS = { name: 'io.debezium.data.Bits', parameters: { length: '12' } };

/** A column's type, a value, its schema, and the text of what arrives. */
const DESCRIBED: [string, unknown, object, string][] = [
  ['TIMESTAMP_NS', -1, time('NanoTimestamp'), '1969-12-31 23:59:59.999999999'],
  ['TIMESTAMP', 851, time('Date'), '1972-05-01 00:00:00'],
  ['TIMESTAMP', '1972-05-01T01:02:03Z', time('IsoTimestamp'), '1972-05-01 01:02:03'],
  ['TIMESTAMP', '1972-05-01T01:02:03Z', time('ZonedTimestamp'), '1972-05-01 10:02:03'],
  ['TIMESTAMP', 1_700_000_000, { type: 'int64' }, '2023-11-15 07:13:20'],
  ['DATE', -1, time('Timestamp'), '1969-12-31'],
  ['DATE', -2147472692, time('Date'), 'infinity'],
  ['BIGINT', 5, time('MicroTimestamp'), '5'],
  ['TIME', 1_000_000_000, time('NanoTime'), '00:00:01'],
  ['TIME', '10:11:12.5Z', time('ZonedTime'), '10:11:12.5'],
  ['INTERVAL', 86_400_000_000, time('MicroDuration'), '1 day'],
  ['INTERVAL', 'P1Y2M3DT4H5M6.78S', time('Interval'), '1 year 2 months 3 days 04:05:06.78'],
  ['DECIMAL(10,4)', 'BNI=', DECIMAL, '12.3400'],
  ['DECIMAL(10,2)', '1234', DECIMAL, '-26588.24'],
  ['DECIMAL(10,2)', 12.34, DECIMAL, '12.34'],
  ['DECIMAL(10,2)', '1234', { type: 'string' }, '1234.00'],
  ['DOUBLE', 'BNI=', DECIMAL, '12.34'],
  ['INTEGER', 'AwE=', BITS, '259'],
  ['BLOB', 'AwE=', BITS, '\\x01\\x03'],
  ['VARCHAR', 'aMOp', { type: 'bytes' }, 'hé'],
  ['VARCHAR', '{"a": 1}', { name: 'io.debezium.data.Json' }, '{"a": 1}'],
  ['STRUCT(a INTEGER)', '{"a": 1}', { name: 'io.debezium.data.Json' }, "{'a': 1}"],
  ['BLOB', { wkb: 'AQI=', srid: null }, { type: 'struct' }, '\\x01\\x02'],
  ['STRUCT(wkb BLOB)', { wkb: 'YQ==' }, { type: 'struct' }, "{'wkb': a}"],
];

export function valueCases(broker: Broker) {
  test('a schema tells what a value is, whatever column it goes to', async () => {
    const t = await debeziumTable(broker, DESCRIBED.map(([type], at) => `x${at} ${type}`).join());
    const fields = DESCRIBED.map(([, value, schema], at) => [`x${at}`, value, schema] as const);
    expect(await t.apply(described(...fields))).toEqual([DESCRIBED.map(([, , , text]) => text)]);
    expect(t.warnings).toEqual([]);
  });

  test('a schema that changes is followed, and a field finds its column loosely', async () => {
    const t = await debeziumTable(broker, '_X TIMESTAMP');
    const units = ['Timestamp', 'Timestamp', 'MicroTimestamp'];
    expect(
      (await t.apply(...units.map((unit) => described(['x', 1000, time(unit)])))).flat(),
    ).toEqual(['1970-01-01 00:00:00.001', '1970-01-01 00:00:01', '1970-01-01 00:00:01']);
  });

  test('an assumed unit is warned of once, and a time that it cannot mean is rejected', async () => {
    const t = await debeziumTable(broker, 'x TIMESTAMP');
    const counts = [73_526_400_000, -1, 1_700_000_000_000_000, '2024-03-01T10:00:00'];
    expect((await t.apply(...counts.map((x) => created(x, from('mysql'))))).flat()).toEqual([
      '1969-12-31 23:59:59.999',
      '1972-05-01 00:00:00',
      '2024-03-01 10:00:00',
    ]);
    expect(await t.reasons()).toEqual([expect.stringMatching(/"x".*1700000000000000.*epoch_unit/)]);
    expect(t.warnings.filter((text) => !text.includes('rejected'))).toEqual([
      expect.stringMatching(/^t: .*column "x".* read as ms .*epoch_unit/),
    ]);
  });

  test("a column's precision or an option leaves no doubt", async () => {
    const columns = 'a TIMESTAMP(3), b TIMESTAMP, c DECIMAL(10,2), d BLOB';
    const options = `time_units = 'B: s', decimal_handling_mode = 'precise', binary_handling_mode = 'base64-url-safe'`;
    const t = await debeziumTable(broker, columns, { options });
    const row = { a: 1, b: 1, c: '1234', d: '-_8=' };
    expect(await t.apply(event('c', null, row, from('postgresql')))).toEqual([
      ['1970-01-01 00:00:00.001', '1970-01-01 00:00:01', '-26588.24', '\\xFB\\xFF'],
    ]);
    expect(t.warnings).toEqual([]);
  });

  test('a decimal that is both digits and base64 is read as those before it were', async () => {
    const t = await debeziumTable(broker, 'x DECIMAL(10,2)');
    expect((await t.apply(created('0.50'), created('1234'))).flat()).toEqual(['0.50', '1234.00']);
    expect(t.warnings).toEqual([]);
    const rows = await t.apply(created('none'), created('BNI='), created('1234'));
    expect(rows.flat()).toEqual(['-26588.24', '0.50', '12.34', '1234.00']);
    expect(t.warnings).toEqual([
      expect.stringContaining('decimal_handling_mode'),
      expect.stringContaining("cannot read 'none'"),
    ]);
  });

  test('a value that cannot be read is rejected, and its neighbours count', async () => {
    const t = await debeziumTable(broker, 'a BLOB, b DOUBLE, c TIME, d DECIMAL(4,2)');
    const rows = [
      { a: 'no!' },
      { b: 'BNI=' },
      { c: 9e10 },
      { d: { scale: 1e9, value: 'AQ==' } },
      { b: 1 },
    ];
    expect(await t.apply(...rows.map((row) => event('c', null, row)))).toEqual([
      [null, '1.0', null, null],
    ]);
    expect(await t.reasons()).toEqual([
      expect.stringMatching(/"a".*binary_handling_mode/),
      expect.stringMatching(/"b".*DECIMAL column/),
      expect.stringMatching(/"c".*25:00:00.*INTERVAL/),
      expect.stringMatching(/"d": cannot read/),
    ]);
  });

  test('a wrong option is refused at CREATE', async () => {
    const [t, events] = [await rig(), await broker.topic()];
    for (const [options, message] of [
      ["format = 'debezium-json', time_units = 'y: ms'", "invalid time_units entry 'y: ms'"],
      ["format = 'debezium-json', time_units = 'x: days'", "invalid time_units entry 'x: days'"],
      ["format = 'debezium-json', unavailable_value_placeholder = ''", 'invalid unavailable'],
      ["binary_handling_mode = 'hex'", 'the json format has no binary_handling_mode'],
    ])
      expect(
        (await t.failure(`CREATE TABLE t (x TIME) ${events.with(options)}`)).message,
      ).toContain(message);
  });
}
