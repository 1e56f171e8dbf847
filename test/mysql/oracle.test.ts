/** What only Oracle's MySQL does, with its default settings. It runs whichever server is chosen. */
import { expect, onTestFinished, test } from 'vitest';
import * as mysql from '../../scripts/services/mysql.js';
import { rig } from '../rig.js';
import { mysqlServer } from './server.js';

const { server, database } = mysqlServer(mysql);

const job = (url: string) => `CREATE STREAM s (n INT);
  CREATE SINK t WITH (connector = 'mysql', url = '${url}') AS SELECT n, count(*) AS seen FROM s GROUP BY n`;

test('a plain url logs in over TLS, also after a restart has emptied the password cache', async () => {
  const [my, self] = [await database(), await rig({ durable: true })];
  await self.sql(`${job(my.url)}; INSERT INTO s VALUES (1), (2); FLUSH`);
  await self.engine.close();
  await server.restart();
  await self.restart();
  await self.sql('INSERT INTO s VALUES (1), (2), (3); FLUSH');
  expect((await my.query('SELECT seen FROM t ORDER BY n')).flat()).toEqual([2, 2, 1]);
  expect(
    await my.query(`SELECT DISTINCT connection_type FROM performance_schema.threads
      WHERE processlist_user = 'millrace' AND processlist_db IS NULL`),
  ).toEqual([['SSL/TLS']]);
});

test('without TLS a first login needs allowPublicKeyRetrieval, as the error says', async () => {
  const [my, { sql, failure }] = [await database(), await rig()];
  await my.query(`CREATE USER plain IDENTIFIED BY 'secret'; GRANT ALL ON ${my.name}.* TO plain`);
  const url = `mysql://plain:secret@${new URL(my.url).host}/${my.name}?sslMode=DISABLED`;
  expect(await failure(job(url))).toMatchObject({
    code: 'invalid_option',
    hint: expect.stringContaining('allowPublicKeyRetrieval=true'),
  });
  await sql(
    `DROP STREAM s; ${job(`${url}&allowPublicKeyRetrieval=true`)}; INSERT INTO s VALUES (1); FLUSH`,
  );
  expect(await my.query('SELECT * FROM t')).toEqual([[1, 1]]);
});

test('tables are created under sql_require_primary_key, and show only their own columns', async () => {
  const [my, { sql }] = [await database(), await rig()];
  await my.query('SET GLOBAL sql_require_primary_key = ON');
  onTestFinished(async () => void (await my.query('SET GLOBAL sql_require_primary_key = OFF')));
  await sql(`${job(my.url)}; CREATE SINK log FROM s ${my.to('log')};
    CREATE TABLE bag (n INT) ${my.to('bag', 'create_table = true')};
    INSERT INTO s VALUES (NULL); INSERT INTO bag VALUES (1); FLUSH; INSERT INTO s VALUES (NULL); FLUSH`);
  expect(await my.query('SELECT * FROM t')).toEqual([[null, 2]]);
  expect(await my.query('SELECT * FROM log')).toEqual([[null], [null]]);
  expect(await my.query('SELECT * FROM bag')).toEqual([[1]]);
});
