/** The tables that are recorded from PostgreSQL. See `record.js` for their shape. */

const blob = (name) => `regexp_replace(encode(${name}, 'hex'), '(..)', '\\\\x\\1', 'g')`;
const json = (name) => `to_json(${name})`;
const micros = (name) => `(extract(epoch FROM ${name}) * 1e6)::bigint || ' microseconds'`;
const map = (name) => `'{' || replace(${name}::text, '=>', '=') || '}'`;
const era = (name) => `regexp_replace(${name}::text, '^(\\S+)(.*) BC', '\\1 (BC)\\2')`;
const UUID = "'5f0c1d52-7a33-4e0b-9c41-0d6b2f8e7a10'";

/** A row with such a value is stored out of line, and an update that leaves it alone does not log it. */
const long = (letter) => `repeat('${letter}', 2100)`;
const medium = (letter) => `repeat('${letter}', 60)`;

// prettier-ignore
const kinds = [
  ['id', 'bigint', 'BIGINT', ['1', '9007199254740993', '-9223372036854775808', '4']],
  ['day', 'date', 'DATE', ["'1972-05-01'", "'1969-12-31'", "'0001-01-01'", "'12345-06-07'"]],
  ['endless_day', 'date', 'DATE', ["'infinity'", "'-infinity'", "'1970-01-01'"]],
  ['at_ms', 'timestamp(3)', 'TIMESTAMP', ["'1972-05-01 00:00:00'", "'1969-12-31 23:59:59.999'", "'2024-03-10 02:30:00.5'"]],
  ['at_us', 'timestamp', 'TIMESTAMP', ["'1970-01-01 00:00:01.000001'", "'1900-02-03 04:05:06.789012'", "'9999-12-31 23:59:59.999999'"]],
  ['endless', 'timestamp', 'TIMESTAMP', ["'infinity'", "'-infinity'"]],
  ['endless_ms', 'timestamp(3)', 'TIMESTAMP', ["'infinity'", "'-infinity'"]],
  ['zoned', 'timestamptz', 'TIMESTAMPTZ', ["'1969-07-20 20:17:40.123456-05'", "'infinity'", "'-infinity'", "'2024-11-03 05:30:00+00'"]],
  ['clock_ms', 'time(3)', 'TIME', ["'00:00:00.001'", "'23:59:59.999'"]],
  ['clock', 'time', 'TIME', ["'00:00:00.000001'", "'13:14:15.161718'", "'24:00:00'"]],
  ['zoned_clock', 'timetz', 'TIMETZ', ["'10:11:12.5+00'", "'00:00:00+00'"]],
  ['span', 'interval', 'INTERVAL', ["'1 day'", "'-3 days -04:05:06.000007'", "'0'", "'1000 hours'"], micros],
  ['price', 'numeric(10,2)', 'DECIMAL(10,2)', ['12.34', '-0.01', '0', '-99999999.99']],
  ['wide', 'numeric(38,10)', 'DECIMAL(38,10)', ['1234567890123456789012345678.0123456789', '-1.28', '1.28']],
  ['loose', 'numeric', 'DECIMAL(30,8)', ['1.5', '-123456789012345678.12345678', '1e6']],
  ['cash', 'money', 'DECIMAL(19,2)', ['12.34', '-5'], (name) => `${name}::numeric`],
  ['ratio', 'float8', 'DOUBLE', ['0.1', "'Infinity'", "'NaN'", '-1e300']],
  ['single', 'float4', 'FLOAT', ['0.1', "'-Infinity'"]],
  ['flag', 'boolean', 'BOOLEAN', ['true', 'false']],
  ['bytes', 'bytea', 'BLOB', ["'\\x00ff5c27'", "''", "'hello'"], blob],
  ['one_bit', 'bit(1)', 'BOOLEAN', ["'1'", "'0'"]],
  ['bits', 'bit(12)', 'BIT', ["'000100000011'", "'000000000000'", "'111111111111'"]],
  ['doc', 'jsonb', 'JSON', [`'{"a": [1, 2], "b": "x\\ny"}'`, `'"text"'`, "'7'"]],
  ['spread', 'json', 'JSON', [`E'{\\n"a": 1}'`]],
  ['feeling', 'mood', "ENUM('sad', 'glad')", ["'glad'", "'sad'"]],
  ['token', 'uuid', 'UUID', [UUID]],
  ['words', 'text', 'VARCHAR', ["'AAEC'", "''", `E'"é\\n😀\\\\'`, "'12345'"]],
  ['numbers', 'bigint[]', 'BIGINT[]', ["'{1,NULL,9007199254740993}'", "'{}'"], json],
  ['tags', 'text[]', 'VARCHAR[]', [`'{a,"b,c"}'`], json],
  ['days', 'date[]', 'DATE[]', ["'{1972-05-01,1969-12-31}'"], json],
  ['moments', 'timestamp[]', 'TIMESTAMP[]', [`'{"1972-05-01 01:02:03.000004"}'`], json],
  ['prices', 'numeric(10,2)[]', 'DECIMAL(10,2)[]', ["'{1.50,-2.25}'"], json],
  ['tokens', 'uuid[]', 'UUID[]', [`ARRAY[${UUID}::uuid]`], json],
  ['pairs', 'hstore', 'MAP(VARCHAR, VARCHAR)', ["'a=>1'"], map],
  ['ancient', 'date', 'DATE', ["'0044-03-15 BC'", "'1500-03-01'"], era],
  ['ancient_at', 'timestamp', 'TIMESTAMP', ["'0044-03-15 12:00:00 BC'", "'1500-03-01 01:02:03'"], era],
  ['instants', 'timestamptz[]', 'TIMESTAMPTZ[]', [`'{"1969-12-31 23:00:00.5-03"}'`], json],
  ['clocks', 'time[]', 'TIME[]', ["'{01:02:03.004}'"], json],
  ['blobs', 'bytea[]', 'BLOB[]', ["ARRAY['ab'::bytea]"], (name) => `'[' || encode(${name}[1], 'escape') || ']'`],
  ['address', 'inet', 'VARCHAR', ["'10.0.0.0/8'"]],
];

// prettier-ignore
const toasted = [
  ['id', 'int', 'INTEGER', ['1', '2', '3']],
  ['n', 'int', 'INTEGER', ['0', '0', '0']],
  ['body', 'text', 'VARCHAR', [long('a'), long('b')]],
  ['bytes', 'bytea', 'BLOB', [`${medium('c')}::bytea`], (name) => `encode(${name}, 'escape')`],
  ['doc', 'jsonb', 'JSON', [`to_jsonb(${medium('d')})`]],
  ['tags', 'text[]', 'VARCHAR[]', [`ARRAY[${medium('e')}]`], json],
  ['numbers', 'int[]', 'INTEGER[]', ['array_fill(7, ARRAY[12])'], json],
  ['longs', 'bigint[]', 'BIGINT[]', ['array_fill(8, ARRAY[6])'], json],
  ['tokens', 'uuid[]', 'UUID[]', [`array_fill(${UUID}::uuid, ARRAY[3])`], json],
  ['docs', 'jsonb[]', 'JSON[]', [`ARRAY[jsonb_build_object('f', ${medium('f')})]`], json],
  ['days', 'date[]', 'DATE[]', ["array_fill('1972-05-01'::date, ARRAY[12])"], json],
  ['blobs', 'bytea[]', 'BLOB[]', [`ARRAY[${medium('h')}::bytea]`], (name) => `'[' || encode(${name}[1], 'escape') || ']'`],
  ['pairs', 'hstore', 'MAP(VARCHAR, VARCHAR)', [`hstore('g', ${medium('g')})`], map],
];

const outOfLine = (table, columns) => [
  `ALTER TABLE ${table} SET (toast_tuple_target = 128)`,
  ...columns.slice(2).map(([name]) => `ALTER TABLE ${table} ALTER ${name} SET STORAGE EXTERNAL`),
];

const pair = [
  ['id', 'int', 'INTEGER', ['1', '2']],
  ['name', 'text', 'VARCHAR', ["'ann'", "'bo'"]],
];

export const setUp = ["CREATE TYPE mood AS ENUM ('sad', 'glad')", 'CREATE EXTENSION hstore'];

export const tables = {
  kinds: {
    columns: kinds,
    key: ['id'],
    // The log is decoded by other code than the snapshot, so each row is sent both ways.
    changes: [
      `INSERT INTO kinds SELECT id / 2 + 100, ${kinds.slice(1).map(([name]) => name)} FROM kinds`,
    ],
  },
  keyed: {
    columns: [
      ['day', 'date', 'DATE', ["'1972-05-01'", "'1969-12-31'", "'1970-01-01'"]],
      ['stamp', 'timestamp', 'TIMESTAMP', Array(3).fill("'1970-01-02 03:04:05.000006'")],
      ['amount', 'numeric(6,2)', 'DECIMAL(6,2)', ['1.5', '-2.25', '0']],
      ['code', 'bytea', 'BLOB', ["'\\xff00'", "'a'", "'b'"], blob],
      ['body', 'text', 'VARCHAR', [long('a'), long('b'), "'c'"]],
    ],
    key: ['day', 'stamp', 'amount', 'code'],
    setUp: ['ALTER TABLE keyed ALTER body SET STORAGE EXTERNAL'],
    changes: ['DELETE FROM keyed WHERE amount = 0', 'UPDATE keyed SET amount = amount + 1'],
  },
  toasted: {
    columns: toasted,
    key: ['id'],
    setUp: outOfLine('toasted', toasted),
    changes: [
      'UPDATE toasted SET n = 1',
      `UPDATE toasted SET body = ${long('z')} WHERE id = 2`,
      'UPDATE toasted SET id = id + 10 WHERE id < 3',
      'UPDATE toasted SET n = 2',
      'UPDATE toasted SET id = 2 WHERE id = 11',
    ],
  },
  unkeyed: {
    columns: toasted,
    key: [],
    setUp: [...outOfLine('unkeyed', toasted), 'ALTER TABLE unkeyed REPLICA IDENTITY FULL'],
    changes: ['UPDATE unkeyed SET n = 1', 'DELETE FROM unkeyed WHERE id = 2'],
  },
  emptied: {
    columns: pair,
    key: ['id'],
    changes: [
      "INSERT INTO emptied VALUES (3, 'cy')",
      'TRUNCATE emptied',
      "INSERT INTO emptied VALUES (2, 'di'), (4, 'ed')",
      'DELETE FROM emptied WHERE id = 4',
    ],
  },
};
