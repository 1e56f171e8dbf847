/** A delivery that is too slow for one transaction, and a process that dies between its parts. */
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { launch, millrace, tempFolder } from '../cli/process.js';
import { signal } from '../mysql/relay.js';
import { kafkaRelay } from '../production/relay.js';
import { rig } from '../rig.js';
import { eventually, type Broker } from './broker.js';

/** They are one batch, which takes five requests or more. */
const ROWS = 20_000;
const TIMEOUT_MS = 1500;
const PAD = "repeat('x', 100) AS pad";

export function deliveryCases({ server, topic }: Broker) {
  test('stops between two parts for a shutdown, and the next run sends the rest', async () => {
    const [t, out] = [await rig({ durable: true }), await topic()];
    const begun = signal();
    let slowed = 0;
    const brokers = await kafkaRelay(server.address, async (api) => {
      if (api !== 'Produce' || ++slowed > 1) return;
      begun.raise();
      await setTimeout(TIMEOUT_MS / 3);
    });
    const options = `transaction_timeout = '${TIMEOUT_MS} milliseconds'`;
    await t.sql(`CREATE STREAM s (n INTEGER);
      CREATE SINK out ${out.with(options).replace(server.address, brokers)} AS SELECT n, ${PAD} FROM s;
      INSERT INTO s FROM range(${ROWS}); FROM s LIMIT 0`);
    await begun.raised;
    await t.engine.close();

    const reader = await rig();
    await reader.sql(`CREATE TABLE sent (n INTEGER) ${out.with()}`);
    const counts = () => reader.rows('FLUSH; SELECT count(*), count(DISTINCT n) FROM sent');
    await eventually(async () => (await counts())[0]![0]).toSatisfy(
      (n: number) => n > 0 && n < ROWS,
    );
    await t.restart();
    await t.sql('FLUSH');
    expect(await counts()).toEqual([[ROWS, ROWS]]);
  });

  test.each([
    { mode: 'append', at: 'EndTxn', query: `SELECT n, 1 AS count, ${PAD} FROM s` },
    {
      mode: 'update',
      at: 'AddOffsetsToTxn',
      query: `SELECT n, count(*) AS count, ${PAD} FROM s GROUP BY n`,
    },
    {
      mode: 'changelog',
      at: 'EndTxn',
      query: `SELECT n, count(*) AS count, ${PAD} FROM s GROUP BY n`,
    },
  ])(
    'in $mode mode, killed at the second $at, sends each change once',
    async ({ mode, at, query }) => {
      const out = await topic();
      let [slowed, commits] = [0, 0];
      const brokers = await kafkaRelay(server.address, async (api) => {
        // Each of these uses up a transaction's share of the timeout.
        if (api === 'Produce' && ++slowed <= 2) await setTimeout(TIMEOUT_MS / 3);
        if (api === at && ++commits === 2) await running.stop('SIGKILL');
      });
      const options = `mode = '${mode}', transaction_timeout = '${TIMEOUT_MS} milliseconds'`;
      const job = `CREATE STREAM s (n INTEGER);
      CREATE SINK out ${out.with(options).replace(server.address, brokers)} AS ${query}`;
      const cwd = await tempFolder({
        'first.sql': `${job}; INSERT INTO s SELECT n FROM range(${ROWS}) t(n) ORDER BY hash(n); FLUSH`,
        'again.sql': `${job}; INSERT INTO s VALUES (0), (${ROWS - 1}), (-1); FLUSH`,
      });
      const running = launch(['run', 'first.sql', '--data', 'data', '--once'], { cwd });
      expect(await running.ended).toMatchObject({ status: null });

      const t = await rig();
      await t.sql(`CREATE STREAM sent (n INTEGER, count INTEGER) ${out.with()};
      CREATE MATERIALIZED VIEW v AS FROM sent; FLUSH`);
      expect((await t.rows('SELECT count(*) FROM v'))[0]![0]).toSatisfy(
        (rows: number) => rows > 0 && rows < ROWS,
      );

      const again = await millrace(['run', 'again.sql', '--data', 'data', '--once'], { cwd });
      expect(again).toMatchObject({ status: 0 });
      const later = { append: [1, 1], update: [1, 2], changelog: [1, 1, 2] }[mode];
      expect(
        await t.rows(`FLUSH; SELECT counts, count(*)
        FROM (SELECT list(count ORDER BY count) AS counts FROM v GROUP BY n) GROUP BY ALL ORDER BY 2`),
      ).toEqual([
        [later, 2],
        [[1], ROWS - 1],
      ]);
    },
  );
}
