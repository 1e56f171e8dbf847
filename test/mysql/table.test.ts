import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { connect, isOracle, mysqlServer } from './server.js';

const { database } = mysqlServer();

const ADS =
  "CREATE TABLE ads (id int PRIMARY KEY, owner text); INSERT INTO ads VALUES (1, 'ann'), (2, 'bob')";
const COLUMNS = '(id INT PRIMARY KEY, owner VARCHAR)';
const BATCHES = 'SELECT count(*) FROM sys.batches';

test('it is refreshed on time, and no batch runs while it is unchanged', async () => {
  const [my, { sql, rows, clock }] = [await database(), await rig({ autoStart: true })];
  await my.query(ADS);
  await sql(`CREATE TABLE ads ${COLUMNS} ${my.to('ads', "refresh = '5 seconds'")};
    CREATE MATERIALIZED VIEW owners AS SELECT owner FROM ads; FLUSH`);
  const batches = await rows(BATCHES);
  await clock.advance(20_000);
  expect(await rows(BATCHES)).toEqual(batches);

  await my.query("DELETE FROM ads WHERE id = 1; UPDATE ads SET owner = 'cy'");
  await clock.advance(4999);
  expect(await rows('FROM owners ORDER BY ALL')).toEqual([['ann'], ['bob']]);
  await clock.advance(1);
  expect(await rows('FROM owners')).toEqual([['cy']]);
  await my.query('DELETE FROM ads');
  await clock.advance(5000);
  expect(await rows('FROM owners')).toEqual([]);
});

// MySQL has no sequences.
test.skipIf(isOracle)('FLUSH reads it once, before the rows that look it up', async () => {
  const [my, { sql, rows }] = [await database(), await rig()];
  await my.query(`${ADS}; CREATE SEQUENCE reading NOCACHE;
    CREATE VIEW counted AS SELECT id, owner, NEXTVAL(reading) AS n FROM ads WHERE id = 1`);
  await sql(`CREATE TABLE ads (id INT, owner VARCHAR, n BIGINT) ${my.to('counted')};
    CREATE STREAM clicks (id INT);
    CREATE MATERIALIZED VIEW seen AS SELECT owner, n FROM clicks JOIN ads USING (id)`);
  await my.query("UPDATE ads SET owner = 'cy'");
  await sql('INSERT INTO clicks VALUES (1); FLUSH');
  expect(await rows('FROM seen')).toEqual([['cy', 2]]);
  expect(await my.query('SELECT NEXTVAL(reading)')).toEqual([[3]]);
});

test('a blacklist takes feedback, and edits by hand', async () => {
  const [my, self] = [await database(), await rig({ durable: true })];
  const { sql, rows } = self;
  await sql(`CREATE TABLE banned (id BIGINT PRIMARY KEY) ${my.to('banned', 'create_table = true')};
    CREATE STREAM clicks (id BIGINT);
    CREATE MATERIALIZED VIEW counts AS SELECT id, count(*) AS n FROM clicks WHERE id NOT IN (FROM banned) GROUP BY id;
    CREATE SINK ban INTO banned AS SELECT id FROM counts WHERE n > 1;
    INSERT INTO clicks VALUES (1), (1), (2); FLUSH`);
  expect(await my.query('SELECT * FROM banned')).toEqual([[1]]);
  await my.query('INSERT INTO banned VALUES (2)');
  await sql('INSERT INTO clicks VALUES (1), (2); FLUSH');
  expect(await rows('FROM counts ORDER BY id')).toEqual([
    [1, 2],
    [2, 1],
  ]);

  await self.restart();
  await my.query('DELETE FROM banned WHERE id = 2');
  await sql('INSERT INTO clicks VALUES (1), (2); FLUSH');
  expect(await rows('FROM counts ORDER BY id')).toEqual([
    [1, 2],
    [2, 2],
  ]);
  expect(await my.query('SELECT * FROM banned ORDER BY id')).toEqual([[1], [2]]);
});

test.each([COLUMNS, '(id INT, owner VARCHAR)'])('writes to %s reach MySQL', async (columns) => {
  const [my, { sql, rows }] = [await database(), await rig()];
  await my.query(ADS);
  await sql(`CREATE TABLE ads ${columns} ${my.to('ads')}; INSERT INTO ads VALUES (3, NULL);
    DELETE FROM ads WHERE id = 1; UPDATE ads SET owner = 'Bob' WHERE id = 2; FLUSH`);
  const expected = [
    [2, 'Bob'],
    [3, null],
  ];
  expect(await my.query('SELECT * FROM ads')).toEqual(expected);
  expect(await rows('FROM ads ORDER BY id')).toEqual(expected);
});

test('a write that is undone by hand is undone here too', async () => {
  const [my, { sql, rows }] = [await database(), await rig()];
  await my.query(ADS);
  await sql(`CREATE TABLE ads ${COLUMNS} ${my.to('ads')}; INSERT INTO ads VALUES (3, 'cy'); FLUSH`);
  await my.query('DELETE FROM ads WHERE id = 3');
  expect(await rows('FLUSH; SELECT id FROM ads ORDER BY id')).toEqual([[1], [2]]);
});

test('a slow refresh holds up no batch, and does not undo a write made meanwhile', async () => {
  const [my, { sql, rows, clock }] = [await database(), await rig({ autoStart: true })];
  // The view is written through to `ads`, and a reading of it waits for the named lock.
  await my.query(`${ADS}; CREATE FUNCTION gate() RETURNS int NO SQL RETURN GET_LOCK('gate', 100) + RELEASE_LOCK('gate');
    CREATE VIEW gated AS SELECT * FROM ads WHERE id > 2 OR gate()`);
  await sql(`CREATE TABLE ads ${COLUMNS} ${my.to('gated')};
    CREATE MATERIALIZED VIEW ids AS SELECT id FROM ads; FLUSH`);
  await my.query("UPDATE ads SET owner = 'by hand'");
  const holder = await connect(my.url);
  await holder.query("DO GET_LOCK('gate', 100)");
  const refreshed = clock.advance(10_000);
  await expect
    .poll(
      () =>
        my.query("SELECT count(*) FROM information_schema.processlist WHERE state = 'User lock'"),
      { timeout: 60_000 },
    )
    .toEqual([[1]]);
  expect(await rows("INSERT INTO ads VALUES (3, 'cy'); SELECT max(id) FROM ids")).toEqual([[3]]);
  await expect.poll(() => my.query('SELECT max(id) FROM ads'), { timeout: 60_000 }).toEqual([[3]]);
  await holder.query("DO RELEASE_LOCK('gate')");
  await refreshed;
  expect(await rows('SELECT max(id) FROM ids')).toEqual([[3]]);
  await expect
    .poll(() => rows('SELECT owner FROM ads ORDER BY id'), { timeout: 60_000 })
    .toEqual([['by hand'], ['by hand'], ['cy']]);
});

test('values are read exactly', async () => {
  const [my, { rows }] = [await database(), await rig()];
  await my.query(`CREATE TABLE t (a bigint unsigned, b decimal(38,10), c float, d double, e datetime(6),
      f timestamp(1) NULL, g datetime, h time, i blob, j text, k text, l bit(8), m boolean, n json, o json,
      p int(5) zerofill, q date, r varchar(5) CHARSET latin1, unread point);
    SET time_zone = '+01:00';
    INSERT INTO t VALUES (18446744073709551615, 1234567890123456789012345678.0123456789, 16777215, 0.30000000000000004,
      '2026-01-01 00:00:00.000001', '2026-01-01 01:00:00.5', '2026-01-01 00:00:00', '-838:59:59', X'00FF5C22',
      '😀 "x"\\n\\\\\\0', '', 200, 2, '[9007199254740993,\\n null]', '{"a":1}', 42, '0001-01-01', 'é', NULL)`);
  expect(
    await rows(`SET timezone = 'Asia/Shanghai';
      CREATE TABLE t (a UBIGINT, b DECIMAL(38,10), c FLOAT, d DOUBLE, e TIMESTAMP, f TIMESTAMP, g TIMESTAMPTZ,
        h INTERVAL, i BLOB, j VARCHAR, k VARCHAR, l INT, m BOOLEAN, n BIGINT[], o JSON, p INT, q DATE, R VARCHAR)
      ${my.to('t')}; SELECT * REPLACE (hex(i) AS i) FROM t`),
  ).toEqual([
    [
      ...[
        '18446744073709551615',
        '1234567890123456789012345678.0123456789',
        16777215,
        0.30000000000000004,
      ],
      ...[
        '2026-01-01T00:00:00.000001',
        '2026-01-01T08:00:00.5',
        '2026-01-01T00:00:00Z',
        '-838:59:59',
      ],
      ...[
        '00FF5C22',
        '😀 "x"\n\\\0',
        '',
        200,
        true,
        ['9007199254740993', null],
        '{"a":1}',
        42,
        '0001-01-01',
        'é',
      ],
    ],
  ]);
});

test('rows that repeat or lack the key, as a table without one allows, do not stop it', async () => {
  const [my, { rows }] = [await database(), await rig()];
  await my.query('CREATE TABLE t (id int(11) DEFAULT NULL); INSERT INTO t VALUES (1), (1), (NULL)');
  const banned = `CREATE TABLE t (id BIGINT PRIMARY KEY) ${my.to('t')}`;
  expect(await rows(`${banned}; FROM t`)).toEqual([[1]]);
  expect(await rows('SELECT reason FROM sys.rejected_rows')).toEqual([
    [expect.stringContaining('id')],
  ]);
  await rows('DELETE FROM t; INSERT INTO t VALUES (2); FLUSH');
  expect(await my.query('SELECT id FROM t ORDER BY id')).toEqual([[null], [2]]);
});

test('a row that does not fit is set aside', async () => {
  const [my, { rows }] = [await database(), await rig()];
  await my.query(
    "SET sql_mode = ''; CREATE TABLE t (day date); INSERT INTO t VALUES ('2026-01-01'), ('0000-00-00')",
  );
  expect(await rows(`CREATE TABLE t (day DATE) ${my.to('t')}; FROM t`)).toEqual([['2026-01-01']]);
  expect(await rows('SELECT position, raw FROM sys.rejected_rows')).toEqual([
    ['t:2', '{"day":"0000-00-00"}'],
  ]);
});

test.each([
  [COLUMNS, 'adz', '', 'has no table "adz"; did you mean ads?'],
  ['(id INT, ownr VARCHAR)', 'ads', '', 'has no column "ownr"; did you mean owner?'],
  [
    '(id INT, owner INT)',
    'ads',
    '',
    'column "owner" is INTEGER here and text in MySQL table "ads"',
  ],
  [COLUMNS, 'ads', "key = 'owner'", "a table's key is its primary key"],
])('CREATE TABLE refuses %s on %s %s', async (columns, table, more, expected) => {
  const [my, { failure }] = [await database(), await rig()];
  await my.query(ADS);
  const { message, hint } = await failure(`CREATE TABLE ads ${columns} ${my.to(table, more)}`);
  expect(`${message}; ${hint}`).toContain(expected);
});
