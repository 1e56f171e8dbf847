/** examples/ad-clicks/production, run as docs/production.md says. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { AD_CLICKS, launch, LOGS } from '../cli/process.js';
import { millrace, Running, tempFolder } from '../cli/process.js';
import { expectedTables, sorted } from '../cluster/expected.js';
import { eventually } from '../mysql/server.js';
import { broker, database, valuesOf } from './servers.js';

const EXAMPLE = join(AD_CLICKS, 'production');
const RUN = ['run', join(EXAMPLE, 'job.sql'), '--data', 'data'];
/** The first clicks of a day that the logs do not have, by users whom they do not have. */
const LATER = 1800000000000;

test('the ad-click job goes from Kafka to MySQL, with a blacklist that can be edited', async () => {
  const my = await database();
  const cwd = await tempFolder({
    'later.log': [777001, 777002, 9001].map((user) => `${LATER} 湖北 武汉 ${user} 1\n`).join(''),
  });
  const options = {
    cwd,
    env: { MILLRACE_KAFKA_BROKERS: broker.address, MILLRACE_MYSQL_URL: my.url },
  };
  const produce = async (...args: string[]) =>
    expect(
      await new Running(process.execPath, [join(EXAMPLE, 'producer.js'), ...args], options).ended,
    ).toMatchObject({ status: 0, stderr: '' });
  const catchUp = async () =>
    expect(await millrace([...RUN, '--once'], options)).toMatchObject({ status: 0 });
  const table = async (name: string) => sorted(await my.query(`SELECT * FROM ${name}`));

  // A ban starts with the next batch, so the expected rows hold for a batch a file.
  for (const log of LOGS) {
    await produce(join(AD_CLICKS, 'logs', log));
    await catchUp();
  }
  for (const [name, rows] of Object.entries(await expectedTables()))
    expect(await table(name), name).toEqual(rows);

  await my.query(
    'INSERT INTO ad_blacklist VALUES (777001); DELETE FROM ad_blacklist WHERE user_id = 9001',
  );
  await produce('later.log');
  await catchUp();
  expect(
    await my.query("SELECT user_id FROM ad_user_click_count WHERE date = '2027-01-15' ORDER BY 1"),
  ).toEqual([[9001], [777002]]);

  // Left running, it bans the producer's three heavy users, and keeps the edits.
  const running = launch(RUN, options);
  const before = (await valuesOf('ad-clicks')).length;
  await produce('--rate', '10000', '--count', '3000');
  expect(await valuesOf('ad-clicks')).toHaveLength(before + 3000);
  await eventually(() => my.query('SELECT * FROM ad_blacklist ORDER BY 1')).toEqual(
    [1, 2, 3, 9003, 777001].map((user) => [user]),
  );
  expect(await running.stop()).toMatchObject({ status: 0 });
}, 300_000);
