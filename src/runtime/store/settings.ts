/** The engine-wide settings, which are stored with the data. */
import { randomUUID } from 'node:crypto';
import { parseDuration } from '../../sql/duration.js';
import { quoteString } from '../../sql/quote.js';
import type { Dialect } from '../../sql/split.js';
import { stored } from './names.js';
import type { Transaction } from './transaction.js';

export const DEFAULTS = {
  timezone: 'UTC',
  trigger_interval: '0',
  dialect: 'duckdb',
  max_backlog: '10000000',
};
export type SettingName = keyof typeof DEFAULTS;

/** `identity` tells this data folder from all others, and `branched` says that it was restored. */
type StoredName = SettingName | 'identity' | 'branched';

export class Settings {
  readonly #values = new Map<string, string>();

  get identity(): string {
    return this.#values.get('identity') as string;
  }

  get branched(): string | undefined {
    return this.#values.get('branched');
  }

  /** In milliseconds; 0 starts a batch as soon as there is input. */
  get triggerInterval(): number {
    return parseDuration(this.get('trigger_interval')) ?? 0;
  }

  get dialect(): Dialect {
    return this.get('dialect') as Dialect;
  }

  get maxBacklog(): number {
    return Number(this.get('max_backlog'));
  }

  get(name: SettingName): string {
    return this.#values.get(name) ?? DEFAULTS[name];
  }

  async load(tx: Transaction): Promise<void> {
    const rows = await tx.ask<{ name: string; value: string }>(`FROM ${stored('settings')}`);
    for (const { name, value } of rows) this.#values.set(name, value);
    if (!this.#values.has('identity')) await this.set(tx, 'identity', randomUUID());
  }

  /** Without a value, the setting is removed. */
  async set(tx: Transaction, name: StoredName, value?: string): Promise<void> {
    const table = stored('settings');
    await tx.run(`DELETE FROM ${table} WHERE name = '${name}'`);
    if (value === undefined) return tx.onCommit(() => this.#values.delete(name));
    await tx.run(`INSERT INTO ${table} VALUES ('${name}', ${quoteString(value)})`);
    tx.onCommit(() => this.#values.set(name, value));
  }
}
