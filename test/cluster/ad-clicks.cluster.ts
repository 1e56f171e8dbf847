/** examples/ad-clicks/production, from three brokers into Oracle's MySQL, while both fail. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as mysql from '../../scripts/services/mysql.js';
import { AD_CLICKS, adClicks, launch, LOGS, Running, tempFolder } from '../cli/process.js';
import { connect } from '../mysql/server.js';
import { expectedTables, sorted } from './expected.js';
import { service } from '../services.js';
import { eventually, kafkaCluster } from './cluster.js';

const EXAMPLE = join(AD_CLICKS, 'production');
const cluster = kafkaCluster();
const database = service(mysql);

async function table(name: string): Promise<string[]> {
  const connection = await connect(database.address);
  const [rows] = await connection.query(`SELECT * FROM ${name}`);
  await connection.end();
  return sorted(rows as object[]);
}

test('the ad-click job counts every row once through the death of its broker and of its database', async () => {
  const cwd = await tempFolder();
  let sent = 0;
  async function produce(log: string) {
    const args = [join(EXAMPLE, 'producer.js'), join(AD_CLICKS, 'logs', log)];
    const env = { MILLRACE_KAFKA_BROKERS: cluster.address(2) };
    expect(await new Running(process.execPath, args, { env }).ended).toMatchObject({ status: 0 });
    sent += (await adClicks(`logs/${log}`)).trimEnd().split('\n').length;
  }
  // A ban starts with the next batch, so the expected rows hold if no batch spans two files.
  const read = () => eventually(() => cluster.consumed('millrace-clicks', 'ad-clicks')).toBe(sent);
  const logs = [...LOGS];
  const next = () => produce(logs.shift()!);

  await next();
  const env = { MILLRACE_KAFKA_BROKERS: cluster.address(1), MILLRACE_MYSQL_URL: database.address };
  const job = launch(['run', join(EXAMPLE, 'job.sql'), '--data', 'data'], { cwd, env });
  await read();

  await next();
  await cluster.kill(1);
  await cluster.elected();
  await read();
  await next().then(read);

  // The database is killed too, and misses a file.
  await database.restart(() => next().then(read));
  while (logs.length > 0) await next().then(read);

  for (const [name, rows] of Object.entries(await expectedTables()))
    await eventually(() => table(name)).toEqual(rows);
  expect(await job.stop()).toMatchObject({ status: 0 });
});
