import { expect, test } from 'vitest';
import { epochFact } from '../../src/connectors/formats/epochs.js';
import { plainRows } from '../../src/connectors/formats/plain-rows.js';
import { observations } from '../../src/runtime/staging.js';
import { rig } from '../rig.js';

const WHOLE = ['0', '-1', '127', '128', '-0', '007', '1.0', '1.5', '2147483648', '1e3', ' 1'];
const LONG = ['9223372036854775807', '-9223372036854775808', '9223372036854775808'];
const REAL = ['0.1', '-12.50', '1.234', '1.000', '0.0000001', '-0.0', '99999.99', '100000'];
const PRECISE = ['0.30000000000000004', '16777217.000000001', '123456789012.345'];
const TIMES = [
  ...['2026-03-08 02:30:00', '2026-11-01T01:30:00.123456', '2024-02-29T23:59:59.5Z'],
  ...['2026-02-29 00:00:00', '2026-01-01T00:00:00+02:00', '1780000000', '1780000000123'],
];
const VALUES = {
  TINYINT: WHOLE,
  UINTEGER: WHOLE,
  BIGINT: LONG,
  HUGEINT: LONG,
  DOUBLE: [...REAL, ...PRECISE],
  FLOAT: [...REAL, ...PRECISE],
  'DECIMAL(7,2)': REAL,
  'DECIMAL(30,9)': [...REAL, ...PRECISE],
  BOOLEAN: ['true', 'false', 'yes', ''],
  DATE: ['2024-02-29', '2026-02-29', '2026-04-31', '0024-01-01'],
  TIMESTAMP: TIMES,
  TIMESTAMPTZ: TIMES,
  UUID: ['123e4567-e89b-12d3-a456-426614174000', 'x'],
  VARCHAR: ["it's", ' a ', '', 'NULL', 'null', 'true', '1.50', '12', '007', 'é\u00a0😀', 'a\\b'],
};

/** Of a stream that has had epochs in both units. */
const seen = () =>
  observations(() => undefined, new Set([epochFact('v', 's'), epochFact('v', 'ms')]));

type Format = 'json' | 'csv';

/** Sends the plain ones among `bodies` both ways, and gives how many there were. */
async function agreeing(
  { engine, sql, rows }: Awaited<ReturnType<typeof rig>>,
  type: string,
  format: Format,
  bodies: readonly string[],
  timezone = 'UTC',
): Promise<number> {
  // A table takes every upload through the decoder.
  await sql(`CREATE STREAM quick (id INT, v ${type}) WITH (retention = '1 day');
    CREATE TABLE decoded (id INT, v ${type})`);
  const { columns } = await sql('FROM quick');
  const plain = bodies.filter((body) =>
    plainRows({ bytes: Buffer.from(body), format, options: {} }, { columns, timezone, ...seen() }),
  );
  for (const body of plain) {
    const receipt = await engine.ingest('decoded', body, { format });
    expect(await engine.ingest('quick', body, { format }), body).toEqual(receipt);
  }
  const all = (name: string) => rows(`SELECT id, v::VARCHAR FROM ${name} ORDER BY ALL`);
  expect(await all('quick'), `${type} in ${format}`).toEqual(await all('decoded'));
  await sql('DROP STREAM quick; DROP TABLE decoded');
  return plain.length;
}

test.each([
  ...Object.keys(VALUES).map((type) => [type, 'UTC']),
  ['TIMESTAMP', 'America/New_York'],
  ['TIMESTAMPTZ', 'America/New_York'],
])('a plain %s in %s is what the decoder reads', async (type, timezone) => {
  const job = await rig();
  await job.sql(`SET timezone = '${timezone}'`);
  const { columns } = await job.sql(`SELECT 1 AS id, NULL::${type} AS v`);
  const values = VALUES[type as keyof typeof VALUES];
  const body = (format: Format, head: string, lines: string[]): string[] => {
    const isPlain = (line: string) =>
      plainRows(
        { bytes: Buffer.from(head + line), format, options: {} },
        { columns, timezone, ...seen() },
      );
    return [head + lines.filter(isPlain).join('\n')];
  };
  const records = values.flatMap((value, id) =>
    [value, JSON.stringify(value)].map((written) => `{"id":${id},"v":${written}}`),
  );
  const lines = values.map((value, id) => `${id},${value}`);
  expect(await agreeing(job, type, 'json', body('json', '', records), timezone)).toBe(1);
  expect(await agreeing(job, type, 'csv', body('csv', 'id,v\n', lines), timezone)).toBe(1);
});

test('a plain body has the records that the decoder finds', async () => {
  const job = await rig();
  const json = [
    ...['{"id":1}\r\n{"v":"a\\n\\u00e9\\ud83d\\ude00\\""}\n', '[ {"id":2},\n{ "v" : null } ]\n'],
    ...['{"x":1,"x":2,"id":3}', '{"id":4,"id":5}', '{"ID":6}', '{"id":null,"ID":7}', '{"x":1}'],
    ...['{}', '[]', '', '[{"id":8},]', '[{"id":9}', '{"id":10,}', '{"id":11}{"id":12}'],
    ...['{"v":"\\ud83d"}', '{"v":"\\u0000"}', '{"v":"\t"}', '{"v":"\\x"}', '{"id":1,"x":"\\x"}'],
  ];
  expect(await agreeing(job, 'VARCHAR', 'json', json)).toBe(4);
  const csv = [
    ...['1,a\r\n2,\n', 'V,x,ID\na,b,3', '4\ta,b', 'id\n5', 'id, v\n6, a', '7,"a"', '8,a,b\n9,a'],
    ...['title\nid,v\n10,a', '11;a', '12,a\n\n13,b', ',\n14,a', 'id,v\n', '\ufeff15,a', '16,#\n,b'],
  ];
  expect(await agreeing(job, 'VARCHAR', 'csv', csv)).toBe(4);
});
