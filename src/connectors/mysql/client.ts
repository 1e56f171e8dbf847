/** Sessions on a MySQL server, from a pool that all sinks and tables with one address share. */
import type { Pool, PoolConnection, ResultSetHeader } from 'mysql2';
import type { ConnectorContext } from '../../runtime/connector.js';
import { MillraceError } from '../../sql/errors.js';
import { locationOf, type Address, type Location } from './address.js';
import { explain, isTlsFailure } from './errors.js';

const POOL_SIZE = 8;
const CONNECT_MS = 10_000;
const STATEMENT_MS = 300_000;

/**
 * Whatever the server's defaults, values are taken as written or refused. The short lock waits make
 * a blocked sink visible, and `wait_timeout` frees the locks of a writer whose machine has vanished.
 */
const SETTINGS = `SET NAMES utf8mb4, time_zone = '+00:00', autocommit = 1, sql_safe_updates = 0,
  sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION',
  sql_select_limit = 18446744073709551615, innodb_lock_wait_timeout = 10, lock_wait_timeout = 10,
  wait_timeout = 600`;

const pools = new Map<string, { readonly pool: Pool; users: number }>();
/** Each connection that has the settings, with what its server told of itself. */
const servers = new WeakMap<PoolConnection, { packetBytes: number; version: string }>();

export class Session {
  readonly location: Location;
  readonly #connection: PoolConnection;
  readonly #explain: (error: unknown) => MillraceError;

  constructor(connection: PoolConnection, location: Location, context: ConnectorContext) {
    this.location = location;
    this.#connection = connection;
    this.#explain = (error) => explain(error, location, context.options);
  }

  /** The size of the longest statement that the server takes. */
  get packetBytes(): number {
    return servers.get(this.#connection)?.packetBytes ?? Infinity;
  }

  get version(): string {
    return servers.get(this.#connection)?.version ?? '';
  }

  /** The same connection and transaction, for another table at the same address. */
  for(context: ConnectorContext): Session {
    return new Session(this.#connection, locationOf(context), context);
  }

  async configure(): Promise<void> {
    if (servers.has(this.#connection)) return;
    await this.run(SETTINGS);
    // Snapshots need this level, and so does a lock on a key that has no row yet.
    await this.run('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    const [row] = await this.rows<{ bytes: number; version: string }>(
      'SELECT @@max_allowed_packet AS bytes, @@version AS version',
    );
    servers.set(this.#connection, { packetBytes: Number(row?.bytes), version: `${row?.version}` });
  }

  /** Gives the number of rows that the statement matched. */
  async run(sql: string): Promise<number> {
    return (await this.#query<ResultSetHeader>(sql)).affectedRows;
  }

  rows<T>(sql: string): Promise<T[]> {
    return this.#query(sql);
  }

  /** Passes on each row of a query of text columns as it arrives. `take` must not throw. */
  scan(sql: string, take: (row: (string | null)[]) => void): Promise<void> {
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => reject(this.#explain(error));
      // A query without a callback is not told that its connection is lost.
      this.#connection.once('error', fail);
      this.#connection
        .query({ sql, rowsAsArray: true, timeout: STATEMENT_MS })
        .on('result', (row) => take(row as unknown as (string | null)[]))
        .on('error', fail)
        .on('end', () => {
          this.#connection.off('error', fail);
          resolve();
        });
    });
  }

  async #query<T>(sql: string): Promise<T> {
    // The server would hang up, which would look like an outage.
    if (sql.length * 3 >= this.packetBytes && Buffer.byteLength(sql) + 1 >= this.packetBytes) {
      const message = `a row for MySQL table "${this.location.name}" is larger than the server takes`;
      const hint = `raise max_allowed_packet, which is ${this.packetBytes} bytes`;
      throw new MillraceError('limit_exceeded', message, { hint });
    }
    return new Promise((resolve, reject) => {
      this.#connection.query({ sql, timeout: STATEMENT_MS }, (error, result) =>
        error ? reject(this.#explain(error)) : resolve(result as T),
      );
    });
  }
}

/** One sink's or table's hold on a pool. It connects on first use, and again after `close`. */
export class Client {
  readonly #context: ConnectorContext;
  #held: { readonly location: Location; readonly key: string; readonly pool: Pool } | undefined;

  constructor(context: ConnectorContext) {
    this.#context = context;
  }

  /** If `work` fails its connection is ended, which rolls back whatever it had begun. */
  async using<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const { connection, location } = await this.#connect(
      this.#held?.location ?? locationOf(this.#context),
    );
    try {
      const session = new Session(connection, location, this.#context);
      await session.configure();
      const result = await work(session);
      connection.release();
      return result;
    } catch (error) {
      connection.destroy();
      throw error;
    }
  }

  async close(): Promise<void> {
    const key = this.#held?.key;
    this.#held = undefined;
    if (key !== undefined) await leave(key);
  }

  async #connect(location: Location): Promise<{ connection: PoolConnection; location: Location }> {
    const key = JSON.stringify(location.address);
    const { pool } = (this.#held ??= { location, key, pool: await join(key, location.address) });
    try {
      const connection = await new Promise<PoolConnection>((resolve, reject) => {
        pool.getConnection((error, taken) => (error ? reject(error) : resolve(taken)));
      });
      return { connection, location };
    } catch (error) {
      // The next try asks for TLS again, since the server may come back with it.
      await this.close();
      if (!location.tlsOptional || !location.address.ssl || !isTlsFailure(error))
        throw explain(error, location, this.#context.options);
      return this.#connect({ ...location, address: { ...location.address, ssl: undefined } });
    }
  }
}

async function join(key: string, address: Address): Promise<Pool> {
  const { createPool } = (await import('mysql2')).default;
  const shared = pools.get(key) ?? {
    pool: createPool({
      ...address,
      connectionLimit: POOL_SIZE,
      connectTimeout: CONNECT_MS,
      keepAliveInitialDelay: 30_000,
      charset: 'utf8mb4',
      flags: ['-LOCAL_FILES'],
    }).on('connection', (connection) => {
      // The pool listens for one error only, and a second must not end the process.
      connection.on('error', () => undefined);
    }),
    users: 0,
  };
  shared.users++;
  pools.set(key, shared);
  return shared.pool;
}

async function leave(key: string): Promise<void> {
  const shared = pools.get(key);
  if (!shared || --shared.users > 0) return;
  pools.delete(key);
  await new Promise((resolve) => shared.pool.end(resolve));
}
