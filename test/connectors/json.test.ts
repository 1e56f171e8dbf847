import { describe, expect, test, vi } from 'vitest';
import { reasons, Rig } from './rig.js';

const PEOPLE = 'id BIGINT, name VARCHAR';
const [ANN, LI] = [
  { id: 1, name: 'ann' },
  { id: 2, name: '李' },
];
const [ann, li] = [JSON.stringify(ANN), JSON.stringify(LI)];

describe('the same rows, however they are written', () => {
  test.each([
    ['lines', `${ann}\n${li}\n`],
    ['CRLF, blank lines and no final newline', `\r\n${ann}\r\n \r\n${li}`],
    ['a byte-order mark', `\ufeff${ann}\n${li}\n`],
    ['an array', `[${ann},${li}]`],
    ['an indented array with a mark', `\ufeff${JSON.stringify([ANN, LI], null, 2)}`],
    ['two arrays', `[${ann}]\n[${li}]\n`],
    ['indented objects', [ANN, LI].map((row) => JSON.stringify(row, null, 2)).join('\n')],
    ['keys in another case', '{"ID":1,"name":"ann"}\n{"Name":"李","id":2}\n'],
    [
      'extra keys, and numbers as strings',
      '{"id":"1","name":"ann","x":[]}\n{"id":2.0,"name":"李"}',
    ],
  ])('%s', async (_, body) => {
    const rig = await Rig.open(PEOPLE);
    expect(await rig.upload('json', body)).toEqual({
      rows: [
        [1, 'ann'],
        [2, '李'],
      ],
      rejected: [],
    });
  });
});

test('a small upload is read by one statement', async () => {
  const rig = await Rig.open('ts TIMESTAMP, id BIGINT', { timezone: 'Europe/Paris' });
  const run = vi.spyOn(rig.db.raw, 'run');
  await rig.decode('json', '{"ts":"2024-03-01T00:00:00.000Z","id":1}');
  expect(run.mock.calls.filter(([sql]) => sql.includes('read_json'))).toHaveLength(1);
});

test('each bad line is described', async () => {
  const rig = await Rig.open(PEOPLE);
  const lines = ['{"id":0,', ann, '{"id":1.5}', '7', '{"other":1}', '', 'null', '{}', li];
  const landed = await rig.upload('json', lines.join('\n'));
  expect(landed.rows).toEqual([
    [1, 'ann'],
    [null, null],
    [2, '李'],
  ]);
  expect(reasons(landed)).toEqual([
    'upload:1 the record is not valid JSON',
    `upload:3 column "id": cannot read '1.5' as BIGINT`,
    'upload:4 the record is not a JSON object',
    'upload:5 no key of the record names a column',
    'upload:7 the record is not a JSON object',
  ]);
  expect(landed.rejected[0]?.raw).toBe('{"id":0,');
});

test('an array loses only its bad elements, and says when it is cut short', async () => {
  const rig = await Rig.open(PEOPLE);
  const landed = await rig.upload('json', `[\n${ann},\n{"id":\n"]}\\""},\n{oops},\n${li},\n`);
  expect(landed.rows).toEqual([
    [1, 'ann'],
    [2, '李'],
  ]);
  expect(reasons(landed)).toEqual([
    `upload:3 column "id": cannot read ']}"' as BIGINT`,
    'upload:5 the record is not valid JSON',
    'upload:7 the JSON array is not closed; its end may be lost',
  ]);
});

test.each(['// people', '```json'])('%s above an array costs only its line', async (line) => {
  const rig = await Rig.open(PEOPLE);
  const landed = await rig.upload('json', `${line}\n${JSON.stringify([ANN, LI], null, 2)}`);
  expect(landed.rows).toHaveLength(2);
  expect(reasons(landed)).toEqual(['upload:1 the record is not valid JSON']);
});

test.each(['{', `[${ann},`, `[${ann}`])('%s is not taken as complete', async (body) => {
  const rig = await Rig.open(PEOPLE);
  expect((await rig.upload('json', body)).rejected).toHaveLength(1);
});

test('a record over 16 MiB is rejected', async () => {
  const rig = await Rig.open(PEOPLE);
  const long = JSON.stringify({ name: 'x'.repeat(17 * 1024 * 1024) });
  for (const body of [`${ann}\n${long}\n${li}`, `[${ann},\n${long},${li}]`]) {
    const landed = await rig.upload('json', body);
    expect(landed.rows).toHaveLength(2);
    expect(reasons(landed)).toEqual(['upload:2 the record is longer than 16 MiB']);
  }
});

test('numbers stay exact', async () => {
  const rig = await Rig.open('a BIGINT, b DECIMAL(30,4), c HUGEINT, d DOUBLE, e VARCHAR');
  const body = `{"a":9007199254740993,"B":12345678901234567890.1234,"c":-123456789012345678901234567,"d":"-Infinity","e":"\\" 1.00000000000000000001"}`;
  expect((await rig.upload('json', body)).rows).toEqual([
    [
      '9007199254740993',
      '12345678901234567890.1234',
      '-123456789012345678901234567',
      '-Infinity',
      '" 1.00000000000000000001',
    ],
  ]);
});

test('nested values follow the rules of plain ones', async () => {
  const schema = `s STRUCT("At" TIMESTAMP, ids BIGINT[]), m MAP(INTEGER, DOUBLE[2]), j JSON`;
  const rig = await Rig.open(schema, { timezone: 'Asia/Shanghai' });
  const lines = [
    '{"S":{"at":0,"IDS":[1,null,"3"]},"m":{"1":[1,2.5]},"j":{"a":["x"]}}',
    '{"s":{},"m":null,"j":"text"}',
    '{"s":{"ids":[1.5]}}',
    '{"s":[]}',
    '{"m":{"x":[1,2]}}',
    '{"m":{"1":[1]}}',
  ];
  const landed = await rig.upload('json', lines.join('\n'));
  expect(landed.rows).toEqual([
    [
      { At: '1970-01-01T08:00:00', ids: [1, null, 3] },
      [{ key: 1, value: [1, 2.5] }],
      '{"a":["x"]}',
    ],
    [{ At: null, ids: null }, null, '"text"'],
  ]);
  expect(landed.rejected.map(({ raw }) => raw)).toEqual(lines.slice(2));
});

test('any name can be a key', async () => {
  const rig = await Rig.open(
    `json VARCHAR, "a.b ""c'" INTEGER, "省份" VARCHAR, "__proto__" INTEGER`,
  );
  const { rows } = await rig.upload(
    'json',
    `{"JSON":"x","a.b \\"c'":1,"省份":"广东","__proto__":2}`,
  );
  expect(rows).toEqual([['x', 1, '广东', 2]]);
});

test('lines may end in a lone CR', async () => {
  const rig = await Rig.open('n BIGINT');
  expect(await rig.upload('json', '{"n":1}\r{"n":2}\r')).toEqual({
    rows: [[1], [2]],
    rejected: [],
  });
});

describe('a document may break its lines anywhere', () => {
  const FEED = 'kind VARCHAR, items STRUCT(id INTEGER)[]';
  const TOKENS = '{ "kind" : "feed" , "items" : [ { "id" : 1 } , { "id" : 2 } ] }'.split(' ');
  const ROW = ['feed', [{ id: 1 }, { id: 2 }]];
  const whole = TOKENS.join('');
  const wrapped = (ending: string) => [
    ...TOKENS.slice(1).map((_, at) => TOKENS.toSpliced(at + 1, 0, ending).join('')),
    TOKENS.join(ending),
  ];

  test('alone', async () => {
    const rig = await Rig.open(FEED);
    for (const body of wrapped('\n')) {
      expect(await rig.upload('json', body), body).toEqual({ rows: [ROW], rejected: [] });
    }
  });

  test.each(['\n', '\r\n'])('among lines that end in %j', async (ending) => {
    const rig = await Rig.open(FEED);
    const records = [whole, ...wrapped(ending), whole];
    const landed = await rig.upload('json', records.join(ending));
    expect(landed).toEqual({ rows: records.map(() => ROW), rejected: [] });
  });

  test.each([
    ['one-line records', whole],
    ['a wrapped record', whole.replace('},', '},\n')],
  ])('while a line that is cut short after %s costs only itself', async (_, first) => {
    const rig = await Rig.open(FEED);
    const cuts = Array.from({ length: whole.length - 1 }, (_, at) => whole.slice(0, at + 1));
    for (const good of [[whole], [whole, whole]]) {
      const landed = await rig.upload(
        'json',
        [first, ...cuts.flatMap((cut) => [cut, ...good])].join('\n'),
      );
      expect(landed.rejected.map(({ raw }) => raw)).toEqual(cuts);
      expect(landed.rows).toEqual(Array(1 + good.length * cuts.length).fill(ROW));
    }
  });

  test('and so does a first line that is cut short', async () => {
    const rig = await Rig.open(FEED);
    for (const cut of ['{', '{"kind":', '{"kind":"fe', '{"items":[', '{"items":[{"id":1},']) {
      const landed = await rig.upload('json', `${cut}\n${whole}\n${whole}\n`);
      expect([landed.rows, reasons(landed)]).toEqual([
        [ROW, ROW],
        ['upload:1 the record is not valid JSON'],
      ]);
    }
  });
});
