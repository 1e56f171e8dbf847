/** Unchanged values, changes of key, truncation, and deletes that cannot find their rows. */
import { expect, test } from 'vitest';
import type { Broker } from '../kafka/broker.js';
import { rig } from '../rig.js';
import { debeziumTable, event, from, UNAVAILABLE } from './table.js';

const NOTES = 'id INTEGER PRIMARY KEY, body TEXT';
const create = (id: number, body: string, more?: object) => event('c', null, { id, body }, more);
const touch = (id: number) => event('u', null, { id, body: UNAVAILABLE });
const truncate = (more?: object) => event('t', null, null, more);

/** The two events of a change of key. */
const rekey = (id: number, to: number, more?: object) =>
  [
    { ...event('d', { id }, null, more), headers: { '__debezium.newkey': `{"id":${to}}` } },
    { ...create(to, UNAVAILABLE, more), headers: { '__debezium.oldkey': `{"id":${id}}` } },
  ] as const;

export function changeCases(broker: Broker) {
  test('an unchanged value satisfies NOT NULL, from the same batch or an earlier one', async () => {
    const t = await debeziumTable(broker, `${NOTES} NOT NULL, n INTEGER`);
    const update = (n: number) => event('u', null, { id: 1, body: UNAVAILABLE, n });
    expect(await t.apply(create(1, 'abc'), update(1), update(2))).toEqual([['1', 'abc', '2']]);
    expect(await t.apply(update(3))).toEqual([['1', 'abc', '3']]);
    expect(await t.apply(event('d', { id: 1 }, null))).toEqual([]);
    expect(t.warnings).toEqual([]);
  });

  test('an unchanged value follows a change of key, however that is sent', async () => {
    const t = await debeziumTable(broker, NOTES, { durable: true });
    await t.apply(create(1, 'a'), create(2, 'b'), create(3, 'c'), create(4, 'd'));
    await t.apply(event('u', { id: 1, body: '' }, { id: 11, body: UNAVAILABLE }), touch(11));
    await t.apply(event('d', { id: 2 }, null), create(12, UNAVAILABLE));
    const [leaves, arrives] = rekey(3, 13);
    await t.apply(leaves, create(3, 'new'));
    await t.restart();
    await t.apply(arrives, rekey(4, 14)[1]);
    expect(await t.apply(rekey(4, 14)[0], ...rekey(2, 12))).toEqual([
      ['11', 'a'],
      ['12', 'b'],
      ['13', 'c'],
      ['14', 'd'],
      ['3', 'new'],
    ]);
    expect(t.warnings).toEqual([]);
  });

  test('an unchanged value that the table never had is null, with a warning', async () => {
    const t = await debeziumTable(broker, NOTES, {
      options: "unavailable_value_placeholder = '?'",
    });
    await t.apply(create(1, 'gone'), create(2, UNAVAILABLE));
    const update = event('u', null, { id: 1, body: '?' });
    expect(await t.apply(event('d', { id: 1 }, null), update)).toEqual([
      ['1', null],
      ['2', UNAVAILABLE],
    ]);
    expect(t.warnings).toEqual([expect.stringMatching(/\/0@3 leaves column "body" unchanged/)]);
  });

  test('a null that may be an unchanged array is warned of', async () => {
    const t = await debeziumTable(broker, 'id INTEGER PRIMARY KEY, a DOUBLE[], b VARCHAR[]');
    await t.apply(event('u', null, { id: 1, a: null, b: null }, from('postgresql')));
    expect(t.warnings).toEqual([expect.stringMatching(/"a".*REPLICA IDENTITY FULL/)]);
  });

  test.for([NOTES, 'id INTEGER, body TEXT'])(
    'a truncation keeps its place in (%s)',
    async (columns) => {
      const t = await debeziumTable(broker, columns);
      await t.apply(create(1, 'a'), create(2, 'b'));
      const rows = await t.apply(
        create(3, 'c'),
        truncate(),
        create(4, 'd'),
        truncate(),
        create(1, 'a'),
      );
      expect(rows).toEqual([['1', 'a']]);
      expect(await t.apply(create(5, 'e'), truncate())).toEqual([]);
      expect(await t.apply(truncate())).toEqual([]);
      expect(t.warnings).toEqual([]);
    },
  );

  test("a batch's partitions apply in the order in which Debezium wrote them", async () => {
    const t = await debeziumTable(broker, NOTES, { partitions: 2 });
    const at = (ts_ms: number) => ({ ts_ms });
    const [leaves, arrives] = rekey(3, 4, at(5));
    const second = [create(1, 'a', at(1)), create(3, 'c', at(4)), leaves];
    const first = [truncate(at(2)), create(2, 'b', at(3)), arrives];
    expect(await t.apply(...first, ...second.map((one) => ({ ...one, partition: 1 })))).toEqual([
      ['2', 'b'],
      ['4', 'c'],
    ]);
    expect(t.warnings).toEqual([expect.stringContaining('several partitions')]);
  });

  test('a truncation does not remove the rows of other topics', async () => {
    const [t, one, other] = [await rig(), await broker.topic(), await broker.topic()];
    await one.send([create(1, 'a')]);
    await other.send([truncate()]);
    const both = one
      .with("format = 'debezium-json'")
      .replace(one.name, `${one.name},${other.name}`);
    expect(await t.rows(`CREATE TABLE t (${NOTES}) ${both}; FROM t`)).toEqual([[1, 'a']]);
    expect(t.warnings).toEqual([expect.stringContaining('rows of the other topics')]);
  });

  test("a delete finds its row by the message's key, or is rejected", async () => {
    const t = await debeziumTable(broker, NOTES);
    await t.apply(create(1, 'a'), create(2, 'b'));
    const rows = await t.apply(
      { ...event('d', null, null), key: '{"schema":{},"payload":{"id":1}}' },
      event('d', { id: 9 }, null),
      event('d', { id: null, body: 'b' }, null),
      event('d', {}, null),
      { ...event('d', { id: 0, code: 'x' }, null, from('postgresql')), key: '{"code":"x"}' },
    );
    expect(rows).toEqual([['2', 'b']]);
    expect(await t.reasons()).toEqual([
      expect.stringContaining('the delete has no "id"'),
      expect.stringContaining('the delete has no "id"'),
      expect.stringContaining('the table has no row with the old values'),
    ]);
  });

  test('a table that goes by the message key reports a delete without one', async () => {
    const t = await debeziumTable(broker, 'key VARCHAR METADATA PRIMARY KEY, body TEXT');
    await t.apply({ ...create(1, 'a'), key: 'one' }, { ...create(2, 'b'), key: 'two' });
    const rows = await t.apply(
      { ...touch(1), key: 'one' },
      { ...event('d', null, null), key: 'two' },
      event('d', { id: 1, body: 'a' }, null),
    );
    expect(rows).toEqual([['one', 'a']]);
    expect(await t.reasons()).toEqual([expect.stringContaining('none was removed')]);
  });

  test('without a primary key, a delete that matches no row is rejected', async () => {
    const t = await debeziumTable(broker, "id INTEGER, body TEXT DEFAULT '-'");
    const remove = (id: number, body: string | null) => event('d', { id, body }, null);
    await t.apply(create(1, 'a'), create(2, 'b'), event('c', null, { id: 3 }));
    const removals = [remove(1, null), remove(2, 'b'), remove(2, 'b'), remove(3, null)];
    expect(await t.apply(...removals, remove(1, UNAVAILABLE))).toEqual([['1', 'a']]);
    const rejected = await t.rows(
      'SELECT right(position, 2), reason FROM sys.rejected_rows ORDER BY 1',
    );
    expect(rejected).toEqual([
      ['@3', expect.stringContaining('no row with the old values')],
      ['@5', expect.stringContaining('no row with the old values')],
      ['@7', expect.stringContaining('lacks the value of "body"')],
    ]);
  });
}
