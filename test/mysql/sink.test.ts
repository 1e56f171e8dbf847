import { describe, expect, onTestFinished, test } from 'vitest';
import { rig } from '../rig.js';
import { isOracle, mysqlServer } from './server.js';

const { database } = mysqlServer();

const SCORES = 'CREATE TABLE scores (id INT PRIMARY KEY, name VARCHAR, n INT);';

describe('modes', () => {
  test('append creates the table, and keeps order and repeats', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await sql(`CREATE STREAM s (n INT, word VARCHAR); CREATE SINK out FROM s ${my.to('out')};
      INSERT INTO s VALUES (2, 'b'), (1, NULL), (2, 'b'); FLUSH; INSERT INTO s VALUES (0, ''); FLUSH`);
    expect(await my.query('SELECT * FROM `out`')).toEqual([
      [2, 'b'],
      [1, null],
      [2, 'b'],
      [0, ''],
    ]);
  });

  test.each([
    ['a missing table', 'DO 0'],
    ['no key', 'CREATE TABLE top (province varchar(100), ad int(11), clicks int(11)) CHARSET utf8'],
    [
      'a primary key',
      'CREATE TABLE top (province varchar(9), ad int, clicks int, PRIMARY KEY (ad, province))',
    ],
    [
      'an id of its own',
      'CREATE TABLE top (id serial, PROVINCE char(9), ad int, clicks int, KEY (ad))',
    ],
  ])('an ad that leaves the top 3 is deleted, with %s', async (_, ddl) => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query(ddl);
    await sql(`CREATE STREAM clicks (province VARCHAR, ad INT);
      CREATE SINK top ${my.to('top')} AS SELECT province, ad, count(*) AS clicks FROM clicks GROUP BY 1, 2
      QUALIFY row_number() OVER (PARTITION BY province ORDER BY clicks DESC, ad) <= 3;
      INSERT INTO clicks VALUES ('广东', 1), ('广东', 2), ('广东', 3), ('x', 3); FLUSH;
      INSERT INTO clicks VALUES ('广东', 4), ('广东', 4), ('广东', 1); FLUSH`);
    expect(await my.query('SELECT province, ad, clicks FROM top ORDER BY ad')).toEqual([
      ['广东', 1, 2],
      ['广东', 2, 1],
      ['x', 3, 1],
      ['广东', 4, 2],
    ]);
  });

  test('append keeps the order of many rows, with long ones among them', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (place serial, n int, word longtext)');
    await sql(`CREATE STREAM s (n INT);
      CREATE SINK t ${my.to('t')} AS SELECT n, repeat('é', if(n % 5000 < 2, 600000, 1)) AS word FROM s;
      INSERT INTO s FROM range(20000); FLUSH`);
    expect(
      await my.query(`SELECT count(*), sum(n <> expected), sum(char_length(word) = 600000)
        FROM (SELECT *, row_number() OVER (ORDER BY place) - 1 AS expected FROM t) AS ranked`),
    ).toEqual([[20000, '0', '8']]);
  });

  test('an upsert leaves the columns that are not ours', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (own serial, id int UNIQUE, name text, n int, note text)');
    await sql(
      `${SCORES} CREATE SINK t FROM scores ${my.to('t')}; INSERT INTO scores VALUES (7, 'a', 1); FLUSH`,
    );
    await my.query("UPDATE t SET note = 'seen'");
    await sql('UPDATE scores SET n = 2; FLUSH');
    expect(await my.query('SELECT * FROM t')).toEqual([[1, 7, 'a', 2, 'seen']]);
  });

  test('rows may swap the values of another unique column', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (id int PRIMARY KEY, name text, n int UNIQUE)');
    await sql(`${SCORES} CREATE SINK t FROM scores ${my.to('t')};
      INSERT INTO scores VALUES (1, 'a', 1), (2, 'b', 2); FLUSH; UPDATE scores SET n = 3 - n; FLUSH`);
    expect(await my.query('SELECT * FROM t ORDER BY id')).toEqual([
      [1, 'a', 2],
      [2, 'b', 1],
    ]);
  });

  test('a key on rows that only grow keeps the last of each', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await sql(`CREATE STREAM s (id INT, n INT); CREATE SINK t FROM s ${my.to('t', "key = 'id'")};
      INSERT INTO s VALUES (1, 1), (NULL, 1), (1, 2), (NULL, 2); FLUSH; INSERT INTO s VALUES (1, 3); FLUSH`);
    expect(await my.query('SELECT * FROM t ORDER BY id')).toEqual([
      [null, 2],
      [1, 3],
    ]);
  });

  test('complete replaces all that the table holds', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await sql(`${SCORES} CREATE SINK t FROM scores ${my.to('t', "mode = 'complete'")};
      INSERT INTO scores VALUES (1, 'a', 1), (2, 'b', 2); FLUSH; DELETE FROM scores WHERE id = 1; FLUSH`);
    expect(await my.query('SELECT * FROM t')).toEqual([[2, 'b', 2]]);
    await sql('DELETE FROM scores; FLUSH');
    expect(await my.query('SELECT * FROM t')).toEqual([]);
  });

  test('changelog, when asked for, logs each change', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await sql(`${SCORES} CREATE SINK t FROM scores ${my.to('t', "mode = 'changelog'")};
      INSERT INTO scores VALUES (1, 'a', 1); FLUSH; UPDATE scores SET n = 2; FLUSH`);
    expect(await my.query('SELECT n, _diff FROM t')).toEqual([
      [1, 1],
      [1, -1],
      [2, 1],
    ]);
  });

  test('a changing query without a key is mirrored, repeats and all', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await sql(`${SCORES} CREATE SINK t ${my.to('t')} AS SELECT name, n FROM scores;
      CREATE SINK total ${my.to('total')} AS SELECT count(*) AS n FROM scores;
      INSERT INTO scores VALUES (1, 'a', 1), (2, 'a', 1), (3, 'a', 1), (4, 'A', 1), (5, NULL, NULL), (6, 'b', NULL);
      FLUSH; DELETE FROM scores WHERE id IN (1, 2, 5, 6); FLUSH`);
    expect(await my.query('SELECT * FROM t ORDER BY name')).toEqual([
      ['A', 1],
      ['a', 1],
    ]);
    expect(await my.query('SELECT * FROM total')).toEqual([[2]]);
  });

  test.each([
    ['a missing table', 'DO 0'],
    ['no index', 'CREATE TABLE t (id int, name varchar(40), n int)'],
  ])('a batch of many statements arrives whole, with %s', async (_, ddl) => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query(ddl);
    await sql(`${SCORES} CREATE SINK t FROM scores ${my.to('t', "key = 'id, name'")};
      INSERT INTO scores SELECT i, lpad(i::VARCHAR, 32, 'x'), 1 FROM range(30000) r(i); FLUSH;
      DELETE FROM scores WHERE id % 3 = 0; UPDATE scores SET n = 2; FLUSH`);
    expect(await my.query("SELECT count(*), min(n), sum(name = lpad(id, 32, 'x')) FROM t")).toEqual(
      [[20000, 2, '20000']],
    );
  });
});

describe('keys', () => {
  const sorted = (rows: unknown[]) => rows.map((row) => JSON.stringify(row)).sort();
  const KEYS = "('a'), ('A'), ('a '), ('á'), ('😀'), ('😁'), (NULL), (''), ('NULL')";

  test.each([
    ['a missing table', 'DO 0'],
    [
      'a table that ignores case',
      'CREATE TABLE t (k varchar(9), z int, n int, KEY (k)) COLLATE utf8mb4_general_ci',
    ],
  ])('case, accents, spaces and nulls tell keys apart in %s', async (_, ddl) => {
    const [my, { sql, rows }] = [await database(), await rig()];
    await my.query(ddl);
    await sql(`CREATE TABLE words (k VARCHAR, z INT);
      CREATE MATERIALIZED VIEW v AS SELECT k, z, count(*) AS n FROM words GROUP BY ALL;
      CREATE SINK t FROM v ${my.to('t')}`);
    for (const change of [
      `INSERT INTO words FROM (VALUES ${KEYS}), (VALUES (1), (NULL))`,
      "INSERT INTO words FROM words WHERE k = 'a' OR k IS NULL",
      "DELETE FROM words WHERE k IN ('A', '😀') OR (k IS NULL AND z IS NULL)",
    ]) {
      await sql(`${change}; FLUSH`);
      expect(sorted(await my.query('SELECT * FROM t'))).toEqual(sorted(await rows('FROM v')));
    }
  });

  test('a unique index that would merge two keys stops the sink until it is altered', async () => {
    const [my, { sql, failure }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (k varchar(9) PRIMARY KEY, n int) COLLATE utf8mb4_general_ci');
    await sql(`CREATE STREAM s (k VARCHAR); CREATE SINK t ${my.to('t')} AS SELECT k, count(*) AS n FROM s GROUP BY k;
      INSERT INTO s VALUES ('a'); FLUSH; INSERT INTO s VALUES ('a'); FLUSH`);
    const error = await failure("INSERT INTO s VALUES ('A'); FLUSH");
    expect(error.message).toContain('two different values of "k"');
    expect(await my.query('SELECT * FROM t')).toEqual([['a', 2]]);
    await my.query(
      `ALTER TABLE t MODIFY k varchar(9) COLLATE utf8mb4_${isOracle ? '0900' : 'nopad'}_bin`,
    );
    await sql('FLUSH');
    expect(await my.query('SELECT * FROM t ORDER BY k')).toEqual([
      ['A', 1],
      ['a', 2],
    ]);
  });

  test('neighbouring large integers are different keys', async () => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (a bigint, b decimal(30,10))');
    await sql(`CREATE TABLE s (a BIGINT, b DECIMAL(30,10), PRIMARY KEY (a, b)); CREATE SINK t FROM s ${my.to('t')};
      INSERT INTO s SELECT 9223372036854775807 - i, 12345678901234567890.0000000001 FROM range(4) r(i); FLUSH;
      DELETE FROM s WHERE a < 9223372036854775807; FLUSH`);
    expect(await my.query('SELECT * FROM t')).toEqual([
      ['9223372036854775807', '12345678901234567890.0000000001'],
    ]);
  });

  test('a row is found again in columns that round it', async () => {
    const [my, { sql, warnings }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (a decimal(5,2), b float, c datetime, d time(1), e char(5))');
    await sql(`CREATE TABLE s (a DOUBLE, b DOUBLE, c TIMESTAMP, d TIME, e VARCHAR); CREATE SINK t FROM s ${my.to('t')};
      INSERT INTO s VALUES (2 / 3, 0.1, '2026-01-01 00:00:00.9', '01:02:03.99', 'x '); FLUSH`);
    expect(await my.query('SELECT * FROM t')).toEqual([
      ['0.67', 0.1, '2026-01-01 00:00:00', '01:02:03.9', 'x'],
    ]);
    expect(warnings.filter((text) => text.includes('cuts its fractions'))).toEqual([
      expect.stringMatching(/"c" is datetime .* datetime\(6\)/),
      expect.stringMatching(/"d" is time\(1\) .* time\(6\)/),
    ]);
    expect(warnings.join()).toMatch(/"a" is DOUBLE here and decimal\(5,2\).* may round/);
    await sql('DELETE FROM s; FLUSH');
    expect(await my.query('SELECT * FROM t')).toEqual([]);
  });
});

describe('values', () => {
  const TEXT = "\uFEFFit's \\' \\ \"q\" ? :x %_ \0 \n\r\t\x1a 😀 '); DROP TABLE t; --";
  const VALUES: [sql: string, expected: unknown][] = [
    ['(-9223372036854775808)::BIGINT', '-9223372036854775808'],
    ['18446744073709551615::UBIGINT', '18446744073709551615'],
    ['170141183460469231731687303715884105727', '170141183460469231731687303715884105727'],
    [
      "'-1234567890123456789012345678.0123456789'::DECIMAL(38,10)",
      '-1234567890123456789012345678.0123456789',
    ],
    ['0.1::DOUBLE + 0.2::DOUBLE', 0.30000000000000004],
    ["'1.7976931348623157e308'::DOUBLE", Number.MAX_VALUE],
    ['1.5::FLOAT', 1.5],
    ['true', 1],
    ["DATE '0001-01-01'", '0001-01-01'],
    ["TIMESTAMP '9999-12-31 23:59:59.999999'", '9999-12-31 23:59:59.999999'],
    ["TIMESTAMPTZ '2026-03-08 02:30:00.5+08'", '2026-03-07 18:30:00.500000'],
    ["TIMESTAMP_NS '2026-01-01 00:00:00.123456789'", '2026-01-01 00:00:00.123456789'],
    ["TIME '23:59:59.000001'", '23:59:59.000001'],
    ['INTERVAL 90 MINUTES', '01:30:00'],
    ["'\\x00\\xFF\\x27\\x5C'::BLOB", Buffer.from([0, 255, 39, 92])],
    ["''::BLOB", Buffer.alloc(0)],
    [`decode(unhex('${Buffer.from(TEXT).toString('hex')}'))`, TEXT],
    ["''", ''],
    ["{a: [1, NULL], b: 'x''y'}", '{"a":[1,null],"b":"x\'y"}'],
    ["'00000000-0000-0000-0000-0000000000ff'::UUID", '00000000-0000-0000-0000-0000000000ff'],
  ];

  test("are exact whatever the server's mode and zone, and are found again", async () => {
    const [my, { sql }] = [await database(), await rig()];
    await my.query(`SET GLOBAL sql_mode = 'ANSI,NO_BACKSLASH_ESCAPES,NO_ZERO_DATE${isOracle ? '' : ',EMPTY_STRING_IS_NULL'}',
      GLOBAL time_zone = '-07:00', GLOBAL autocommit = 0, GLOBAL sql_safe_updates = 1`);
    onTestFinished(async () => {
      await my.query(`SET GLOBAL sql_mode = DEFAULT, GLOBAL time_zone = DEFAULT,
        GLOBAL autocommit = 1, GLOBAL sql_safe_updates = 0`);
    });
    await sql(`SET timezone = 'Asia/Shanghai';
      CREATE TABLE s AS SELECT ${VALUES.map(([value], at) => `${value} AS "c\`'?${at}"`).join()};
      CREATE SINK t FROM s ${my.to('t')}; FLUSH`);
    expect(await my.query('SELECT * FROM t')).toEqual([VALUES.map(([, expected]) => expected)]);
    await sql('DELETE FROM s; FLUSH');
    expect(await my.query('SELECT * FROM t')).toEqual([]);
  });

  test("MySQL's TIMESTAMP gets the instant, and other columns take what fits", async () => {
    const [my, { sql, warnings }] = [await database(), await rig()];
    await my.query(
      'CREATE TABLE t (a timestamp(3) NULL, b datetime, c varchar(30), d time, e bit)',
    );
    await sql(`SET timezone = 'Asia/Shanghai';
      CREATE TABLE s AS SELECT TIMESTAMP '1970-01-01 08:01:00.25' AS a, DATE '2026-01-02' AS b, b AS c,
        INTERVAL '-2 days' AS d, true AS e;
      CREATE SINK t FROM s ${my.to('t')}; FLUSH`);
    expect(await my.query('SELECT unix_timestamp(a), b, c, d, e + 0 FROM t')).toEqual([
      ['60.250', '2026-01-02 00:00:00', '2026-01-02', '-48:00:00', 1],
    ]);
    expect(warnings.join()).not.toContain('fractions');
  });

  test('NaN and infinity become null, with one warning', async () => {
    const [my, { sql, warnings }] = [await database(), await rig()];
    await sql(`CREATE STREAM s (x DOUBLE); CREATE SINK t FROM s ${my.to('t')};
      INSERT INTO s VALUES ('nan'), (1); FLUSH; INSERT INTO s VALUES ('-inf'); FLUSH`);
    expect(await my.query('SELECT * FROM t')).toEqual([[null], [1], [null]]);
    expect(warnings).toEqual([expect.stringContaining('no NaN or infinity')]);
  });

  test('a value that does not fit is never cut, and waits for the table to be altered', async () => {
    const [my, { sql, failure, rows }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (word varchar(9)) CHARSET utf8mb3');
    await sql(`CREATE STREAM s (word VARCHAR); CREATE SINK t FROM s ${my.to('t')}`);
    const error = await failure("INSERT INTO s VALUES ('fine'), ('😀'); FLUSH");
    expect(error.message).toMatch(/Incorrect string value.*[`']word[`']/);
    expect(await rows('SELECT status, pending_rows FROM sys.sinks')).toEqual([['retrying', 2]]);
    await my.query('ALTER TABLE t CONVERT TO CHARSET utf8mb4');
    await sql('FLUSH');
    expect(await my.query('SELECT * FROM t')).toEqual([['fine'], ['😀']]);
  });

  test('a bad row late in a large batch leaves neither rows nor the marker behind', async () => {
    const [my, { sql, failure }] = [await database(), await rig()];
    await my.query('CREATE TABLE t (n smallint)');
    await sql(`CREATE STREAM s (n INT); CREATE SINK t FROM s ${my.to('t')}`);
    const error = await failure('INSERT INTO s FROM range(60000); FLUSH');
    expect(error.message).toContain("Out of range value for column 'n'");
    const held = 'SELECT count(*), (SELECT batch >= 0 FROM millrace_batches) FROM t';
    expect(await my.query(held)).toEqual([[0, 0]]);
    await my.query('ALTER TABLE t MODIFY n int');
    await sql('FLUSH');
    expect(await my.query(held)).toEqual([[60000, 1]]);
  });

  test('a row larger than the server takes is named, and is not taken for an outage', async () => {
    const [my, { sql, failure }] = [await database(), await rig()];
    const [[limit] = []] = await my.query('SELECT @@max_allowed_packet');
    await sql(
      `CREATE STREAM s (n INT); CREATE SINK t ${my.to('t')} AS SELECT repeat('x', n) AS text FROM s`,
    );
    expect((await failure(`INSERT INTO s VALUES (${String(limit)}); FLUSH`)).hint).toContain(
      'max_allowed_packet',
    );
  });
});
