/**
 * The data folder: a format file, one DuckDB file and a scratch folder. The DuckDB file holds only
 * tables, and indexes that are dropped at each start. The names that users see are views in memory,
 * made again at every start.
 */
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, MillraceError, unsupported } from '../../sql/errors.js';
import { quoteName, quoteString } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { Database } from '../db/database.js';
import { FolderInUse, holderIn, storageError, storageFault } from '../db/faults.js';
import { checkFolder, claimFolder, holderOf, writeFormat } from './folder.js';
import { REQUESTS, SCRATCH, STORE_FILE } from './folder.js';
import { bytesOf, settingsFor } from './memory.js';
import { checkLog, cutLog } from './recovery.js';
import { CommitMarker } from './commit-marker.js';
import { Writer } from './writer.js';

/** A smaller batch is no sign of a backlog. */
export const BULK_ROWS = 20_000;
const BULK_LOG_BYTES = 256 * 2 ** 20;

/** Starts every internal name, and no user's. */
export const RESERVED = 'millrace:';
const STORE = quoteName(`${RESERVED}store`);

export function stored(table: string): string {
  return `${STORE}.main.${table}`;
}

/** One of the tables that belong to an object. */
export function tableOf(id: number, part: string | number): string {
  return stored(`o${id}_${part}`);
}

export function temporary(name: string): string {
  return quoteName(RESERVED + name);
}

/** Refuses the types that a query can give and a table cannot hold. */
export function refuseUnstorable(columns: readonly ColumnInfo[]): void {
  for (const { name, type } of columns) {
    if (/STRUCT\((?!"|\w+ [A-Z])/.test(type)) {
      const hint = 'write {a: x, b: y} instead of (x, y)';
      throw unsupported(`column "${name}" is a struct without field names`, hint);
    }
    if (/\bVARIANT(?=$|[[,)])/.test(type)) {
      throw unsupported(`column "${name}" holds a VARIANT, which cannot be stored`, 'use JSON');
    }
  }
}

const TABLES = {
  settings: 'name VARCHAR, value VARCHAR',
  objects: 'id INTEGER, definition VARCHAR, detail VARCHAR',
  progress: 'batch BIGINT, detail VARCHAR',
  offsets: 'stream INTEGER, part VARCHAR, value VARCHAR',
  receipts: 'target INTEGER, key VARCHAR, accepted BIGINT, rejected BIGINT, "at" BIGINT',
  rejected_rows:
    'source VARCHAR, position VARCHAR, raw VARCHAR, reason VARCHAR, batch BIGINT, rejected_at TIMESTAMPTZ',
  late_rows:
    'view_name VARCHAR, source VARCHAR, event_time TIMESTAMP, watermark TIMESTAMP, raw VARCHAR, batch BIGINT',
};

/** A file lock does not keep out the process that holds it. */
const openHere = new Set<string>();

const HERE = 'another engine in this process';

/** Whether a missing folder is made, or must exist, or may also have its damaged log cut back. */
type Opening = 'create' | 'existing' | 'salvage';

function cannotOpen(dataDir: string, error: unknown): MillraceError {
  if (error instanceof MillraceError) return error;
  const holder = holderIn(error);
  if (holder) return new FolderInUse(dataDir, holder);
  const { message, hint } = storageFault(error) ?? { message: messageOf(error), hint: undefined };
  return storageError(
    `cannot open the data folder ${dataDir}: ${message}`,
    hint ??
      'check that it is a folder that you may write to; if its files are damaged, restore a backup',
    error,
  );
}

export class Store {
  readonly database: Database;
  /** The one connection that writes, except for sinks emptying their outboxes. */
  readonly writer: Writer;
  readonly folder: string | undefined;
  readonly scratchDir: string;
  /** What had to be mended to open it. */
  readonly warnings: string[] = [];
  #bulk = false;

  private constructor(database: Database, writer: Writer, scratchDir: string, folder?: string) {
    this.database = database;
    this.writer = writer;
    this.scratchDir = scratchDir;
    this.folder = folder;
  }

  /** Why the disk takes no writes at present. */
  get fault(): MillraceError | undefined {
    return this.writer.fault;
  }

  /** `memoryLimit` is in bytes. */
  static async open(
    dataDir: string | undefined,
    memoryLimit?: number,
    opening: Opening = 'create',
  ): Promise<Store> {
    if (dataDir === undefined)
      return Store.#attach(await mkdtemp(join(tmpdir(), 'millrace-')), memoryLimit);
    let claimed: string | undefined;
    try {
      if (opening === 'create') await claimFolder(dataDir);
      else if ((await checkFolder(dataDir)) === 'new' && !existsSync(join(dataDir, STORE_FILE)))
        throw storageError(`${dataDir} is not a data folder`, 'name the folder that --data named');
      const folder = await realpath(dataDir);
      if (openHere.has(folder)) throw new FolderInUse(dataDir, HERE);
      openHere.add((claimed = folder));
      return await Store.#attach(join(folder, SCRATCH), memoryLimit, folder, opening);
    } catch (error) {
      if (claimed) openHere.delete(claimed);
      throw cannotOpen(dataDir, error);
    }
  }

  /** Who has the folder open, if anyone. It writes nothing. */
  static async holderOf(dataDir: string): Promise<string | undefined> {
    if (!existsSync(join(dataDir, STORE_FILE))) return undefined;
    const folder = await realpath(dataDir);
    if (openHere.has(folder)) return HERE;
    const database = await Database.open(':memory:', { threads: '1' });
    return database.using((db) => holderOf(db, folder)).finally(() => database.close());
  }

  static async refuseIfInUse(dataDir: string): Promise<void> {
    const holder = await Store.holderOf(dataDir);
    if (holder) throw new FolderInUse(dataDir, holder);
  }

  static async #attach(
    scratchDir: string,
    memoryLimit?: number,
    folder?: string,
    opening?: Opening,
  ): Promise<Store> {
    const isNew = folder !== undefined && (await checkFolder(folder)) === 'new';
    const database = await Database.open(':memory:', {
      temp_directory: join(scratchDir, 'spill'),
      ...(memoryLimit === undefined ? {} : settingsFor(memoryLimit)),
    });
    const writer = new Writer((await database.connect()).raw);
    const store = new Store(database, writer, scratchDir, folder);
    const marker = folder === undefined ? undefined : new CommitMarker(folder);
    let attached = false;
    try {
      const recover = opening === 'salvage' ? cutLog : checkLog;
      if (folder && marker) store.warnings.push(...(await recover(writer, folder, marker)));
      const file = folder === undefined ? ':memory:' : join(folder, STORE_FILE);
      await writer.run(`ATTACH ${quoteString(file)} AS ${STORE}`);
      attached = true;
      // Only now is the folder ours to write to.
      if (isNew) await writeFormat(folder);
      if (folder !== undefined) await rm(scratchDir, { recursive: true, force: true });
      await mkdir(folder === undefined ? scratchDir : join(scratchDir, REQUESTS), {
        recursive: true,
      });
      marker?.renew();
      writer.marker = marker;
      await store.#prepare();
      return store;
    } catch (error) {
      if (attached) await writer.run(`DETACH ${STORE}`).catch(() => undefined);
      writer.close();
      database.close();
      marker?.close();
      throw error;
    }
  }

  async #prepare(): Promise<void> {
    const { writer } = this;
    const tables = Object.entries(TABLES).map(
      ([name, columns]) => `CREATE TABLE IF NOT EXISTS ${stored(name)} (${columns})`,
    );
    // Indexes follow the load of the moment, so none is carried over.
    const indexes = await writer.rows<{ name: string }>(
      'SELECT index_name AS name FROM duckdb_indexes()',
    );
    const drops = indexes.map(({ name }) => `DROP INDEX ${stored(quoteName(name))}`);
    await writer.transaction(() => writer.run([...tables, ...drops].join(';')));
  }

  /**
   * Suits the store to the size of the batches. Bulk writes skip the dearest compression and put off
   * checkpoints. Small ones must not, since a long log of them takes long to replay.
   */
  async expect(rows: number): Promise<void> {
    const bulk = this.folder !== undefined && rows >= BULK_ROWS;
    if (bulk === this.#bulk) return;
    const log = Math.min(BULK_LOG_BYTES, (await this.memoryLimit()) / 8);
    await this.writer.run(
      bulk
        ? `SET checkpoint_threshold = '${Math.floor(Math.max(log, 2 ** 24))}B';
           SET disabled_compression_methods = 'fsst, rle, dictionary'`
        : 'RESET checkpoint_threshold; RESET disabled_compression_methods',
    );
    this.#bulk = bulk;
  }

  /** In bytes. Without a limit of ours, it is DuckDB's share of the machine. */
  async memoryLimit(): Promise<number> {
    return bytesOf(await this.writer.value<string>(`SELECT current_setting('memory_limit')`));
  }

  /** Drops the tables of the objects that pass `test`. */
  async dropTables(test: (id: number) => boolean): Promise<void> {
    const tables = await this.writer.rows<{ name: string }>(
      `SELECT table_name AS name FROM duckdb_tables() WHERE database_name = '${RESERVED}store'`,
    );
    const doomed = tables.filter(
      ({ name }) => /^o\d+_/.test(name) && test(parseInt(name.slice(1))),
    );
    if (doomed.length === 0) return;
    await this.writer.run(doomed.map(({ name }) => `DROP TABLE ${stored(name)}`).join(';'));
  }

  /** Moves all that the log holds into the store file. */
  async checkpoint(): Promise<void> {
    await this.writer.run(`CHECKPOINT ${STORE}`);
  }

  async close(): Promise<void> {
    const { marker } = this.writer;
    try {
      // The last checkpoint may need what has been spilled. If it fails, the log has everything.
      await this.checkpoint().then(
        () => marker?.forget(),
        () => undefined,
      );
      await rm(this.scratchDir, { recursive: true, force: true });
      // The lock goes with the file, not with the last connection that is collected.
      await this.writer.run(`DETACH ${STORE}`).catch((error: unknown) => {
        if (!this.fault) throw error;
      });
    } finally {
      this.writer.close();
      this.database.close();
      marker?.close();
      if (this.folder !== undefined) openHere.delete(this.folder);
    }
  }
}
