/** A quota slows the sink and the source down, and is no fault. Each way takes most of a minute. */
import { expect, test } from 'vitest';
import { setQuota } from '../../scripts/services/kafka.js';
import { systemClock } from '../../src/runtime/base/clock.js';
import { kafkaBroker } from '../kafka/broker.js';
import { rig } from '../rig.js';
import { eventually } from './cluster.js';

const { server, topic } = kafkaBroker();
const ROWS = 4500;

test('4.5 MB go out and come back at 100 KiB/s, each row once', async () => {
  const [t, slow] = [
    await rig({ clock: systemClock, autoStart: true }),
    await topic({ partitions: 2 }),
  ];
  await setQuota(server.address, 'millrace', 100 * 1024);
  // The delivery is one batch, and takes several times the timeout.
  await t.sql(`CREATE STREAM s (n INTEGER, pad VARCHAR);
    CREATE SINK out FROM s ${slow.with("key = 'n', mode = 'append', transaction_timeout = '5 seconds'")};
    INSERT INTO s SELECT range, repeat('x', 1000) FROM range(${ROWS}); FLUSH`);

  const counts = (view: string) => t.rows(`SELECT count(*), count(DISTINCT n) FROM ${view}`);
  await t.sql(
    `CREATE STREAM back (n INTEGER) ${slow.with()}; CREATE MATERIALIZED VIEW v AS FROM back`,
  );
  // The first half comes by itself, and FLUSH waits for the rest.
  await eventually(async () => (await counts('v'))[0]![0]).toBeGreaterThan(ROWS / 3);
  await t.sql('FLUSH');
  expect(await counts('v')).toEqual([[ROWS, ROWS]]);
  expect(t.warnings).toEqual([]);
});
