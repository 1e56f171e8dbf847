import { afterAll, describe, expect, it } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';
import { MillraceError } from '../../src/sql/errors.js';
import { isMysqlTable, readMysqlTable, type MysqlTable } from '../../src/sql/mysql/create-table.js';
import { quoteName, quoteString } from '../../src/sql/quote.js';
import { splitStatements } from '../../src/sql/split.js';
import { tokenize } from '../../src/sql/tokenizer.js';

const database = await Database.open(':memory:');
const db = await database.connect();
afterAll(() => {
  db.close();
  database.close();
});

function read(script: string): Promise<MysqlTable> {
  return readMysqlTable(script, splitStatements(script).at(-1)?.tokens ?? []);
}

/** Creates the translated table in DuckDB as `t`. */
async function create(script: string): Promise<MysqlTable> {
  const table = await read(script);
  const columns = table.columns.map(
    (column) =>
      `${quoteName(column.name)} ${column.type}${column.notNull ? ' NOT NULL' : ''}` +
      ` DEFAULT ${column.default ?? 'NULL'}`,
  );
  await db.run(`CREATE OR REPLACE TABLE t (${columns.join(', ')})`);
  return table;
}

describe('telling the forms apart', () => {
  it.each([
    '(`a` int)',
    '(a int(11))',
    '(a bigint unsigned)',
    '(a int not null auto_increment)',
    '(a longtext)',
    '(a year)',
    '(a double(8,2))',
    "(a int comment 'x')",
    '(a text character set utf8)',
    '(a text collate utf8mb4_bin)',
    '(a timestamp on update current_timestamp)',
    '(a int, key k (a))',
    '(a int, index (a))',
    '(a int, unique key k (a))',
    '(a text, fulltext key k (a))',
    '(a int) engine=InnoDB',
    '(a int) default character set utf8',
  ])("%s is MySQL's", async (body) => {
    const sql = `CREATE TABLE IF NOT EXISTS t ${body}`;
    expect(isMysqlTable(tokenize(sql))).toBe(true);
    expect((await create(sql)).columns).toHaveLength(1);
  });

  it.each([
    '(key VARCHAR(30), engine TEXT, comment TEXT, charset TEXT, index DECIMAL(10,2))',
    '(unsigned INT, auto_increment INT, longtext TEXT, year INT, PRIMARY KEY (year))',
    '(a DOUBLE, b DATETIME, c FLOAT(24), d INT[3], e TIMESTAMP(3), f INTERVAL YEAR)',
    '(key STRUCT(a INT, unsigned INT), index MAP(TEXT, INT))',
    "(key ENUM('a'), index UNION(a INT))",
    '(a INT, key AS (a + 1))',
    '(key INT USING COMPRESSION rle)',
    "(a TEXT COLLATE nocase DEFAULT '`', year INT, UNIQUE (a), CONSTRAINT year CHECK (year > 0))",
    '(unsigned INT CONSTRAINT charset CHECK (unsigned > 0))',
    "AS SELECT 1 unsigned, 'x' AS comment",
  ])('%s is native', async (body) => {
    const sql = `CREATE OR REPLACE TABLE engine ${body}`;
    await db.run(sql);
    expect(isMysqlTable(tokenize(sql))).toBe(false);
  });
});

describe('types', () => {
  it.each([
    ['tinyint(1)', 'TINYINT', '-128'],
    ['bool', 'TINYINT', '2'],
    ['tinyint(3) unsigned', 'UTINYINT', '255'],
    ['smallint zerofill', 'USMALLINT', '65535'],
    ['mediumint(9) signed', 'INTEGER', '-8388608'],
    ['int(10) unsigned zerofill', 'UINTEGER', '4294967295'],
    ['bigint(20)', 'BIGINT', '-9223372036854775808'],
    ['serial', 'UBIGINT', '18446744073709551615'],
    ['decimal', 'DECIMAL(10,0)', '9999999999'],
    ['numeric(30, 20) unsigned', 'DECIMAL(30,20)', '1.12345678901234567891'],
    ['float(30,2)', 'FLOAT', '1.5'],
    ['float(30)', 'DOUBLE', '0.123456789012'],
    ['double precision', 'DOUBLE', '1e+300'],
    ['real', 'DOUBLE', '0.123456789012'],
    ['bit', 'UTINYINT', '1'],
    ['bit(64)', 'UBIGINT', '18446744073709551615'],
    ['datetime(6)', 'TIMESTAMP', '9999-12-31 23:59:59.999999'],
    ['timestamp', 'TIMESTAMP', '2038-01-19 03:14:07'],
    ['date', 'DATE', '1000-01-01'],
    ['time(3)', 'INTERVAL', '-838:59:59'],
    ['year(4)', 'SMALLINT', '2155'],
    ['national char varying(3) binary', 'VARCHAR', '广告'],
    ['mediumtext', 'VARCHAR', 'a'],
    ["enum('a','b)')", 'VARCHAR', 'b)'],
    ["set('a','b')", 'VARCHAR', 'a,b'],
    ['binary(2)', 'BLOB', '\\xFF\\x00'],
    ['longblob', 'BLOB', '\\xFF'],
    ['char(1) character set binary', 'BLOB', '\\xFF'],
    ['json', 'JSON', '{"a":1}'],
  ])('%s is %s and holds %s', async (mysql, type, value) => {
    const { columns } = await create(`CREATE TABLE t (a ${mysql})`);
    expect(columns[0]?.type).toBe(type);
    await db.run(`INSERT INTO t VALUES (${quoteString(value)})`);
    expect(await db.value('SELECT a::VARCHAR FROM t')).toBe(value);
  });
});

describe('defaults', () => {
  it.each([
    ['int DEFAULT NULL', 'NULL'],
    ["int DEFAULT '-5' NOT NULL", '-5'],
    ['bool DEFAULT true', '1'],
    ['bigint DEFAULT -9223372036854775808', '-9223372036854775808'],
    ['decimal(30,20) DEFAULT 1.12345678901234567891', '1.12345678901234567891'],
    ['double DEFAULT 1e-5', '0.00001'],
    ["bit(1) DEFAULT b'0'", '0'],
    ["bit(10) DEFAULT b'1000000001'", '513'],
    ['varbinary(2) DEFAULT 0xFF00', "unhex('FF00')"],
    ["binary(2) DEFAULT '\\0\\\\'", "unhex('005C')"],
    ["text DEFAULT 'it\\'s ''a''\\n'", "e'it''s ''a''\\n'"],
    ['text DEFAULT "x"', "'x'"],
    ['char(3) DEFAULT 007', "'007'"],
    ["text DEFAULT (_utf8mb4'é')", "'é'"],
    ['json DEFAULT (json_array())', "'[]'"],
    ["enum('b','a') NOT NULL", "'b'"],
    ["time DEFAULT '100:00:00'", 'INTERVAL 100 HOUR'],
    ["date DEFAULT '2020-02-29'", "DATE '2020-02-29'"],
    ["datetime NOT NULL DEFAULT '0000-00-00 00:00:00'", 'NULL'],
    ['timestamp DEFAULT CURRENT_TIMESTAMP', "date_trunc('second', now())"],
    ['datetime(6) DEFAULT current_timestamp(6) ON UPDATE current_timestamp(6)', 'now()'],
    ['date DEFAULT curdate()', 'current_date'],
    ['int DEFAULT unix_timestamp()', 'floor(epoch(now()))'],
  ])('%s gives %s', async (definition, expected) => {
    await create(`CREATE TABLE \`t\` (a ${definition})`);
    // One transaction has one now().
    await db.transaction(async () => {
      await db.run('INSERT INTO t DEFAULT VALUES');
      expect(await db.value(`SELECT a IS NOT DISTINCT FROM ${expected} FROM t`)).toBe(true);
    });
  });
});

describe('whole statements', () => {
  it('reads a dump, and says what it does not enforce', async () => {
    const script = `DROP TABLE IF EXISTS \`订单\`;
      /*!40101 SET character_set_client = utf8 */;
      CREATE TABLE \`shop\`.\`订单\` (
        \`id\` bigint(20) unsigned NOT NULL AUTO_INCREMENT COMMENT 'it\\'s; the id',
        \`a\`\`b\` varchar(64) CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_ai_ci DEFAULT NULL,
        \`doc\` longtext DEFAULT NULL CHECK (json_valid(\`doc\`)),
        \`at\` timestamp NOT NULL DEFAULT '0000-00-00 00:00:00' ON UPDATE CURRENT_TIMESTAMP,
        PRIMARY KEY (\`ID\` DESC,\`a\`\`b\`(10)) USING BTREE,
        UNIQUE KEY \`u\` (\`at\`),
        KEY \`f\` ((lower(\`doc\`))) /*!80000 INVISIBLE */,
        CONSTRAINT \`fk\` FOREIGN KEY (\`id\`) REFERENCES \`p\` (\`id\`) ON DELETE CASCADE,
        CONSTRAINT \`c\` CHECK ((\`id\` > 0))
      ) ENGINE=InnoDB AUTO_INCREMENT=7 DEFAULT CHARSET=utf8mb4 COMMENT='orders'
      PARTITION BY HASH (\`id\`) PARTITIONS 4;`;
    expect(await create(script)).toEqual({
      name: '订单',
      columns: [
        { name: 'id', type: 'UBIGINT', notNull: true, offset: script.indexOf('`id`') },
        { name: 'a`b', type: 'VARCHAR', notNull: true, offset: script.indexOf('`a``b`') },
        { name: 'doc', type: 'VARCHAR', notNull: false, offset: script.indexOf('`doc`') },
        { name: 'at', type: 'TIMESTAMP', notNull: false, offset: script.indexOf('`at`') },
      ],
      key: ['id', 'a`b'],
      notices: [
        'AUTO_INCREMENT on id is ignored: every row must give its value',
        'CHECK on doc is not enforced',
        'ON UPDATE on at is ignored: an update must set its value',
        'the zero date default of at is read as NULL',
        'the primary key compares all of a`b, not a prefix',
        'UNIQUE KEY (at) is not enforced',
        'FOREIGN KEY (id) is not enforced',
        'CHECK constraint c is not enforced',
      ],
    });
  });

  it('reads what people type', async () => {
    const { columns, key } = await create(`create or replace table users (
      id int(11) primary key auto_increment, # the key, a number
      2fa bool, key varchar(30), comment text comment "free text",
      boss int references users (id) on delete set null not null
    ) engine InnoDB, charset utf8`);
    expect(columns.map(({ name }) => name)).toEqual(['id', '2fa', 'key', 'comment', 'boss']);
    expect(columns.at(-1)?.notNull).toBe(true);
    expect(key).toEqual(['id']);
  });

  it.each([
    ['(a int, b int ^GENERATED ALWAYS AS (a + 1) STORED)', 'unsupported'],
    ['(a ^point)', 'unsupported'],
    ['(a ^decimal(65,30))', 'unsupported'],
    ['(a int DEFAULT ^(b + 1))', 'unsupported'],
    ['^LIKE u', 'unsupported'],
    ['(a int) ENGINE=InnoDB ^SELECT 1', 'unsupported'],
    ['(a ^varchr(3))', 'syntax_error'],
    ['(a int NOT NULL ^b int)', 'syntax_error'],
    ['(a int^,)', 'syntax_error'],
    ['(^a)', 'syntax_error'],
    ['^(a int', 'syntax_error'],
    ["(a int COMMENT ^'x)", 'syntax_error'],
    ['(a int) ENGINE=InnoDB ^DROP TABLE u', 'syntax_error'],
    ["(a int DEFAULT ^'x')", 'invalid_query'],
    ['(a int, ^A int)', 'invalid_query'],
    ['(a int, PRIMARY KEY (^b))', 'invalid_query'],
    ['(a int PRIMARY KEY, ^b int PRIMARY KEY)', 'invalid_query'],
  ])('refuses %s at the caret', async (body, code) => {
    const marked = `SELECT '广告'; CREATE TABLE \`t\` ${body}`;
    const error: unknown = await read(marked.replace('^', '')).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(MillraceError);
    expect(error).toMatchObject({ code, offset: marked.indexOf('^'), hint: expect.any(String) });
  });
});
