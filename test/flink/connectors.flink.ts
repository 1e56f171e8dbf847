/** The same files and MySQL tables through Millrace and through Flink. */
import { readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../cli/process.js';
import { eventually, mysqlServer } from '../mysql/server.js';
import { failureOf } from '../rig.js';
import { bothEngines, onMillrace, sorted } from './connectors-rig.js';

const flink = bothEngines();
const ALL = 'CREATE MATERIALIZED VIEW v AS SELECT * FROM s';
const lines = (records: readonly unknown[]): string =>
  records.map((one) => `${typeof one === 'string' ? one : JSON.stringify(one)}\n`).join('');

describe('files', () => {
  test('times are read in every ordinary form, in the zone of the script', async () => {
    const good = [
      ...[1709265600, 1709265600.25, 1709265600123, 1709265600123456, '1709265600000', 0, -86400],
      '1709265600123456789',
      ...['2024-03-01', '2024-03-01 10:00', '2024-03-01T10:00:07', '2024-03-01 10:00:07.123456'],
      ...['2024-03-01T10:00:07Z', '2024-03-01T10:00:07.000120Z', '2024-03-01T10:00+05:30'],
      ...['2024-03-01 10:00:07.5-0700', '2024-03-01 10:00:07+08', '2094-07-01T00:00:00Z'],
      // The hour that New York has twice.
      ...['2024-11-03T05:30:00Z', '2024-11-03T06:30:00Z', 1730615400, '', null],
    ];
    const records = [...good, 'soon', '2024-13-01 10:00:00'].map((at, n) => ({ n, at, tz: at }));
    const script = `SET timezone = 'America/New_York';
      CREATE STREAM s (n INT, "at" TIMESTAMP, tz TIMESTAMPTZ) WITH (connector = 'file', path = 'a.json');
      CREATE MATERIALIZED VIEW v AS SELECT n, "at", epoch_us(tz) AS micros FROM s
      WHERE coalesce("at", TIMESTAMP '2000-01-01') < TIMESTAMP '2100-01-01'`;
    await flink.agree(script, good.length, await tempFolder({ 'a.json': lines(records) }));
  });

  test.each(['s', 'ms', 'us', 'ns'])('epoch_unit = %s holds near 1970', async (unit) => {
    const records = [63072000, -31536001, 0].map((at) => ({ at }));
    const script = `CREATE STREAM s ("at" TIMESTAMP)
      WITH (connector = 'file', path = 'a.json', epoch_unit = '${unit}'); ${ALL}`;
    await flink.agree(script, records.length, await tempFolder({ 'a.json': lines(records) }));
  });

  test('JSON: missing keys, nested values, defaults, computed columns and bad records', async () => {
    const records = [
      { id: 1, Name: 'Zoë', ok: true, x: 1.5, day: '2024-03-01', tags: ['a'], at: { n: 1 } },
      { id: '2', Name: '', x: '2e3', extra: 1 },
      '{"id": 3.0, "Name": 7}',
      ...[{ id: 1.5 }, { id: 4, x: 'much' }, { Name: 'no id' }, { other: 1 }, '{"id": 5', ''],
      { id: 6, ok: 'false' },
    ];
    const script = `CREATE STREAM s (id BIGINT NOT NULL, name VARCHAR DEFAULT 'none', ok BOOLEAN, x DOUBLE,
        day DATE, tags VARCHAR[], "at" STRUCT(n INT), twice AS id * 2)
      WITH (connector = 'file', path = 'in'); ${ALL}`;
    await flink.agree(script, 4, await tempFolder({ 'in/a.json': lines(records) }));
  });

  test('CSV: a glob, a detected header and delimiter, quotes and bad records', async () => {
    const header = 'Note;unused;User ID\r\n';
    const folder = await tempFolder({
      'in/a.csv': `\ufeff${header}"a;""b""\nc";x;1\r\n;;2\r\n\r\n;;\r\nshort;3\r\n spaced ;;4\r\n`,
      'in/b.csv': `${header}long;;5;more\nbad;;x\n;;6\nno id;;\nlast;;7`,
      'in/c.txt': 'not;read;8\n',
      'in/_d.csv': `${header}hidden;;9\n`,
      'in/deep/e.csv': `${header}deep;;10\n`,
    });
    const script = `CREATE STREAM s (user_id INT, note VARCHAR, absent DOUBLE)
      WITH (connector = 'file', path = 'in/*.csv'); ${ALL}`;
    await flink.agree(script, 6, folder);
    // Here the two differ, as a notice says.
    const quoted = await tempFolder({ 'in/a.csv': `${header}"";;6\n` });
    expect(await flink.rows(script, { baseDir: quoted })).toEqual([[6, null, null]]);
  });

  test('a table with a tab, a decimal comma and a timestamp_format, joined to text', async () => {
    const folder = await tempFolder({
      'a.tsv': 'a\t1.234,5\t3/4/2024 10:05\nb\t2\t2024-01-02 03:04:05\nc\t3\t31/31/2024 10:05\n',
      'b.txt': 'a\n\nb\nc\n',
    });
    const script = `CREATE TABLE t (k VARCHAR PRIMARY KEY, x DOUBLE, ts TIMESTAMP) WITH (connector = 'file',
        path = 'a.tsv', decimal_separator = ',', timestamp_format = '%d/%m/%Y %H:%M');
      CREATE STREAM s (line VARCHAR) WITH (connector = 'file', path = 'b.txt'); FLUSH;
      CREATE MATERIALIZED VIEW v AS SELECT * FROM s LEFT JOIN t ON k = line`;
    await flink.agree(script, 4, folder);
  });

  test('with --once no row is late, whatever the order of the files', async () => {
    const hours = Array.from({ length: 12 }, (_, hour) => [
      `in/${hour + 10}.csv`,
      `2024-03-01 ${hour + 10}:00:00,1\nbad,1\n2024-03-01 ${hour + 10}:59:59.9999,2\n`,
    ]);
    const script = `CREATE STREAM s (ts TIMESTAMP, n INT, WATERMARK FOR ts AS ts - INTERVAL '1 second')
        WITH (connector = 'file', path = 'in');
      CREATE MATERIALIZED VIEW v AS SELECT window_start, count(*) AS n, max(ts) AS last
        FROM tumble(s, ts, INTERVAL '1 hour') GROUP BY window_start`;
    await flink.agree(script, 12, await tempFolder(Object.fromEntries(hours)));
  });

  test('a watermark on a computed column, with a default', async () => {
    const script = `CREATE STREAM s (ms BIGINT DEFAULT 1709265600000, ts AS epoch_ms(ms), WATERMARK FOR ts AS ts)
        WITH (connector = 'file', path = 'a.csv');
      CREATE MATERIALIZED VIEW v AS SELECT window_start, count(*) AS n
        FROM tumble(s, ts, INTERVAL '1 minute') GROUP BY window_start`;
    const text = 'ms,other\n1709265660000,a\n,b\nsoon,c\n1709265601000,d\n';
    await flink.agree(script, 2, await tempFolder({ 'a.csv': text }));
  });

  test("on_error = 'fail' stops at a bad record, and not at a header", async () => {
    const baseDir = await tempFolder({ 'good.csv': 'a,n\nx,1\n,\n', 'bad.csv': 'a,n\nx,1\ny,z\n' });
    const script = (path: string) => `CREATE STREAM s (a VARCHAR, n INT)
      WITH (connector = 'file', path = '${path}', on_error = 'fail'); ${ALL}`;
    await flink.agree(script('good.csv'), 1, baseDir);
    const { message } = await failureOf(flink.rows(script('bad.csv'), { baseDir }));
    expect(message).toContain('bad record in s: y');
  });

  test('sinks write the same lines into the same folders', async () => {
    const records = [
      { day: '2024-03-01', ts: '2024-03-01 10:00:00', t: 'a,"b"', x: 1, d: 1.5, ok: true },
      { day: '2024-03-02', ts: '2024-03-01 10:00:10.120', t: '', x: 0.25, d: 10, ok: false },
      { t: '广东 x' },
    ];
    const folder = await tempFolder({ 'a.json': lines(records) });
    const script = (out: string) => `
      CREATE STREAM s (day DATE, ts TIMESTAMP, t VARCHAR, x DOUBLE, d DECIMAL(5,2), ok BOOLEAN)
        WITH (connector = 'file', path = 'a.json');
      CREATE SINK a FROM s WITH (connector = 'file', path = '${out}/a', format = 'json');
      CREATE SINK b FROM s WITH (connector = 'file', path = '${out}/b', format = 'json', partition_by = 'day');
      CREATE SINK c FROM s WITH (connector = 'file', path = '${out}/c', header = false, partition_by = 'ok, day');
      CREATE SINK d FROM s WITH (connector = 'blackhole');
      CREATE SINK e FROM s WITH (connector = 'console')`;
    async function written(out: string): Promise<unknown[]> {
      const found: unknown[] = [];
      for (const file of await readdir(join(folder, out), { recursive: true })) {
        if (!/^[^.]*\/part-/.test(file)) continue;
        const text = await readFile(join(folder, out, file), 'utf8');
        for (const line of text.trimEnd().split('\n'))
          found.push([dirname(file), file.startsWith('c') ? line : JSON.parse(line)]);
      }
      return sorted(found);
    }
    await onMillrace(script('ours'), folder);
    await flink.run(script('theirs'), folder);
    expect(await written('theirs')).toEqual(await written('ours'));
    expect(await written('ours')).toHaveLength(9);
  });
});

describe('MySQL', () => {
  const { database } = mysqlServer();

  test('sinks make the same tables, and leave the same rows', async () => {
    const records = [
      { k: 'a', ts: '2024-03-10 02:30:00.000123', x: 1.5, d: 1.25, ok: true },
      { k: 'A', ts: 1709265600000, x: 'NaN' },
      { k: '广东😀', ts: '2024-03-01' },
      { k: 'a', ts: '2024-03-10 03:00:00', x: 2 },
    ];
    const folder = await tempFolder({ 'a.json': lines(records) });
    const [ours, theirs] = [await database(), await database()];
    const script = ({ to }: typeof ours) => `SET timezone = 'Asia/Shanghai';
      CREATE STREAM s (k VARCHAR, ts TIMESTAMP, x DOUBLE, d DECIMAL(5,2), ok BOOLEAN)
        WITH (connector = 'file', path = 'a.json');
      CREATE TABLE seen (k VARCHAR PRIMARY KEY) ${to('seen', 'create_table = true')};
      CREATE SINK back INTO seen AS SELECT DISTINCT k FROM s;
      CREATE SINK a ${to('plain')} AS SELECT *, ts::TIMESTAMPTZ AS tz FROM s;
      CREATE SINK b ${to('single')} AS
        SELECT k, ts::DATE AS day, max(ts) AS last FROM s GROUP BY ALL HAVING count(*) = 1`;
    await onMillrace(script(ours), folder);
    await flink.run(script(theirs), folder);
    for (const [table, count] of Object.entries({ plain: 4, single: 2, seen: 3 })) {
      const [layout, rows] = [`SHOW CREATE TABLE ${table}`, `SELECT * FROM ${table}`];
      expect(await theirs.query(layout)).toEqual(await ours.query(layout));
      expect(sorted(await theirs.query(rows))).toEqual(sorted(await ours.query(rows)));
      expect(await ours.query(rows)).toHaveLength(count);
    }
  });

  test('a lookup gives the same values', async () => {
    const { query, to } = await database();
    await query(`CREATE TABLE t (id BIGINT PRIMARY KEY, i INT, s SMALLINT, ok BOOLEAN, x DOUBLE,
        name TEXT, day DATE, ts DATETIME(6));
      INSERT INTO t VALUES (1, 2, 3, true, 1.5, '广东', '2024-03-01', '2024-03-10 02:30:00.000123');
      INSERT INTO t (id) VALUES (2)`);
    const script = `SET timezone = 'America/New_York';
      CREATE TABLE t (id BIGINT PRIMARY KEY, i INT, s SMALLINT, ok BOOLEAN, x DOUBLE, name VARCHAR,
        day DATE, ts TIMESTAMP) ${to('t')};
      CREATE STREAM s (n BIGINT) WITH (connector = 'file', path = 'a.csv');
      CREATE MATERIALIZED VIEW v AS SELECT * FROM s LEFT JOIN t ON id = n`;
    await flink.agree(script, 3, await tempFolder({ 'a.csv': '1\n2\n3\n' }));
  });

  test('tables that Flink would misread or fill with repeats are refused at submit', async () => {
    const { query, to } = await database();
    await query('CREATE TABLE t (id INT PRIMARY KEY); CREATE TABLE loose (n BIGINT, c BIGINT)');
    const folder = await tempFolder({ 'a.csv': '1\n' });
    const refusalOf = async (rest: string) => {
      const stream = "CREATE STREAM s (n BIGINT) WITH (connector = 'file', path = 'a.csv')";
      return (await failureOf(flink.run(`${stream}; ${rest}`, folder))).message;
    };
    expect(
      await refusalOf(`CREATE SINK o ${to('loose')} AS SELECT n, count(*) AS c FROM s GROUP BY n`),
    ).toContain('without a unique index');
    expect(
      await refusalOf(`CREATE TABLE t (id BIGINT PRIMARY KEY) ${to('t')};
        CREATE SINK o WITH (connector = 'blackhole') AS SELECT n FROM s JOIN t ON id = n`),
    ).toMatch(/column "id" as BIGINT/);
  });

  test('a running job finds new files, and a far future time closes no window', async () => {
    const { query, to } = await database();
    const folder = await tempFolder({
      'in/1.csv': '2024-03-01 10:00:01\n2999-01-01 00:00:00\n2024-03-01 10:01:05\n',
    });
    const script = `CREATE STREAM s (ts TIMESTAMP, WATERMARK FOR ts AS ts - INTERVAL '5 seconds')
        WITH (connector = 'file', path = 'in');
      CREATE SINK o ${to('o')} AS SELECT window_start, count(*) AS n
        FROM tumble(s, ts, INTERVAL '1 minute') GROUP BY window_start EMIT ON WINDOW CLOSE`;
    const counts = () => eventually(async () => (await query('SELECT n FROM o ORDER BY 1')).flat());
    await flink.run(script, folder, async () => {
      await counts().toEqual([1]);
      await writeFile(join(folder, 'next'), '2024-03-01 10:01:30\n2024-03-01 10:02:05\n');
      await rename(join(folder, 'next'), join(folder, 'in/2.csv'));
      await counts().toEqual([1, 2]);
    });
  });
});
