/** Where reading starts, resumes and repeats. */
import { expect, test } from 'vitest';
import { systemClock } from '../../src/runtime/base/clock.js';
import { rig } from '../rig.js';
import { eventually, numbered, type Broker } from './broker.js';

const VIEW = 'CREATE MATERIALIZED VIEW v AS FROM s';
const ALL = 'SELECT coalesce(list(n ORDER BY n), []) FROM v';
const COUNTS = 'SELECT count(*), count(DISTINCT n) FROM v';

export function offsetCases({ server, topic, admin }: Broker) {
  const groupOffsets = async (groupId: string, name: string) => {
    const [found] = await admin().fetchOffsets({ groupId, topics: [name] });
    return found?.partitions.sort((a, b) => a.partition - b.partition).map((one) => +one.offset);
  };

  test('a restart resumes from the stored offsets, whatever the group says', async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic({ partitions: 2 })];
    await clicks.send([...numbered(1, 3), ...numbered(4, 5, 1)]);
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with("group_id = 'job'")}; ${VIEW}; FLUSH`);
    await clicks.send(numbered(6, 7, 1));
    await eventually(() => groupOffsets('job', clicks.name)).toEqual([3, 2]);

    await t.engine.close();
    await admin().resetOffsets({ groupId: 'job', topic: clicks.name, earliest: true });
    await t.restart();
    expect(await t.rows(`FLUSH; ${ALL}`)).toEqual([[[1, 2, 3, 4, 5, 6, 7]]]);
    await eventually(() => groupOffsets('job', clicks.name)).toEqual([3, 4]);

    await t.sql(`CREATE OR REPLACE STREAM s (n INTEGER) ${clicks.with("group_id = 'new'")}; FLUSH`);
    await eventually(() => groupOffsets('new', clicks.name)).toEqual([3, 4]);
    expect(t.warnings).toEqual([]);
  });

  test('the lag counts the records that come during a pause', async () => {
    const [t, clicks] = [await rig(), await topic({ partitions: 2 })];
    await clicks.send(numbered(1, 3));
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with()}; ${VIEW}; FLUSH; PAUSE s`);
    await clicks.send([...numbered(4, 5), ...numbered(6, 9, 1)]);
    await t.clock.advance(5000);
    const lag = 'SELECT lag, lag_unit FROM sys.sources';
    await eventually(() => t.rows(lag)).toEqual([[6, 'records']]);
    expect(await t.rows(`FLUSH; ${COUNTS}`)).toEqual([[3, 3]]);
    expect(await t.rows(`RESUME s; FLUSH; ${COUNTS}`)).toEqual([[9, 9]]);
    expect(await t.rows(lag)).toEqual([[0, 'records']]);
  });

  test('a view that fails keeps its records, and the stream is read on', async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic()];
    await clicks.send(numbered(1, 2));
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with("on_error = 'fail'")}; ${VIEW};
      CREATE MATERIALIZED VIEW picky AS SELECT (n * 30)::TINYINT FROM s; FLUSH`);
    await clicks.send(numbered(3, 6));
    expect((await t.failure('FLUSH')).code).toBe('job_failed');
    await t.restart();
    expect(await groupOffsets('millrace-s', clicks.name)).toEqual([6]);
    expect(await t.rows(`SELECT backlog FROM sys.views WHERE name = 'picky'`)).toEqual([[4]]);
    expect(await t.rows(`DROP MATERIALIZED VIEW picky; FLUSH; ${ALL}`)).toEqual([
      [[1, 2, 3, 4, 5, 6]],
    ]);
  });

  test('every form of start, fixed at CREATE', async () => {
    const [t, clicks] = [await rig({ durable: true }), await topic({ partitions: 2 })];
    const at = (n: number) => Date.UTC(2026, 0, n);
    const day = (n: number) => ({ partition: n % 2, value: `{"n":${n}}`, timestamp: `${at(n)}` });
    await clicks.send([1, 2, 3, 4].map(day));
    const starts = Object.entries({
      earliest: [1, 2, 3, 4],
      LATEST: [],
      '2026-01-03 08:00:00': [3, 4],
      '2026-01-03 08:00:00.001': [4],
      '2026-01-03T01:00:00Z': [4],
      '2026-01-02': [2, 3, 4],
      '2026-02-01': [],
      [at(3)]: [3, 4],
      [at(3) / 1000]: [3, 4],
      '0:1, 1:2': [4],
      '1:1': [2, 3, 4],
      [`${clicks.name}/0:2`]: [1, 3],
      '{"0": 1, "1": 1}': [3, 4],
      [`{"${clicks.name}": {"0": -1, "1": -2}}`]: [1, 3],
    });
    await t.sql("SET timezone = 'Asia/Shanghai'");
    for (const [index, [start]] of starts.entries()) {
      await t.sql(`CREATE STREAM s${index} (n INTEGER) ${clicks.with(`start = '${start}'`)};
        CREATE MATERIALIZED VIEW v${index} AS FROM s${index}`);
    }
    await clicks.send([day(5)]);
    await t.restart();
    await t.sql('FLUSH');
    for (const [index, [start, expected]] of starts.entries()) {
      expect(await t.rows(`${ALL}${index}`), start).toEqual([[[...expected, 5]]]);
    }
  });

  test('a stream that is read before it is watched still wakes for its first record', async () => {
    const t = await rig({ clock: systemClock, autoStart: true });
    const [clicks, ads] = [await topic(), await topic()];
    // The table sets a batch going, which starts when the whole script has run.
    await t.sql(`CREATE TABLE ads (n INTEGER) ${ads.with()};
      CREATE STREAM s (n INTEGER) ${clicks.with()}; CREATE MATERIALIZED VIEW v AS FROM s`);
    await eventually(() => t.rows("SELECT lag FROM sys.sources WHERE name = 's'")).toEqual([[0]]);
    await clicks.send(numbered(1, 1));
    await eventually(() => t.rows('FROM v')).toEqual([[1]]);
  });

  test('a running pattern finds new records, topics and partitions', async () => {
    const [t, first] = [
      await rig({ autoStart: true, clock: systemClock }),
      await topic({ name: 'shop-a' }),
    ];
    await first.send(numbered(1, 1));
    await t.sql(`CREATE STREAM s (n INTEGER) WITH (connector = 'kafka', start = 'latest',
      brokers = '${server.address}', topic_pattern = 'shop-.'); ${VIEW}`);
    await first.send(numbered(2, 2));
    await eventually(() => t.rows(ALL)).toEqual([[[2]]]);
    await (await topic({ name: 'shop-other' })).send(numbered(0, 0));
    await (await topic({ name: 'shop-b' })).send(numbered(3, 3));
    await first.grow(2);
    await first.send(numbered(4, 4, 1));
    await eventually(() => t.rows(ALL)).toEqual([[[2, 3, 4]]]);

    await admin().deleteTopics({ topics: ['shop-b'] });
    await first.send(numbered(5, 5));
    await eventually(() => t.rows(ALL)).toEqual([[[2, 3, 4, 5]]]);
  });

  test('FLUSH reads a list of topics, with a partition that has just come', async () => {
    const [t, one, two] = [await rig(), await topic(), await topic()];
    await t.sql(`CREATE STREAM s (n INTEGER) WITH (connector = 'kafka',
      brokers = '${server.address}', topic = '${one.name}, ${two.name}'); ${VIEW}; FLUSH`);
    await two.grow(2);
    await Promise.all([one.send(numbered(1, 1)), two.send(numbered(2, 2, 1))]);
    expect(await t.rows(`FLUSH; ${ALL}`)).toEqual([[[1, 2]]]);
  });

  test('a later view reads from the start to the committed offsets, and tells what is gone', async () => {
    const [t, clicks] = [await rig(), await topic()];
    await clicks.send([...numbered(1, 4), 'broken']);
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with("start = '0:1'")}; ${VIEW}; FLUSH`);
    await clicks.send(numbered(5, 5));
    const whole = await t.sql('CREATE MATERIALIZED VIEW v2 AS FROM s');
    expect(whole.notices.join()).not.toContain('Kafka');
    expect(await t.rows(`${ALL}2`)).toEqual([[[2, 3, 4]]]);

    await clicks.deleteBefore(3);
    const { notices } = await t.sql('CREATE MATERIALIZED VIEW v3 AS FROM s');
    expect(notices[0]).toContain(`offsets 1 to 2 of ${clicks.name}/0 are no longer in Kafka`);
    expect(await t.rows(`FLUSH; ${ALL}2 UNION ALL ${ALL}3`)).toEqual([[[2, 3, 4, 5]], [[4, 5]]]);
    expect(await t.rows('SELECT raw FROM sys.rejected_rows')).toEqual([['broken']]);
  });

  test('max_rate bounds each second, and loses nothing inside a record batch', async () => {
    const [t, clicks] = [await rig(), await topic({ partitions: 2 })];
    await clicks.send([...numbered(1, 130), ...numbered(131, 250, 1)]);
    await t.sql(`CREATE STREAM s (n INTEGER) ${clicks.with('max_rate = 100')}; ${VIEW}`);
    t.engine.start();
    for (const total of [100, 200, 250]) {
      await eventually(() => t.rows(COUNTS)).toEqual([[total, total]]);
      await t.clock.jump(1000);
    }
  });
}
