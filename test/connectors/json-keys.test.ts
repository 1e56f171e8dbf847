/** How the keys of JSON records find their columns. */
import { describe, expect, test } from 'vitest';
import { rig } from '../rig.js';
import { reasons, Rig } from './rig.js';

const lines = (records: readonly object[]) => records.map((one) => JSON.stringify(one)).join('\n');
/** More records than the decoder looks at beforehand. */
const many = (record: object) => Array<object>(3000).fill(record);

test('a key with spaces fills its column, as in a CSV header', async () => {
  const t = await Rig.open('title VARCHAR, us_gross BIGINT');
  const expected = { rows: [['Up', 100]], rejected: [] };
  expect(await t.upload('json', '{"Title":"Up","US Gross":100}')).toEqual(expected);
  expect(await t.upload('csv', 'Title,US Gross\nUp,100')).toEqual(expected);
});

describe.each([2, 70])('among %i columns', (width) => {
  const others = Array.from({ length: width - 2 }, (_, at) => `, extra${at} INTEGER`).join('');
  /** Each is a record and its user_id. */
  const RECORDS: [object, number | null][] = [
    [{ user_id: 1 }, 1],
    [{ userId: 2 }, 2],
    [{ 'User ID': 3, n: 0 }, 3],
    [{ 'user-id': 4 }, 4],
    [{ 'user\u00a0id': 5 }, 5],
    [{ userId: 0, user_id: 6, n: 0 }, 6],
    [{ userId: 7, user_id: null, n: 0 }, null],
    [{ USER_ID: 0, user_id: 8 }, 8],
    [{ userid: 0, USER_ID: 9 }, 9],
    [{ userId: null }, null],
    [{ userId: 10, note: 'user_id' }, 10],
    [{ n: 0, inner: { user_id: 11 } }, null],
  ];

  test.each(['user_id', 'userId', 'USER ID', 'n'])(
    'a record is read alike after others with the key %s',
    async (key) => {
      const t = await Rig.open(`user_id BIGINT, n INTEGER${others}`);
      const body = lines([...many({ [key]: 0 }), ...RECORDS.map(([record]) => record), { x: 1 }]);
      const landed = await t.upload('json', body);
      expect(landed.rows.slice(3000).map(([id]) => id)).toEqual(RECORDS.map(([, id]) => id));
      expect(reasons(landed)).toEqual(['upload:3013 no key of the record names a column']);
    },
  );
});

test('a key that names one column in full fills no other', async () => {
  const t = await Rig.open('user_id INTEGER, userid INTEGER');
  const { rows } = await t.upload('json', lines([{ UserId: 1 }, { user_id: 2 }, { 'user id': 3 }]));
  expect(rows).toEqual([
    [null, 1],
    [2, null],
    [3, 3],
  ]);
});

test('a wide record has any name and any type', async () => {
  const filler = Array.from({ length: 200 }, (_, at) => `c${at} INTEGER`).join();
  const t = await Rig.open(`"0" INTEGER, "a/b~" TEXT, big_n HUGEINT, a_list INT[], ${filler}`);
  await t.db.run("SET memory_limit = '500MB'");
  const big = '123456789012345678901234567';
  const landed = await t.upload('json', `{"a/b~":"x","0":1,"bigN":${big},"aList":[2]}\n[7]`);
  expect(landed.rows.map((row) => row.slice(0, 4))).toEqual([[1, 'x', big, [2]]]);
  expect(reasons(landed)).toEqual(['upload:2 the record is not a JSON object']);
});

const NESTED = `the_user STRUCT(user_id INT, home STRUCT(zip_code TEXT)), line_items STRUCT(unit_price INT)[],
  by_shop MAP(TEXT, STRUCT(net_total INT))`;
const NESTED_ROW = [
  { user_id: 1, home: { zip_code: 'N1' } },
  [{ unit_price: 2 }, { unit_price: 3 }],
  [{ key: 'Shop One', value: { net_total: 4 } }],
];

test('keys match at every depth, and those of a map or of JSON stay as they are', async () => {
  const t = await Rig.open(`${NESTED}, raw_body JSON`);
  const record = {
    theUser: { 'User ID': 1, Home: { zipCode: 'N1' } },
    lineItems: [{ unitPrice: 2 }, { unitPrice: 0, unit_price: 3 }],
    byShop: { 'Shop One': { netTotal: 4 } },
    rawBody: { userId: 5 },
  };
  expect((await t.upload('json', lines([record]))).rows).toEqual([[...NESTED_ROW, '{"userId":5}']]);
});

test("so do the nested fields of Parquet's columns", async () => {
  const t = await Rig.open(NESTED);
  await t.db.run(`COPY (SELECT {'userId': 1, 'Home': {'Zip Code': 'N1'}} AS theUser,
    [{'unitPrice': 2}, {'unitPrice': 3}] AS lineItems, MAP {'Shop One': {'netTotal': 4}} AS byShop)
    TO '${t.path('a.parquet')}'`);
  expect((await t.flush(await t.source('file', { path: 'a.parquet' }))).rows).toEqual([NESTED_ROW]);
});

describe('a key that nearly names an empty column', () => {
  const WARNING = /no record has filled column "user_id", and the key "usr_id" nearly names it/;

  test.each([
    ['in every record', [{ n: 1, usr_id: 1 }], 1],
    ['only in a late record', [...many({ n: 1, note: 'x' }), { n: 1, usr_id: 1 }], 1],
    ['beside the right key', [{ user_id: 1, usr_id: 1 }], 0],
    ['long before the right key', [...many({ n: 1, usr_id: 1 }), { userId: 1 }], 0],
    ['that is not near enough', [{ n: 1, order_id: 1 }], 0],
  ])('%s', async (_, records, count) => {
    const t = await Rig.open('n INTEGER, user_id BIGINT');
    for (let upload = 0; upload < 2; upload++) await t.upload('json', lines(records));
    expect(t.warnings).toEqual(Array(count).fill(expect.stringMatching(WARNING)));
  });

  test.each(['STREAM', 'TABLE'])('is reported once for inserts into a %s', async (kind) => {
    const t = await rig();
    await t.sql(`CREATE ${kind} a (n INT, user_id INT); CREATE ${kind} b (n INT, user_id INT);
      CREATE MATERIALIZED VIEW v AS SELECT sum(user_id)::INT FROM b`);
    await t.engine.insert('b', [{ n: 1, userId: 7 }]);
    for (const name of ['a', 'b', 'a']) await t.engine.insert(name, [{ n: 1, usr_id: 2 }]);
    expect(t.warnings).toEqual([expect.stringMatching(`^a: ${WARNING.source}`)]);
    expect(await t.rows('FLUSH; FROM v')).toEqual([[7]]);
  });
});
