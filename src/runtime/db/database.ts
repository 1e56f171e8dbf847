/** DuckDB connections, with results as JSON and errors as `DatabaseError`. */
import { setImmediate } from 'node:timers/promises';
import type {
  DuckDBConnection,
  DuckDBDataChunk,
  DuckDBInstance,
  DuckDBMaterializedResult,
  DuckDBResult,
  DuckDBType,
} from '@duckdb/node-api';
import { messageOf, MillraceError } from '../../sql/errors.js';
import { quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { MemoryBudget } from './memory-budget.js';
import { checkSignal } from '../base/cancel.js';
import { sizeOf } from './chunk-size.js';
import { duckdb } from './duckdb.js';
import { cellOf, toRow, type Json, type Row } from './values.js';

export interface Rows {
  readonly columns: ColumnInfo[];
  readonly rows: Row[];
}

/** An error from DuckDB. It may speak of generated SQL, so callers translate it for users. */
export class DatabaseError extends Error {
  override readonly name = 'DatabaseError';
  /** DuckDB's class of error: `Binder`, `Conversion`, `Invalid Input`, `IO`, ... */
  readonly type: string;
  /** Index into the statement's text. */
  readonly offset: number | undefined;

  constructor(type: string, message: string, offset?: number) {
    super(message);
    this.type = type;
    this.offset = offset;
  }

  static from(error: unknown, sql: string): DatabaseError {
    const text = messageOf(error);
    const fields = parseFields(text.slice(Math.max(0, text.indexOf('{"exception_type"'))));
    if (!fields) {
      const [, type = 'Unknown', message = text] = /^([\w ]+) Error: ([^]*)/.exec(text) ?? [];
      return new DatabaseError(type, message);
    }
    const { exception_type: type = 'Unknown', exception_message: message = text } = fields;
    if (fields.position === undefined) return new DatabaseError(type, message);
    // The parser counts code points, and the binder counts bytes.
    const position = Number(fields.position);
    const before =
      fields.error_subtype === 'SYNTAX_ERROR'
        ? [...sql].slice(0, position).join('')
        : Buffer.from(sql).subarray(0, position).toString();
    return new DatabaseError(type, message, before.length);
  }
}

function parseFields(text: string): Partial<Record<string, string>> | undefined {
  try {
    return text.startsWith('{') ? (JSON.parse(text) as Record<string, string>) : undefined;
  } catch {
    return undefined;
  }
}

function typeName(type: DuckDBType): string {
  return type.alias ?? type.toString();
}

/** Whether a database can still be trusted. All of its connections share one. */
export class Health {
  /** The error after which no further statement runs, such as a failed checkpoint. */
  fatal: DatabaseError | undefined;
  onFatal: () => void = () => undefined;

  /** An internal error ends only its own statement, unless that was writing the store's files. */
  note(error: DatabaseError, committing: boolean): void {
    // A commit reports its failed checkpoint as an error of the transaction.
    const inCommit =
      error.type === 'INTERNAL' || /checkpoint failed|invalidated/i.test(error.message);
    const isFatal = error.type === 'FATAL' || (committing && inCommit);
    if (this.fatal || !isFatal) return;
    this.fatal = new DatabaseError('FATAL', error.message);
    this.onFatal();
  }
}

/** A connection runs one statement at a time, and has temporary tables of its own. */
export class Connection {
  readonly raw: DuckDBConnection;
  readonly #health: Health;
  #steady = false;

  constructor(raw: DuckDBConnection, health: Health) {
    this.raw = raw;
    this.#health = health;
  }

  /** Runs statements, and gives the number of rows that the last one wrote. */
  async run(sql: string): Promise<number> {
    return this.#guard(sql, async () => {
      const result = await this.raw.run(sql);
      if (result.rowsChanged > 0 || result.rowCount !== 1) return result.rowsChanged;
      // CREATE TABLE AS gives its count as a row.
      return Number(result.getChunk(0).getColumnVector(0).getItem(0));
    });
  }

  async query(sql: string, budget?: MemoryBudget): Promise<Rows> {
    return this.#guard(sql, async () => {
      const result = await this.raw.run(sql);
      const columns = columnsOf(result);
      const rows: Row[] = [];
      for (const chunk of chunksOf(result, budget)) {
        if (rows.length > 0) await setImmediate();
        rows.push(...chunk);
      }
      return { columns, rows };
    });
  }

  /**
   * A query's result, in a transaction of its own. It is computed only as far as it is allowed,
   * since DuckDB's memory limit does not cover a finished result. `begin` runs first in the transaction.
   */
  async snapshot(
    sql: string,
    budget: MemoryBudget,
    signal: AbortSignal,
    begin?: () => Promise<void>,
  ): Promise<Rows> {
    const read = async (): Promise<Rows | undefined> => {
      const result = await this.raw.stream(sql);
      const [columns, names] = [columnsOf(result), result.deduplicatedColumnNames()];
      const rows: Row[] = [];
      for (let chunk; (chunk = await result.fetchChunk())?.rowCount; checkSignal(signal))
        rows.push(...rowsOf(chunk as DuckDBDataChunk, names, budget));
      // A stream that fails just ends. Its type tells that it did, and a plain run tells why.
      return result.returnType === duckdb.ResultReturnType.INVALID ? undefined : { columns, rows };
    };
    const table = await this.transaction(async () => {
      await begin?.();
      return this.#guard(sql, read);
    }, 'READ ONLY');
    checkSignal(signal);
    if (table) return table;
    budget.used = 0;
    return this.transaction(() => this.query(sql, budget), 'READ ONLY');
  }

  /** The rows of a query whose shape the caller knows. */
  async rows<T = Row>(sql: string): Promise<T[]> {
    return (await this.query(sql)).rows as T[];
  }

  /** The first value of the first row, or null. */
  async value<T extends Json = Json>(sql: string): Promise<T> {
    const [row] = await this.rows(sql);
    return (Object.values(row ?? {})[0] ?? null) as T;
  }

  /**
   * A large result, a few thousand rows at a time. DuckDB computes all of it first, because its
   * streamed results end in silence when the query fails midway.
   */
  async *stream(sql: string): AsyncGenerator<Row[]> {
    try {
      for (const chunk of chunksOf(await this.raw.run(sql))) {
        yield chunk;
        await setImmediate();
      }
    } catch (error) {
      throw DatabaseError.from(error, sql);
    }
  }

  /** Commits what `work` does, or nothing if it throws. */
  async transaction<T>(work: () => Promise<T>, access = ''): Promise<T> {
    await this.#control(`BEGIN ${access}`);
    let result: T;
    try {
      result = await work();
    } catch (error) {
      // The first error is the one that explains; a failed rollback only repeats it.
      await this.#control('ROLLBACK').catch(() => undefined);
      throw error;
    }
    await this.#control('COMMIT').catch((error: unknown) => {
      // Only the checkpoint after it failed. A client that was refused would send its rows twice.
      if (!messageOf(error).includes('COMMIT succeeded and is durable')) throw error;
    });
    return result;
  }

  /** An interrupt here would leave the transaction open for the connection's next user. */
  async #control(sql: string): Promise<void> {
    this.#steady = true;
    await this.run(sql).finally(() => (this.#steady = false));
  }

  interrupt(): void {
    if (!this.#steady) this.raw.interrupt();
  }

  close(): void {
    this.raw.closeSync();
  }

  async #guard<T>(sql: string, work: () => Promise<T>): Promise<T> {
    if (this.#health.fatal) throw this.#health.fatal;
    try {
      return await work();
    } catch (thrown) {
      if (thrown instanceof MillraceError) throw thrown;
      const error = DatabaseError.from(thrown, sql);
      this.#health.note(error, this.#steady);
      throw error;
    }
  }
}

function columnsOf(result: DuckDBResult): ColumnInfo[] {
  const names = result.deduplicatedColumnNames();
  return names.map((name, index) => ({ name, type: typeName(result.columnType(index)) }));
}

function rowsOf(chunk: DuckDBDataChunk, names: readonly string[], budget?: MemoryBudget): Row[] {
  // One chunk, or one value, can be more than the heap holds.
  budget?.require(sizeOf(chunk));
  const vectors = names.map((_, at) => chunk.getColumnVector(at));
  const rowAt = (index: number): Row =>
    toRow(
      names,
      vectors.map((vector) => cellOf(vector, index)),
    );
  const rows = Array.from({ length: chunk.rowCount }, (_, index) => rowAt(index));
  budget?.take(rows);
  return rows;
}

function* chunksOf(result: DuckDBMaterializedResult, budget?: MemoryBudget): Generator<Row[]> {
  const names = result.deduplicatedColumnNames();
  // The result is whole, so its chunks need no trip to another thread. Callers yield between them.
  for (let number = 0; number < result.chunkCount; number++)
    yield rowsOf(result.getChunk(number), names, budget);
}

export class Database {
  readonly health = new Health();
  readonly #instance: DuckDBInstance;

  private constructor(instance: DuckDBInstance) {
    this.#instance = instance;
  }

  /** Opens a database file, or `:memory:`. Its time zone is UTC, whatever the host's. */
  static async open(path: string, settings: Record<string, string> = {}): Promise<Database> {
    const instance = await duckdb.DuckDBInstance.create(path, {
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      // DuckDB would shut down after any internal error. `Health` does so only when it must.
      disable_database_invalidation: 'true',
      ...settings,
    }).catch((error: unknown) => {
      throw DatabaseError.from(error, '');
    });
    const database = new Database(instance);
    await database.setTimezone('UTC');
    return database;
  }

  async connect(): Promise<Connection> {
    const connection = new Connection(await this.#instance.connect(), this.health);
    await connection.run('SET errors_as_json = true');
    return connection;
  }

  /** Runs `work` on a connection of its own. */
  async using<T>(work: (db: Connection) => Promise<T>): Promise<T> {
    const connection = await this.connect();
    try {
      return await work(connection);
    } finally {
      connection.close();
    }
  }

  /** Sets the zone of every connection. */
  async setTimezone(zone: string): Promise<void> {
    await this.using((db) =>
      db.run(`SET GLOBAL TimeZone = ${quoteString(zone)}; SET GLOBAL Calendar = 'gregorian'`),
    );
  }

  close(): void {
    this.#instance.closeSync();
  }
}
