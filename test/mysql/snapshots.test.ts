/** Tables of one server that refresh together show the same moment. */
import { expect, test } from 'vitest';
import { rig } from '../rig.js';
import { relay } from './relay.js';
import { mysqlServer } from './server.js';

const { database } = mysqlServer();

/** Once `busy` is set, an order and its line are committed just before each table is read. */
async function shop(options: Parameters<typeof rig>[0], refresh: readonly [string, string]) {
  const [my, self] = [await database(), await rig(options)];
  await my.query('CREATE TABLE orders (id int); CREATE TABLE items (id int)');
  const state = { busy: false, orders: 0 };
  const url = await relay(my.url, async (text) => {
    if (!state.busy || !text.includes('SELECT CAST')) return;
    const id = ++state.orders;
    await my.query(
      `BEGIN; INSERT INTO orders VALUES (${id}); INSERT INTO items VALUES (${id}); COMMIT`,
    );
  });
  const table = (name: string, every: string) =>
    `CREATE TABLE ${name} (id INT) WITH (connector = 'mysql', url = '${url}', refresh = '${every}')`;
  await self.sql(table('items', refresh[0]));
  await self.clock.advance(1234);
  await self.sql(`${table('orders', refresh[1])};
    CREATE MATERIALIZED VIEW lonely AS SELECT id FROM orders WHERE id NOT IN (FROM items);
    CREATE SINK alarms FROM lonely ${my.to('alarms', "mode = 'changelog'")}`);
  state.busy = true;
  const expectNoAlarm = async () => {
    await self.sql('FLUSH');
    expect(await self.rows('SELECT count(*) > 2 FROM orders')).toEqual([[true]]);
    expect(await my.query('SELECT * FROM alarms')).toEqual([]);
  };
  return Object.assign(self, { my, expectNoAlarm });
}

test.each([true, false])('for FLUSH, with autoStart %s', async (autoStart) => {
  const { sql, expectNoAlarm } = await shop({ autoStart }, ['0', '1 hour']);
  await sql('FLUSH; FLUSH');
  await expectNoAlarm();
});

test.each(['5 seconds', '10 seconds'])(
  'on time, though created apart, at 5 seconds and %s',
  async (every) => {
    const { clock, expectNoAlarm } = await shop({ autoStart: true }, ['5 seconds', every]);
    await clock.advance(30_000);
    await expectNoAlarm();
  },
);

test('after a restart', async () => {
  const self = await shop({ autoStart: true, durable: true }, ['5 seconds', '5 seconds']);
  await self.restart();
  await self.clock.advance(5000);
  await self.expectNoAlarm();
});

test('a table that cannot be read does not stop the others', async () => {
  const { my, rows, failure } = await shop({}, ['0', '0']);
  await my.query('ALTER TABLE items RENAME COLUMN id TO other');
  expect((await failure('FLUSH; FLUSH')).message).toContain('has no column "id"');
  await my.query('INSERT INTO orders VALUES (99)');
  await failure('FLUSH');
  expect(await rows('SELECT max(id) FROM orders')).toEqual([[99]]);
});
