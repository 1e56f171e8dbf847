/** The names of the engine's own tables. */
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';

/** Starts every internal name, and no user's. */
export const RESERVED = 'millrace:';
/** The database that holds all that lasts. */
export const STORE = quoteName(`${RESERVED}store`);
/**
 * The database in memory through which decoded input passes from one connection to another. It is
 * not DuckDB's default one, whose dropped tables a long query would keep in memory.
 */
export const STAGING = quoteName(`${RESERVED}staging`);

export function stored(table: string): string {
  return `${STORE}.main.${table}`;
}

/** The name within the store of one of the tables that belong to an object. */
export function tableName(id: number, part: string | number): string {
  return `o${id}_${part}`;
}

export function tableOf(id: number, part: string): string {
  return stored(tableName(id, part));
}

/** A table that only one connection sees. */
export function temporary(name: string): string {
  return quoteName(RESERVED + name);
}

let stagingTables = 0;

/** A new name in the staging database. */
export function stagingTable(): string {
  return `${STAGING}.main.input_${stagingTables++}`;
}

/** SQL for a time in epoch milliseconds. */
export function instantSql(ms: number): string {
  return `make_timestamptz(${BigInt(ms) * 1000n})`;
}

/** A select list that gives positional columns the user's names. */
export function userNames(columns: readonly ColumnInfo[]): string {
  return columns.map(({ name }, position) => `c${position} AS ${quoteName(name)}`).join(', ');
}
