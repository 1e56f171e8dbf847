/** The engine-wide settings, which are stored with the data. */
import { randomUUID } from 'node:crypto';
import { parseDuration } from '../../sql/duration.js';
import { quoteString } from '../../sql/quote.js';
import type { Dialect } from '../../sql/split.js';
import type { Connection } from '../db/database.js';
import { stored } from './store.js';

export const DEFAULTS = { timezone: 'UTC', trigger_interval: '0', dialect: 'duckdb' };
export type SettingName = keyof typeof DEFAULTS;

export class Settings {
  readonly #db: Connection;
  readonly #values: Map<string, string>;

  private constructor(db: Connection, values: Map<string, string>) {
    this.#db = db;
    this.#values = values;
  }

  static async load(db: Connection): Promise<Settings> {
    const rows = await db.rows<{ name: string; value: string }>(`FROM ${stored('settings')}`);
    const settings = new Settings(db, new Map(rows.map(({ name, value }) => [name, value])));
    if (!settings.#values.has('identity')) await settings.set('identity', randomUUID());
    return settings;
  }

  /** Tells this data folder from all others. */
  get identity(): string {
    return this.#values.get('identity') as string;
  }

  /** In milliseconds; 0 starts a batch as soon as there is input. */
  get triggerInterval(): number {
    return parseDuration(this.get('trigger_interval')) ?? 0;
  }

  get dialect(): Dialect {
    return this.get('dialect') as Dialect;
  }

  get(name: SettingName): string {
    return this.#values.get(name) ?? DEFAULTS[name];
  }

  async set(name: SettingName | 'identity', value: string): Promise<void> {
    const table = stored('settings');
    await this.#db.transaction(() =>
      this.#db.run(`DELETE FROM ${table} WHERE name = '${name}';
        INSERT INTO ${table} VALUES ('${name}', ${quoteString(value)})`),
    );
    this.#values.set(name, value);
  }
}
