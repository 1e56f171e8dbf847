/** CSV as Spark, Hive and MySQL write it, beside RFC 4180 that looks much the same. */
import { describe, expect, test } from 'vitest';
import { reasons, Rig, type Settings } from './rig.js';

const NOTES = 'id INTEGER, note VARCHAR, n INTEGER';
const raw = String.raw;

/** Enough plain rows that what follows lies past the head, from which a dialect is detected. */
const filler = (delimiter: string): string =>
  `${['0', 'x'.repeat(3000), '0'].join(delimiter)}\n`.repeat(100);

async function notesOf(rig: Rig, body: string | Buffer, settings: Settings = {}) {
  const landed = await rig.upload('csv', body, settings);
  return { notes: landed.rows.filter(([id]) => id !== 0).map(([, note]) => note), landed };
}

const CASES: [name: string, body: string, settings: Settings, notes: (string | null)[]][] = [
  ['quotes escaped by Spark', raw`1,"say \"hi\"",1${'\n'}2,"a,\\",2`, {}, ['say "hi"', 'a,\\']],
  [
    'a path that Spark left bare',
    raw`1,"\"",1${'\n'}2,C:\new\table,2`,
    {},
    ['"', raw`C:\new\table`],
  ],
  ['the same with the option', raw`1,C:\new\table,1`, { escape: '\\' }, [raw`C:\new\table`]],
  [
    'a quoted path that ends in a backslash',
    raw`1,"C:\dir\",1${'\n'}2,"D:\",2`,
    {},
    ['C:\\dir\\', 'D:\\'],
  ],
  ['a network path', raw`1,"\\host\share",1`, {}, [raw`\\host\share`]],
  ['paths between tabs', '1\tC:\\new\\\t1\n2\t\\\\n\\t\t2\n', {}, ['C:\\new\\', raw`\\n\t`]],
  ['doubled quotes after a backslash', raw`1,"a\""b",1`, {}, [raw`a\"b`]],
  ['INTO OUTFILE', '1\ta\\\tb\t1\n2\tc\\\nd\\\\\t2\n3\t"e"\t3\n', {}, ['a\tb', 'c\nd\\', '"e"']],
  ['INTO OUTFILE with commas', '1,a\\,b,1\n2,c,2\n', {}, ['a,b', 'c']],
  [
    'mysql --batch',
    '1\ta\\tb\\nc\\\\\t1\n2\tNULL\tNULL\n',
    { escape: '\\', null: 'NULL' },
    ['a\tb\nc\\', null],
  ],
  ["Hive's delimiter", '1\x01a,b\x01\\N\n', {}, ['a,b']],
  ['a null in text, without the option', '1\t\\N\t\\N\n', {}, ['\\N']],
  [
    'a null, the same text quoted, and empty text',
    '1,\\N,1\n2,"\\N",2\n3,,\n',
    { null: '\\N' },
    [null, '\\N', ''],
  ],
  ['empty text and null', '1,"",""\n2,,\n', {}, ['', null]],
  [
    'quotes that are text',
    '1\t"best of\t1\n2\tplain\t2\n3\t27"\t3\n4\t"Top" one\t4\n',
    {},
    ['"best of', 'plain', '27"', '"Top" one'],
  ],
  ['an escape that the null holds', '1,"a\\"",1\n2,\\N,2', { null: '\\N' }, ['a"', null]],
  [
    'the same with no escape in use',
    '1,"a",1\n2,\\N,2',
    { null: '\\N', escape: '\\' },
    ['a', null],
  ],
  ['the same between tabs', '1\ta\t1\n2\t\\N\t2', { null: '\\N', escape: '\\' }, ['a', null]],
  ['no quoting', '1,"a",1\n2,"b,2\n', { quote: '' }, ['"a"', '"b']],
  ['another quote', `1,'a,''"b',1\n`, { quote: "'" }, [`a,'"b`]],
  ['another escape', '1,"a^"b^^",1\n', { escape: '^' }, ['a"b^']],
  ['a field of several lines between tabs', '1\t"a\nb\tc"\t1\n2\t"d"\t2\n', {}, ['a\nb\tc', 'd']],
  [
    'an address of several lines',
    '1,"12 Main St,\nSpringfield, IL",1\n',
    {},
    ['12 Main St,\nSpringfield, IL'],
  ],
];

describe.each(CASES)('%s', (_, body, settings, expected) => {
  test('reads rightly on both paths', async () => {
    const rig = await Rig.open(NOTES);
    const alone = await notesOf(rig, body, settings);
    expect([alone.notes, alone.landed.rejected]).toEqual([expected, []]);
    const beside = await notesOf(rig, `${body.replace(/\n$/, '')}\nbad\n`, settings);
    expect([beside.notes, beside.landed.rejected.length]).toEqual([expected, 1]);
    expect(rig.warnings).toEqual([]);
  });
});

test.each([
  ['\t', '1\t"best of\t1\n2\tplain\t2\n3\t27"\t3\n', ['"best of', 'plain', '27"'], "quote = ''"],
  [',', '1,"best of,1\n2,plain,2\n3,27",3\n', ['best of,1\n2,plain,2\n3,27'], "quote = ''"],
  [',', '1,"say \\"hi\\"",1\n', ['say "hi"'], "escape = '\\'"],
])('a guess made late in a file of %j gets a warning', async (delimiter, body, notes, advice) => {
  const rig = await Rig.open(NOTES);
  expect((await notesOf(rig, filler(delimiter) + body)).notes).toEqual(notes);
  expect(rig.warnings).toEqual([expect.stringContaining(advice)]);
});

test('with the option quote, lines that look like rows are one field', async () => {
  const rig = await Rig.open(NOTES);
  const { notes } = await notesOf(rig, '1\t"a\t1\n2\tb"\t2\n', { quote: '"' });
  expect([notes, rig.warnings]).toEqual([['a\t1\n2\tb'], []]);
});

test('stray quotes in different columns do not take the rows between them', async () => {
  const rig = await Rig.open('id INTEGER, a VARCHAR, b VARCHAR');
  const landed = await rig.upload('csv', '1,"x,y\n2,c,d\n3,e,27"\n');
  expect(landed.rows.map(([id]) => id)).toEqual([2, 3]);
  expect(reasons(landed)).toEqual(['upload:1 a quoted field is not closed']);
});

test('rows of only nulls or only empty text count where they can be told from blank rows', async () => {
  const rig = await Rig.open('id INTEGER, note VARCHAR');
  expect((await rig.upload('csv', '1,a\n,\n"",""\n,""\n')).rows).toEqual([
    [1, 'a'],
    [null, ''],
  ]);
  expect((await rig.upload('csv', '\\N,\\N\n,\n', { null: '\\N' })).rows).toEqual([[null, null]]);
});

test('a word for null is rejected with the option that names it', async () => {
  const rig = await Rig.open(NOTES);
  expect(reasons(await rig.upload('csv', '1,a,NULL\n'))).toEqual([
    `upload:1 column "n": cannot read 'NULL' as INTEGER; if it stands for null, set null = 'NULL'`,
  ]);
});

test.each<Settings>([{ quote: 'ab' }, { quote: ',' }, { escape: 'x' }, { null: 'a,b' }])(
  '%j is refused',
  async (settings) => {
    const rig = await Rig.open(NOTES);
    await expect(rig.upload('csv', '1,a,1\n', settings)).rejects.toThrow(
      `invalid ${Object.keys(settings).join()}`,
    );
  },
);

describe.each(['id INTEGER, name VARCHAR', 'id VARCHAR, name VARCHAR'])(
  'joined files of %s',
  (schema) => {
    test.each([
      'id,name\n1,a\nid,name\n2,b\n',
      '\ufeffid,name\r\n1,a\r\n\ufeffid,name\r\n2,b\r\n',
      '"id","name"\n1,a\n\ufeff"id","name"\n2,b\n',
      'id, name\n1, a\nid, name\n2, b\n',
      '\ufeff1,a\n\ufeff2,b\n',
    ])('%j has two rows', async (body) => {
      const rig = await Rig.open(schema);
      for (const bad of ['', 'bad\n']) {
        const { rows, rejected } = await rig.upload('csv', body + bad);
        expect([rows.join(' '), rejected.length]).toEqual(['1,a 2,b', bad ? 1 : 0]);
      }
    });
  },
);

test('a lone column of text may hold its own name', async () => {
  const rig = await Rig.open('word VARCHAR');
  const { rows } = await rig.upload('csv', 'word\na\nword\n""\n\ufeffword\n');
  expect(rows).toEqual([['a'], ['word'], ['']]);
});

test.each([
  ['a VARCHAR, b VARCHAR', 'x,y\tz\n', [['x,y', 'z']]],
  ['a VARCHAR', 'x,y\n', [['x,y']]],
  ['a VARCHAR, b VARCHAR', 'a,b\nx,y\n', [['x', 'y']]],
])('a .tsv file of %s that holds %j', async (schema, body, rows) => {
  const rig = await Rig.open(schema);
  await rig.write('in.tsv', body);
  expect(await rig.flush(await rig.source('file', { path: 'in.tsv' }))).toEqual({
    rows,
    rejected: [],
  });
});
