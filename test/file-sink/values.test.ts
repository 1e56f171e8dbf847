import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dataFolder, rig } from '../rig.js';
import { FORMATS, texts } from './folder.js';

/** Each type with its values as SQL. Shorter lists are filled with nulls. */
const VALUES: Record<string, readonly string[]> = {
  VARCHAR: ["''", `'a,"b"'`, "e'x\\ny\\r\\nz\\r'", "' 广😀 '", "'NULL'", "'\\N'", "'#'", "' '"],
  BOOLEAN: ['true', 'false'],
  BIGINT: ['9223372036854775807', '-9007199254740993'],
  HUGEINT: ['12345678901234567890123456789012345678'],
  DOUBLE: ["'0.1'", "'1e308'", "'nan'", "'-inf'", "'0.30000000000000004'", "'5e-324'"],
  FLOAT: ["'0.1'", "'inf'"],
  'DECIMAL(10,2)': ['1.10', '-99999999.99'],
  'DECIMAL(38,18)': ["'12345678901234567890.123456789012345678'", "'0.000000000000000001'"],
  DATE: ["'2024-02-29'", "'0987-01-02'", "'infinity'"],
  TIME: ["'23:59:59.999999'"],
  TIMETZ: ["'01:02:03+05'"],
  TIMESTAMP: ["'2024-03-10 02:30:00.000001'", "'1969-12-31 00:00:00'"],
  TIMESTAMP_NS: ["'2024-01-01 00:00:00.123456789'"],
  TIMESTAMPTZ: ["'2024-11-03 05:30:00.5Z'", "'2024-11-03 06:30:00.5Z'"],
  INTERVAL: ["'1 month 2 days 3.000004 seconds'", "'-5 days'"],
  UUID: ["'00112233-4455-6677-8899-aabbccddeeff'"],
  BLOB: ["'\\x00\\xFF\\x5Ca'"],
  JSON: [`'{"a":[1,"b"]}'`],
  'VARCHAR[]': [`['a, b', NULL, '', 'NULL', '"]']`, '[]'],
  'MAP(VARCHAR, INT[])': ["MAP {'a=b': [1, NULL], '': NULL}"],
  'STRUCT(wide DECIMAL(38,20), "HUGEINT" HUGEINT, t TIMESTAMP, gap INTERVAL)': [
    "('1.00000000000000000001', 18446744073709551617, '2024-01-01 01:02:03', '1 microsecond')",
    '(NULL, NULL, NULL, NULL)',
  ],
};

test.each(FORMATS)('%s reads back the same through the file source', async (format) => {
  const baseDir = await dataFolder();
  const t = await rig({ baseDir });
  const types = Object.keys(VALUES);
  const columns = `id INT, ${types.map((type, at) => `"c ${at}'" ${type}`).join()}`;
  await t.sql(`SET timezone = 'America/New_York'; CREATE STREAM written (${columns});
    CREATE SINK f FROM written WITH (connector = 'file', path = 'out', format = '${format}')`);
  for (let id = 0; id <= VALUES.VARCHAR!.length; id++) {
    const values = types.map((type) => `CAST(${VALUES[type]![id] ?? 'NULL'} AS ${type})`);
    await t.sql(`INSERT INTO written VALUES (${id}, ${values.join()}); FLUSH`);
  }
  await t.sql(`CREATE STREAM back (${columns}) WITH (connector = 'file', path = 'out');
    CREATE MATERIALIZED VIEW read AS FROM back; FLUSH`);
  const asText = (name: string) => t.rows(`SELECT COLUMNS(*)::VARCHAR FROM ${name} ORDER BY id`);
  expect(await t.rows('SELECT reason FROM sys.rejected_rows')).toEqual([]);
  if (format === 'csv')
    expect((await texts(join(baseDir, 'out')))[0]).toMatch(/\n0,"",true,[^]*\n8,,,/);
  expect(await asText('read')).toEqual(await asText('written'));
});

test('JSON lines are JSON even for numbers that it lacks', async () => {
  const out = await dataFolder();
  const t = await rig();
  await t.sql(`CREATE STREAM s (x DOUBLE);
    CREATE SINK f FROM s WITH (connector = 'file', path = '${out}', format = 'json');
    INSERT INTO s VALUES ('1.5'), ('nan'), ('-inf'), (NULL); FLUSH`);
  expect(await texts(out)).toEqual(['{"x":1.5}\n{"x":"nan"}\n{"x":"-inf"}\n{"x":null}\n']);
});

test.each([
  ['csv', ''],
  ['json', ''],
  ['parquet', ", roll_interval = '0'"],
])('a file source follows a running %s sink', async (format, options) => {
  const t = await rig({ baseDir: await dataFolder() });
  await t.sql(`CREATE STREAM s (n INT);
    CREATE SINK f FROM s WITH (connector = 'file', path = 'out', format = '${format}' ${options});
    CREATE STREAM back (n INT) WITH (connector = 'file', path = 'out');
    CREATE MATERIALIZED VIEW read AS FROM back`);
  for (const n of [1, 2, 3]) await t.sql(`INSERT INTO s VALUES (${n}); FLUSH`);
  expect(await t.rows('FLUSH; FROM read ORDER BY n')).toEqual([[1], [2], [3]]);
});
