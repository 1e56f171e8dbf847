/** Records that are gone, and a broker that is. */
import { expect, test } from 'vitest';
import { systemClock } from '../../src/runtime/base/clock.js';
import { rig } from '../rig.js';
import { eventually, numbered, type Broker } from './broker.js';

const VIEW = 'CREATE MATERIALIZED VIEW v AS FROM s';
const ALL = 'FLUSH; SELECT list(n ORDER BY n) FROM v';
const HEALTH = 'SELECT status, error FROM sys.sources';

export function faultCases({ server, topic, admin }: Broker) {
  test("deleted offsets stop the stream, until on_data_loss = 'skip'", async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic()];
    const stream = (more: string) => `STREAM s (n INTEGER) ${clicks.with(`start = '0:0'${more}`)}`;
    await clicks.send(numbered(0, 1));
    await t.sql(`CREATE ${stream('')}; ${VIEW}; FLUSH`);
    await clicks.send(numbered(2, 5));
    await clicks.deleteBefore(4);
    const loss = `Kafka has deleted offsets 2 to 3 of ${clicks.name}/0 before they were read`;
    expect(await t.failure('FLUSH')).toMatchObject({
      message: expect.stringContaining(loss),
      hint: expect.stringContaining("on_data_loss = 'skip'"),
    });
    expect(await t.rows(HEALTH)).toEqual([['failed', expect.stringContaining(loss)]]);

    await t.sql(`CREATE OR REPLACE ${stream(", on_data_loss = 'skip'")}`);
    expect(await t.rows(ALL)).toEqual([[[0, 1, 4, 5]]]);
    expect(t.warnings.at(-1)).toBe(`s: ${loss}; going on from offset 4`);
  });

  test("a corrupt batch stops the stream at its offset, until on_data_loss = 'skip'", async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic()];
    const stream = (more = '') => `STREAM s (n INTEGER) ${clicks.with(more)}`;
    for (const from of [1, 7771, 5]) await clicks.send(numbered(from, from + 1));
    // The message is still good JSON, so only the checksum can tell.
    await clicks.corrupt('7772}');
    const damage = `cannot read the record batch at ${clicks.name}/0@2: its checksum is wrong`;
    expect(await t.failure(`CREATE ${stream()}; ${VIEW}; FLUSH`)).toMatchObject({
      message: expect.stringContaining(damage),
      hint: expect.stringContaining("on_data_loss = 'skip'"),
    });
    expect(await t.rows('SELECT list(n ORDER BY n) FROM v')).toEqual([[[1, 2]]]);

    await t.sql(`CREATE OR REPLACE ${stream("on_data_loss = 'skip'")}`);
    expect(await t.rows(ALL)).toEqual([[[1, 2, 5, 6]]]);
    expect(t.warnings.at(-1)).toBe(`s: ${damage}; going on from offset 4`);
    expect(await t.rows(`CREATE MATERIALIZED VIEW v2 AS FROM s; ${ALL}2`)).toEqual([
      [[1, 2, 5, 6]],
    ]);
  });

  test('a new format option applies from the next record, and keeps the views', async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic()];
    const stream = (more = '') => `STREAM s (day DATE) ${clicks.with(`format = 'json'${more}`)}`;
    await clicks.send([{ value: '{"day": "2024-03-01"}' }]);
    await t.sql(`CREATE ${stream()}; ${VIEW}; FLUSH`);
    await t.sql(`CREATE OR REPLACE ${stream(", timestamp_format = '%d/%m/%Y'")}`);
    await clicks.send([{ value: '{"day": "02/03/2024"}' }]);
    expect(await t.rows('FLUSH; FROM v ORDER BY day')).toEqual([['2024-03-01'], ['2024-03-02']]);
  });

  test('a topic that was made anew is a loss too', async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send(numbered(1, 3));
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with()}; ${VIEW}; FLUSH`);
    await admin().deleteTopics({ topics: [clicks.name] });
    await (await topic({ name: clicks.name })).send(numbered(4, 4));
    expect((await t.failure('FLUSH')).message).toContain('ends at offset 1, but was read up to 3');
  });

  test('a restart of the broker in mid-stream shows in sys.sources, and loses nothing', async () => {
    const [t, clicks] = [
      await rig({ durable: true, clock: systemClock }),
      await topic({ partitions: 2 }),
    ];
    const counts = () => t.rows('SELECT count(*), count(DISTINCT n) FROM v');
    await clicks.send([...numbered(1, 500), ...numbered(501, 1000, 1)]);
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with('max_rate = 400')}; ${VIEW}`);
    t.engine.start();
    await eventually(counts).not.toEqual([[0, 0]]);
    const outage = [
      ['retrying', expect.stringContaining(`cannot reach Kafka at ${server.address}`)],
    ];
    await server.restart(async () => {
      await eventually(() => t.rows(HEALTH)).toEqual(outage);
      // A data folder opens without its broker.
      await t.restart();
      t.engine.start();
      await eventually(() => t.rows(HEALTH)).toEqual(outage);
    });
    await clicks.send(numbered(1001, 1100, 1));
    await eventually(counts).toEqual([[1100, 1100]]);
    expect(await t.rows(HEALTH)).toEqual([['running', null]]);
  });
}
