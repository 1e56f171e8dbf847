/** Upsert and Debezium topics as tables. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { eventually, type Broker } from './broker.js';

const put = (key: string, row: object | null) => ({ key, value: row && JSON.stringify(row) });
const event = (op: string, before: object | null, after: object | null) => ({ op, before, after });
const REASONS = 'SELECT reason FROM sys.rejected_rows ORDER BY position';

export function tableCases({ topic }: Broker) {
  test('an upsert topic is whole at CREATE, and its changes reach views after a restart', async () => {
    const [t, ads] = [await rig({ durable: true }), await topic()];
    await ads.send([
      put('1', { id: 1, owner: 'ann' }),
      put('2', { id: 2, owner: 'bo' }),
      put('1', { id: 1, owner: 'cy' }),
      put('2', null),
      put('9', null),
      put('3', null),
      put('3', { id: 3, owner: 'cy' }),
    ]);
    await t.sql(`CREATE TABLE ads (id INTEGER PRIMARY KEY, owner TEXT) ${ads.with()};
      CREATE MATERIALIZED VIEW owners AS SELECT owner, count(*) FROM ads GROUP BY ALL`);
    expect(await t.rows('FROM owners')).toEqual([['cy', 2]]);
    await t.restart();
    await ads.send([
      put('{"id": 1}', null),
      put('x', null),
      { value: null },
      put('4', { id: 4, owner: 'di' }),
    ]);
    expect(await t.rows('FLUSH; FROM owners ORDER BY ALL')).toEqual([
      ['cy', 1],
      ['di', 1],
    ]);
    expect((await t.rows(REASONS)).flat()).toEqual([
      `column "id": cannot read 'x' as INTEGER`,
      'the tombstone has no key',
    ]);
    expect((await t.failure("INSERT INTO ads VALUES (5, 'ed')")).message).toContain('ads');

    t.engine.start();
    await ads.send([put('3', null)]);
    await eventually(() => t.rows('FROM owners')).toEqual([['di', 1]]);
  });

  test("a primary key may be the message's key, JSON text, or several columns", async () => {
    const [t, plain, quoted, pairs] = [await rig(), await topic(), await topic(), await topic()];
    await plain.send([
      put('a', { n: 1 }),
      put('b', { n: 2 }),
      put('a', null),
      { value: '{"n":3}' },
    ]);
    await quoted.send([put('"a"', { k: 'a' }), put('"b"', { k: 'b' }), put('"a"', null)]);
    await pairs.send([
      { key: '{"a":1,"b":1}', value: '1,1,x' },
      { key: '{"a":1,"b":2}', value: '1,2,y' },
      put('{"B":1,"a":1}', null),
    ]);
    await t.sql(`CREATE TABLE plain (key TEXT METADATA PRIMARY KEY, n INTEGER) ${plain.with()};
      CREATE TABLE quoted (k TEXT PRIMARY KEY) ${quoted.with("key_format = 'json'")};
      CREATE TABLE pairs (a INTEGER, b INTEGER, c TEXT, PRIMARY KEY (a, b)) ${pairs.with("format = 'csv'")}`);
    expect(await t.rows('FROM plain')).toEqual([['b', 2]]);
    expect(await t.rows('FROM quoted')).toEqual([['b']]);
    expect(await t.rows('FROM pairs')).toEqual([[1, 2, 'y']]);
    expect(await t.rows('SELECT source FROM sys.rejected_rows')).toEqual([['plain']]);
  });

  test('Debezium events, with or without their schema', async () => {
    const [t, users] = [await rig(), await topic()];
    const [ann, bo] = [
      { id: 1, name: 'ann', born: 19_783 },
      { id: 2, name: 'bo', born: null },
    ];
    await users.send([
      put('1', event('r', null, ann)),
      put('2', { schema: { type: 'struct' }, payload: event('c', null, bo) }),
      put('1', event('u', null, { ...ann, name: 'anne' })),
      put('2', event('d', { id: 2 }, null)),
      put('2', null),
      '{"op":"c","after":{"id":9007199254740993,"name":"big"}}',
      put('1', event('u', ann, { ...ann, born: 'never' })),
      put('1', { id: 1 }),
    ]);
    const rows = await t.rows(`CREATE TABLE users (id BIGINT PRIMARY KEY, name TEXT, born DATE)
      ${users.with("format = 'debezium-json'")}; FROM users ORDER BY id`);
    expect(rows).toEqual([
      [1, 'anne', '2024-03-01'],
      ['9007199254740993', 'big', null],
    ]);
    expect((await t.rows(REASONS)).flat()).toEqual([
      `column "born": cannot read 'never' as DATE; write it as 2024-03-01, or set timestamp_format`,
      'the message is no Debezium event: its "op" is not c, r, u or d',
    ]);
  });

  test('without a key, a Debezium event removes one copy of its old row', async () => {
    const [t, tags] = [await rig(), await topic()];
    const add = put('', event('c', null, { tag: 'a' }));
    await tags.send([add, add, add, put('', event('u', { tag: 'a' }, { tag: 'b' }))]);
    await t.sql(`CREATE TABLE tags (tag TEXT) ${tags.with("format = 'debezium-json'")}`);
    await tags.send([put('', event('d', { tag: 'a' }, null))]);
    expect(await t.rows('FLUSH; FROM tags ORDER BY ALL')).toEqual([['a'], ['b']]);
  });
}
