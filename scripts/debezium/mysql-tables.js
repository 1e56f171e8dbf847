/** The tables that are recorded from MySQL. See `record.js` for their shape. */

const blob = (name) => `regexp_replace(hex(${name}), '(..)', '\\\\\\\\x$1')`;
const zoned = (name) => `concat(${name}, '+00')`;

// prettier-ignore
const kinds = [
  ['id', 'bigint', 'BIGINT', ['1', '9007199254740993', '-9223372036854775807', '4']],
  ['huge', 'bigint unsigned', 'UBIGINT', ['18446744073709551615', '9223372036854775808', '1']],
  ['day', 'date', 'DATE', ["'1972-05-01'", "'1969-12-31'", "'1000-01-01'", "'9999-12-31'"]],
  ['at_s', 'datetime', 'TIMESTAMP', ["'1972-05-01 00:00:00'", "'1969-12-31 23:59:59'", "'2024-03-10 02:30:00'"]],
  ['at_us', 'datetime(6)', 'TIMESTAMP', ["'1970-01-01 00:00:01.000001'", "'1900-02-03 04:05:06.789012'", "'9999-12-31 23:59:59.999999'"]],
  ['zoned', 'timestamp(6) NULL', 'TIMESTAMPTZ', ["'1970-01-01 00:00:01.000001'", "'2024-11-03 05:30:00'"], zoned],
  ['clock', 'time(6)', 'TIME', ["'00:00:00.000001'", "'13:14:15.161718'"]],
  ['span', 'time', 'INTERVAL', ["'838:59:59'", "'-25:00:01'", "'00:00:00'"]],
  ['born', 'year', 'INTEGER', ['1901', '2155']],
  ['price', 'decimal(10,2)', 'DECIMAL(10,2)', ['12.34', '-0.01', '0', '-99999999.99']],
  ['wide', 'decimal(38,10)', 'DECIMAL(38,10)', ['1234567890123456789012345678.0123456789', '-1.28']],
  ['ratio', 'double', 'DOUBLE', ['0.1', '-1e300']],
  ['flag', 'boolean', 'BOOLEAN', ['true', 'false']],
  ['bytes', 'blob', 'BLOB', ["x'00ff5c27'", "''", "'hello'"], blob],
  ['one_bit', 'bit(1)', 'BOOLEAN', ['1', '0'], (name) => `${name} + 0`],
  ['bits', 'bit(12)', 'BIT', ["b'000100000011'", '0'], (name) => `lpad(bin(${name}), 12, '0')`],
  ['mask', 'bit(64)', 'UBIGINT', ['18446744073709551614', '258'], (name) => `${name} + 0`],
  ['doc', 'json', 'JSON', [`'{"a": [1, 2], "b": "x"}'`, `'"text"'`, "'7'"]],
  ['feeling', "enum('sad', 'glad')", "ENUM('sad', 'glad')", ["'glad'", "'sad'"]],
  ['colours', "set('red', 'blue')", 'VARCHAR', ["'red,blue'", "''"]],
  ['words', 'text', 'VARCHAR', ["'AAEC'", "''", `'"é\\n😀'`, "'12345'"]],
];

export const setUp = [];

export const tables = {
  kinds: {
    columns: kinds,
    key: ['id'],
    changes: [
      `INSERT INTO kinds SELECT id DIV 2 + 100, ${kinds.slice(1).map(([name]) => name)} FROM kinds`,
    ],
  },
  keyed: {
    columns: [
      ['day', 'date', 'DATE', ["'1972-05-01'", "'1969-12-31'", "'1970-01-01'"]],
      ['stamp', 'datetime', 'TIMESTAMP', Array(3).fill("'1970-01-02 03:04:05'")],
      ['amount', 'decimal(6,2)', 'DECIMAL(6,2)', ['1.5', '-2.25', '0']],
      ['code', 'varbinary(4)', 'BLOB', ["x'ff00'", "'a'", "'b'"], blob],
    ],
    key: ['day', 'stamp', 'amount', 'code'],
    changes: ['DELETE FROM keyed WHERE amount = 0', 'UPDATE keyed SET amount = amount + 1'],
  },
  unkeyed: {
    columns: [
      ['stamp', 'datetime', 'TIMESTAMP', Array(3).fill("'1972-05-01 00:00:00'")],
      ['amount', 'decimal(6,2)', 'DECIMAL(6,2)', ['1.5', '1.5', '2']],
    ],
    key: [],
    changes: [
      'DELETE FROM unkeyed WHERE amount = 1.5 LIMIT 1',
      'UPDATE unkeyed SET amount = 3 WHERE amount = 2',
    ],
  },
  emptied: {
    columns: [['id', 'int', 'INTEGER', ['1', '2']]],
    key: ['id'],
    changes: [
      'INSERT INTO emptied VALUES (3)',
      'TRUNCATE emptied',
      'INSERT INTO emptied VALUES (2)',
    ],
  },
};
