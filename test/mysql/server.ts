/**
 * A real server for a test file, and an empty database on it for each test. It is MariaDB, or
 * Oracle's MySQL with MILLRACE_TEST_SERVER=mysql, which `npm run test:mysql` sets.
 */
import { createConnection, type Connection } from 'mysql2/promise';
import { expect, onTestFinished } from 'vitest';
import * as mariadb from '../../scripts/services/mariadb.js';
import * as mysql from '../../scripts/services/mysql.js';
import { service, type ServiceModule } from '../services.js';

export const isOracle = process.env.MILLRACE_TEST_SERVER === 'mysql';
export const chosen = isOracle ? mysql : mariadb;

/** Waits for a condition, however busy the machine is. */
export const eventually = <T>(value: () => T) =>
  expect.poll(value, { timeout: 90_000, interval: 20 });

export async function connect(uri: string): Promise<Connection> {
  const login = { allowPublicKeyRetrieval: true };
  const options = { rowsAsArray: true, dateStrings: true, supportBigNumbers: true };
  const connection = await createConnection({
    uri,
    multipleStatements: true,
    ...options,
    ...login,
  });
  connection.on('error', () => undefined);
  onTestFinished(() => connection.destroy());
  return connection;
}

export function mysqlServer(module: ServiceModule = chosen) {
  const server = service(module);
  let count = 0;

  async function database() {
    const name = `test${++count}`;
    const url = server.address.replace(/\w+$/, name);
    await (await connect(server.address)).query(`CREATE DATABASE ${name} CHARACTER SET utf8mb4`);

    /** Runs statements on a new connection, so that a restart does not matter. */
    async function query(sql: string): Promise<unknown[][]> {
      const connection = await connect(url);
      const [rows] = await connection.query(sql);
      await connection.end();
      return rows as unknown[][];
    }

    return {
      name,
      url,
      query,
      /** A `WITH` clause for one of its tables. */
      to: (table: string, more = '') =>
        `WITH (connector = 'mysql', url = '${url}', table = '${table}'${more && `, ${more}`})`,
      /** Resolves when an INSERT into that table is waiting for a lock. */
      blocked: (table: string) =>
        eventually(() =>
          query(`SELECT count(*) FROM information_schema.processlist
            WHERE info LIKE 'INSERT INTO _${name}_.${table}%' AND ${isOracle ? 'time > 0' : 'time_ms > 100'}`),
        ).toEqual([[1]]),
    };
  }

  return { server, database };
}
