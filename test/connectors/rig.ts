/** A real DuckDB and a scratch folder, standing where the runtime would. */
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { connectors } from '../../src/connectors/index.js';
import { ManualClock } from '../../src/runtime/base/clock.js';
import type {
  ConnectorContext,
  Decoded,
  Staging,
  RejectedRecord,
  Source,
} from '../../src/runtime/connector.js';
import { Database, type Connection } from '../../src/runtime/db/database.js';
import { observations } from '../../src/runtime/staging.js';
import { Options } from '../../src/runtime/options.js';
import type { Json } from '../../src/runtime/db/values.js';
import type { ColumnInfo } from '../../src/sql/schema.js';

export type Settings = Record<string, string | number | boolean>;

export interface Landed {
  readonly rows: Json[][];
  readonly rejected: RejectedRecord[];
}

export class Rig {
  readonly clock = new ManualClock(Date.UTC(2024, 2, 1));
  readonly printed: string[] = [];
  readonly offsets = new Map<string, Json>();

  private constructor(
    readonly dir: string,
    readonly db: Connection,
    readonly staging: Staging,
    readonly warnings: readonly string[],
  ) {}

  /** `schema` is as in `CREATE TABLE`. Everything is released when the test ends. */
  static async open(
    schema: string,
    { timezone = 'UTC', wanted = [] as string[] } = {},
  ): Promise<Rig> {
    const dir = await mkdtemp(join(tmpdir(), 'millrace-connectors-'));
    await mkdir(join(dir, '.scratch'));
    const database = await Database.open(':memory:');
    await database.setTimezone(timezone);
    const db = await database.connect();
    onTestFinished(async () => {
      db.close();
      database.close();
      await rm(dir, { recursive: true });
    });
    await db.run(`CREATE TABLE declared (${schema})`);
    const columns = await db.rows<ColumnInfo>(
      'SELECT column_name AS name, column_type AS type FROM (DESCRIBE declared)',
    );
    const names = wanted.length > 0 ? wanted : columns.map(({ name }) => name);
    const warnings: string[] = [];
    const observed = observations((message) => warnings.push(message));
    const staging = { db, table: '"landed"', columns, wanted: names, timezone, ...observed };
    return new Rig(dir, db, staging, warnings);
  }

  path(name: string): string {
    return join(this.dir, name);
  }

  async write(name: string, content: string | Buffer): Promise<void> {
    await mkdir(dirname(this.path(name)), { recursive: true });
    await writeFile(this.path(name), content);
  }

  context(settings: Settings, creating = true): ConnectorContext {
    return {
      name: 's',
      id: 'test-1',
      timezone: this.staging.timezone,
      warn: (text) => this.printed.push(text),
      using: (work) => work(this.db),
      columns: this.staging.columns,
      options: Options.of(settings),
      clock: this.clock,
      scratchDir: this.path('.scratch'),
      creating,
      resolvePath: (path) => resolve(this.dir, path),
      print: (text) => this.printed.push(text),
    };
  }

  async source(connector: string, settings: Settings, creating = true): Promise<Source> {
    const made = await connectors.byName.get(connector)?.();
    if (!made?.source) throw new Error(`no source is called ${connector}`);
    const source = await made.source.create(this.context(settings, creating));
    onTestFinished(() => source.close());
    return source;
  }

  async landed({ rows, rejected }: Decoded): Promise<Landed> {
    const found = rows > 0 ? await this.db.rows('FROM landed') : [];
    if (found.length !== rows) throw new Error(`${rows} rows reported, ${found.length} landed`);
    return { rows: found.map((row) => Object.values(row)), rejected: [...rejected] };
  }

  async upload(
    format: 'csv' | 'json',
    body: string | Buffer,
    settings: Settings = {},
  ): Promise<Landed> {
    return this.landed(await this.decode(format, body, settings));
  }

  async decode(
    format: 'csv' | 'json',
    body: string | Buffer,
    settings: Settings = {},
  ): Promise<Decoded> {
    await this.write('.upload', body);
    const [path, scratchDir] = [this.path('.upload'), this.path('.scratch')];
    const upload = { path, format, options: Options.of(settings), scratchDir };
    return connectors.decodeUpload(upload, this.staging);
  }

  /** Reads and commits batches until there is no more, as `FLUSH` does, and gives each. */
  async batches(source: Source, end?: ReadonlyMap<string, Json>): Promise<Landed[]> {
    const until = end ?? (await source.end(this.offsets));
    const batches: Landed[] = [];
    for (;;) {
      const batch = await source.read(this.offsets, this.staging, until);
      if (!batch) return batches;
      batches.push(await this.landed(batch));
      for (const [part, offset] of batch.advance) {
        if (offset === null) this.offsets.delete(part);
        else this.offsets.set(part, JSON.parse(JSON.stringify(offset)) as Json);
      }
    }
  }

  async flush(source: Source): Promise<Landed> {
    const batches = await this.batches(source);
    return { rows: batches.flatMap((b) => b.rows), rejected: batches.flatMap((b) => b.rejected) };
  }

  async replay(source: Source): Promise<{ rows: Json[][]; notices: string[] }> {
    const notices: string[] = [];
    let rows: Json[][] = [];
    for await (const batch of source.replay(this.offsets, this.staging, (n) => notices.push(n))) {
      rows = rows.concat((await this.landed(batch)).rows);
    }
    return { rows, notices };
  }
}

/** Each rejected record as `position reason`. */
export function reasons({ rejected }: Landed): string[] {
  return rejected.map(({ position, reason }) => `${position} ${reason}`);
}
