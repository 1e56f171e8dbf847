/**
 * A program's durable keys and values. A write only appends, so it costs what it changes. The
 * records lie in small tables, the volumes. Once most of them are stale, the oldest volume's live
 * records move to the newest and it is dropped: DuckDB would not give back the space of deleted rows.
 */
import type { Connection } from '../db/database.js';
import { RESERVED, stored } from './names.js';
import type { Transaction } from './transaction.js';

/** Null removes a key. */
export type Writes = ReadonlyMap<string, string | null>;

const VOLUME_SIZE = 2 * 1024 * 1024;
/** What a record costs beyond its text. */
const RECORD_SIZE = 32;
const CATALOG = `${RESERVED}store`;

interface Volume {
  readonly id: number;
  readonly live: Set<Place>;
  size: number;
}

/** Where a key's latest record is. */
interface Place {
  readonly serial: number;
  readonly size: number;
  volume: Volume;
}

interface StoredRecord {
  readonly serial: number;
  readonly key: string;
  readonly value: string | null;
}

const nameOf = ({ id }: Volume): string => `journal_${id}`;
const sizeOf = (key: string, value: string | null): number =>
  RECORD_SIZE + key.length + (value?.length ?? 0);

export class Journal {
  /** Oldest first. */
  readonly #volumes: Volume[] = [];
  readonly #places = new Map<string, Place>();
  #serial = 0;
  #size = 0;
  #liveSize = 0;

  /** Gives all that is stored. Call it once, with the lock. */
  async load(db: Connection): Promise<Map<string, string>> {
    const tables = await db.rows<{ id: number }>(
      `SELECT CAST(table_name[9:] AS BIGINT) AS id FROM duckdb_tables()
       WHERE database_name = '${CATALOG}' AND starts_with(table_name, 'journal_') ORDER BY id`,
    );
    const values = new Map<string, string>();
    for (const { id } of tables) {
      const volume: Volume = { id, live: new Set(), size: 0 };
      this.#volumes.push(volume);
      const query = `FROM ${stored(nameOf(volume))} ORDER BY serial`;
      for (const { serial, key, value } of await db.rows<StoredRecord>(query)) {
        this.#note(volume, serial, key, value);
        if (value === null) values.delete(key);
        else values.set(key, value);
      }
    }
    return values;
  }

  async write(tx: Transaction, writes: Writes): Promise<void> {
    const records = [...writes].filter(([key, value]) => value !== null || this.#places.has(key));
    let volume = this.#volumes.at(-1);
    let [serial, at] = [this.#serial, 0];
    while (at < records.length) {
      if (!volume || at > 0 || volume.size >= VOLUME_SIZE) volume = await this.#after(tx, volume);
      const [target, start, first] = [volume, at, serial + 1];
      const appender = await tx.db.raw.createAppender(nameOf(volume), 'main', CATALOG);
      for (let size = volume.size; at < records.length && size < VOLUME_SIZE; at++) {
        const [key, value] = records[at] as [string, string | null];
        appender.appendBigInt(BigInt(++serial));
        appender.appendVarchar(key);
        if (value === null) appender.appendNull();
        else appender.appendVarchar(value);
        appender.endRow();
        size += sizeOf(key, value);
      }
      appender.flushSync();
      appender.closeSync();
      const written = records.slice(start, at);
      tx.onCommit(() =>
        written.forEach(([key, value], index) => this.#note(target, first + index, key, value)),
      );
    }
  }

  get isWasteful(): boolean {
    return this.#volumes.length > 1 && this.#size > 2 * this.#liveSize + VOLUME_SIZE;
  }

  /** Drops the oldest volume. Its removals go with it, as nothing older is left for them to hide. */
  async clean(tx: Transaction): Promise<void> {
    const oldest = this.#volumes[0] as Volume;
    let newest = this.#volumes.at(-1) as Volume;
    const places = [...oldest.live];
    if (places.length > 0) {
      if (newest.size >= VOLUME_SIZE) newest = await this.#after(tx, newest);
      const serials = places.map(({ serial }) => serial).join(',');
      await tx.run(`INSERT INTO ${stored(nameOf(newest))} FROM ${stored(nameOf(oldest))}
        WHERE serial IN (SELECT unnest(CAST('[${serials}]' AS BIGINT[])))`);
    }
    await tx.run(`DROP TABLE ${stored(nameOf(oldest))}`);
    tx.onCommit(() => {
      this.#volumes.shift();
      this.#size -= oldest.size;
      for (const place of places) {
        place.volume = newest;
        newest.live.add(place);
        newest.size += place.size;
        this.#size += place.size;
      }
    });
  }

  async #after(tx: Transaction, last: Volume | undefined): Promise<Volume> {
    const volume: Volume = { id: (last?.id ?? 0) + 1, live: new Set(), size: 0 };
    await tx.run(
      `CREATE TABLE ${stored(nameOf(volume))} (serial BIGINT, key VARCHAR, value VARCHAR)`,
    );
    tx.onCommit(() => this.#volumes.push(volume));
    return volume;
  }

  #note(volume: Volume, serial: number, key: string, value: string | null): void {
    const size = sizeOf(key, value);
    const old = this.#places.get(key);
    old?.volume.live.delete(old);
    this.#liveSize -= old?.size ?? 0;
    this.#serial = Math.max(this.#serial, serial);
    this.#size += size;
    volume.size += size;
    if (value === null) return void this.#places.delete(key);
    const place = { serial, size, volume };
    this.#places.set(key, place);
    volume.live.add(place);
    this.#liveSize += size;
  }
}
