/** From messages to rows. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { agreementCases } from './agreement.js';
import type { Broker } from './broker.js';

const READ = 'CREATE MATERIALIZED VIEW v AS FROM s; FLUSH; FROM v ORDER BY ALL';
const REJECTED = `SELECT split_part(position, '@', 2)::INTEGER AS n, raw
  FROM sys.rejected_rows ORDER BY n`;

export function formatCases(broker: Broker) {
  const { topic } = broker;
  agreementCases(broker);

  test("one message's quote or bracket never runs on into the next", async () => {
    const t = await rig();
    const read = async (options: string, messages: string[]) => {
      const sent = await topic();
      await sent.send(messages);
      return t.rows(`DROP STREAM IF EXISTS s CASCADE;
        CREATE STREAM s (word TEXT, rowid TEXT) ${sent.with(options)}; ${READ}`);
    };
    expect(await read('', ['{"word":', '"a"}', '{"word":"b"}'])).toEqual([['b', null]]);
    expect(await read("delimiter = ','", ['a,"b', 'c,d"', 'e,f'])).toEqual([
      ['c', 'd"'],
      ['e', 'f'],
    ]);
    expect(await read("delimiter = '\\t'", ['"a\tb', 'c"\td', '', 'e\tf'])).toEqual([
      ['"a', 'b'],
      ['c"', 'd'],
      ['e', 'f'],
    ]);
    expect(t.warnings.filter((text) => !text.includes('sys.rejected_rows'))).toEqual([]);
  });

  test('rows keep their metadata past more bad messages than are described', async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send([...Array<string>(10_050).fill('{"n":"x"}'), '{"n":1}']);
    expect(
      await t.rows(
        `CREATE STREAM s (n INT, o INT METADATA FROM 'offset') ${clicks.with()}; ${READ}`,
      ),
    ).toEqual([[1, 10_050]]);
  });

  test("a tombstone's key and a key column match loosely too", async () => {
    const [t, users] = [await rig(), await topic()];
    await users.send([
      { key: '{"userId":1}', value: '{"userId":1}' },
      { key: '{"userId":2}', value: '{"userId":2}' },
      { key: '{"userId":1}', value: null },
    ]);
    expect(
      await t.rows(`CREATE TABLE u (user_id INT PRIMARY KEY, key STRUCT(user_id INT) METADATA)
        ${users.with()}; FLUSH; FROM u`),
    ).toEqual([[2, { user_id: 2 }]]);
  });

  test('broken JSON between good records is set aside with its bytes', async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send([
      '{"n": 1}',
      '{"n": 2',
      '{\n  "N": 3,\r\n  "word": "广东"\n}\n',
      Buffer.from('{"n": 4, "word": "\xff"}', 'latin1'),
      '{"n": "five"}',
      '{"n": 6}{"n": 6}',
      '',
      { value: null },
      '[7]',
      '\ufeff{"n": 8}',
    ]);
    expect(
      await t.rows(`CREATE STREAM s (n INTEGER, word TEXT) ${clicks.with()}; ${READ}`),
    ).toEqual([
      [1, null],
      [3, '广东'],
      [8, null],
    ]);
    expect(await t.rows(REJECTED)).toEqual([
      [1, '{"n": 2'],
      [3, '{"n": 4, "word": "\\xFF"}'],
      [4, '{"n": "five"}'],
      [5, '{"n": 6}{"n": 6}'],
      [6, ''],
      [8, '[7]'],
    ]);
    expect(
      await t.rows("SELECT position, reason FROM sys.rejected_rows WHERE raw LIKE '%five%'"),
    ).toEqual([[`${clicks.name}/0@4`, `column "n": cannot read 'five' as INTEGER`]]);
  });

  test("on_error = 'fail' stops at a broken record", async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send(['{"n": 1}', '{']);
    const error = await t.failure(
      `CREATE STREAM s (n INT) ${clicks.with("on_error = 'fail'")}; ${READ}`,
    );
    expect(error.message).toContain(`${clicks.name}/0@1`);
  });

  /** Each is a message and its row, or null if it is bad. */
  const ODD: Record<string, [string, [number | null, string | null] | null][]> = {
    json: [
      ['{"n":1,"word":"a\\nb"}', [1, 'a\nb']],
      ['{"word":"open', null],
      ['shut"}', null],
      ['{"n":1.5}', null],
      ['{"n":"2"}', [2, null]],
      ['{"other":1}', null],
      ['null', null],
      ['  ', null],
      ['[{"n":1}]', null],
      ['{"n":1} x', null],
    ],
    csv: [
      ['1,"a,b"', [1, 'a,b']],
      ['1,"open', null],
      ['shut"', null],
      ['1.5,a', null],
      ['2,', [2, null]],
      ['1', null],
      ['1,a,b', null],
      ['1,a,', [1, 'a']],
      [',', null],
      ['n,word', null],
      ['3,"a\nb"', [3, 'a\nb']],
      ['1,a\n2,b', null],
      ['4,a\r\n', [4, 'a']],
    ],
  };

  test.for(['json', 'csv'])(
    'the fate of a %s message does not depend on its batch',
    async (format) => {
      const [t, clicks] = [await rig(), await topic()];
      const odd = ODD[format]!;
      await t.sql(
        `CREATE STREAM s (n INTEGER, word TEXT) ${clicks.with(`format = '${format}'`)}; ${READ}`,
      );
      for (const [message] of odd) {
        await clicks.send([message]);
        await t.sql('FLUSH');
      }
      await clicks.send(odd.map(([message]) => message));
      const twice = [...odd, ...odd];
      const rows = (await t.rows('FLUSH; FROM v')).map(String).sort();
      expect(await t.rows(REJECTED)).toEqual(
        twice.flatMap(([raw, row], at) => (row ? [] : [[at, raw]])),
      );
      expect(rows).toEqual(twice.flatMap(([, row]) => (row ? String(row) : [])).sort());
    },
  );

  test.for([
    ['1709265600000 Hubei 42', []],
    ['1709265600000 Hubei 4.5', ['1709265600000 Hubei 4.5']],
    ['1709265600000 Hubei 45e-1', ['1709265600000 Hubei 45e-1']],
    ['1709265600000 Hubei x', ['1709265600000 Hubei x']],
    ['"2024-03-01 12:00:00" Hubei 42', []],
  ] as const)('a bulk of space-delimited clicks around %s', async ([odd, rejected]) => {
    const [t, clicks] = [await rig(), await topic({ config: { 'max.message.bytes': '9000000' } })];
    const bulk = Array<string>(1200).fill(`1709265600000 ${'广东'.repeat(150)} 42`);
    await clicks.send([...bulk, odd, ...bulk]);
    const rows = await t.rows(`SET timezone = 'Asia/Shanghai';
      CREATE STREAM s (ts TIMESTAMP, province TEXT, ad_id BIGINT) ${clicks.with("format = 'csv', delimiter = ' '")};
      CREATE MATERIALIZED VIEW v AS SELECT ts, ad_id, count(*) FROM s GROUP BY ALL; FLUSH; FROM v`);
    expect(rows).toEqual([['2024-03-01T12:00:00', 42, 2401 - rejected.length]]);
    expect(await t.rows(REJECTED)).toEqual(rejected.map((raw) => [1200, raw]));
  });

  test('a date that could be read two ways is rejected, unless an option settles it', async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send(['{"day": "03/04/2024"}', '{"day": "25/03/2024"}']);
    const read = (options: string) =>
      t.rows(
        `DROP STREAM IF EXISTS s CASCADE; CREATE STREAM s (day DATE) ${clicks.with(options)}; ${READ}`,
      );
    expect(await read('')).toEqual([['2024-03-25']]);
    expect(await t.rows(REJECTED)).toEqual([[0, '{"day": "03/04/2024"}']]);
    expect(await read("timestamp_format = '%d/%m/%Y'")).toEqual([['2024-03-25'], ['2024-04-03']]);
  });

  test('text is the whole message, in its encoding', async () => {
    const [t, plain, chinese] = [await rig(), await topic(), await topic()];
    await plain.send(['', ' "a", b\\ ', 'two\nlines\n']);
    await chinese.send([Buffer.from([0xb9, 0xe3, 0xb6, 0xab])]);
    const rows = await t.rows(`CREATE STREAM a (line TEXT) ${plain.with("format = 'text'")};
      CREATE STREAM b (line TEXT) ${chinese.with("format = 'text', encoding = 'gbk'")};
      CREATE VIEW s AS FROM a UNION ALL FROM b; ${READ}`);
    expect(rows.flat()).toEqual(['', ' "a", b\\ ', 'two\nlines\n', '广东']);
  });

  test('METADATA columns stay with their records', async () => {
    const [t, clicks] = [await rig(), await topic({ partitions: 2 })];
    const timestamp = String(Date.UTC(2026, 0, 1, 0, 0, 0, 123));
    await clicks.send([
      { key: 'k"1', value: '{"n":1}', timestamp, headers: { trace: ['old', '新'] } },
      { partition: 1, key: 'lost', value: '{' },
      { partition: 1, value: '{"n":2}', timestamp: '5' },
    ]);
    const rows = await t.rows(`SET timezone = 'Asia/Shanghai';
      CREATE STREAM s (n INTEGER, key TEXT METADATA, topic TEXT METADATA,
        p INTEGER METADATA FROM 'partition', o BIGINT METADATA FROM 'offset',
        ts TIMESTAMP METADATA FROM 'timestamp', ms BIGINT METADATA FROM 'timestamp',
        headers MAP(TEXT, TEXT) METADATA) ${clicks.with()}; ${READ}`);
    expect(rows).toEqual([
      [
        1,
        'k"1',
        clicks.name,
        0,
        0,
        '2026-01-01T08:00:00.123',
        +timestamp,
        [{ key: 'trace', value: '新' }],
      ],
      [2, null, clicks.name, 1, 1, '1970-01-01T08:00:00.005', 5, []],
    ]);
  });

  test('a key may be bytes, a number or a struct, and one that does not fit is rejected', async () => {
    const [t, clicks] = [await rig(), await topic()];
    const keys = [Buffer.from([0, 255, 92]), '12', '{"id": 9007199254740993}'];
    await clicks.send(keys.map((key) => ({ key, value: '{}' })));
    const read = (type: string, shown: string) =>
      t.rows(`DROP STREAM IF EXISTS s CASCADE; CREATE STREAM s (key ${type} METADATA) ${clicks.with()};
        CREATE MATERIALIZED VIEW v AS SELECT ${shown} FROM s; FLUSH; FROM v ORDER BY ALL LIMIT 2`);
    expect(await read('BLOB', 'hex(key)')).toEqual([['00FF5C'], ['3132']]);
    expect(await read('INTEGER', 'key')).toEqual([[12]]);
    expect(await read('STRUCT(id BIGINT)', 'key.id')).toEqual([['9007199254740993']]);
  });
}
