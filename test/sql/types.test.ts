import { expect, onTestFinished, test } from 'vitest';
import { Database } from '../../src/runtime/db/database.js';
import { decimalOf, isDecimal, isInteger, isWide, rangeOf } from '../../src/sql/schema.js';
import { containsType, hasParts, isNested, mapLeaves, parseType } from '../../src/sql/types.js';

/** Each `%` is a leaf. The quoted names look like types, to mislead a pattern. */
const SHAPES = [
  '%',
  '%[]',
  '%[3][]',
  'MAP(%, %[])',
  'STRUCT(a %, "b, ""c"" (INTEGER)" %[2], "with" STRUCT("x]" %))[]',
  'UNION(n %, "DECIMAL(3,1)" MAP(%, %))',
];
const LEAVES = ['HUGEINT', 'DECIMAL(20,4)', 'TIME WITH TIME ZONE', `ENUM('a,)', 'it''s[]')`];

test('types are taken apart and put together as DuckDB reads them', async () => {
  const database = await Database.open(':memory:');
  onTestFinished(() => database.close());
  const spelled = (types: string[]) =>
    database.using((db) =>
      db.value<string[]>(`SELECT [${types.map((type) => `typeof(NULL::${type})`).join()}]`),
    );
  const texts = await spelled(SHAPES.map((shape) => shape.replaceAll('%', 'VARCHAR')));
  for (const leaf of LEAVES) {
    const types = await spelled(SHAPES.map((shape) => shape.replaceAll('%', leaf)));
    const mapped = types.map((type) => mapLeaves(type, (one) => (one === leaf ? 'VARCHAR' : '?')));
    expect(await spelled(mapped)).toEqual(texts);
    expect(types.map(isNested)).toEqual([false, true, true, true, true, false]);
    expect(types.map(hasParts)).toEqual([false, true, true, true, true, true]);
    expect(types.filter((type) => containsType(type, ({ text }) => text === leaf))).toEqual(types);
    expect(types.filter((type) => containsType(type, ({ text }) => isInteger(text)))).toEqual(
      leaf === 'HUGEINT' ? types : [],
    );
  }
});

test.each([
  ['STRUCT(a INTEGER, "b ""c""" "NULL")', ['a', 'b "c"']],
  ['struct(a int)', ['a']],
  ['STRUCT(TIMESTAMP WITH TIME ZONE, "NULL", MAP(DATE, DATE))', [undefined, undefined, undefined]],
])('the fields of %s', (type, fields) => {
  expect(parseType(type).parts.map(({ field }) => field)).toEqual(fields);
});

test('numbers know their sizes', () => {
  expect(decimalOf('DECIMAL(19, 4)')).toEqual({ precision: 19, scale: 4 });
  expect(isDecimal('DECIMAL(19,4)[]')).toBe(false);
  const types = ['DECIMAL(18,0)', 'DECIMAL(19,0)', 'UBIGINT', 'UHUGEINT', 'HUGEINT[]'];
  expect(types.filter(isWide)).toEqual(['DECIMAL(19,0)', 'UHUGEINT']);
  expect([...rangeOf('TINYINT'), ...rangeOf('USMALLINT')]).toEqual([-128n, 127n, 0n, 65535n]);
});
