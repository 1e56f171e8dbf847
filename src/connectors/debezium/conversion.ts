/** What the readers of Debezium's values share. */
import type { ColumnInfo } from '../../sql/schema.js';
import type { Settings } from './options.js';

/** Kafka Connect's description of a value. It comes from the message, so any part may be absent. */
export interface Schema {
  readonly type?: string;
  /** The logical type, such as `io.debezium.time.Date`. */
  readonly name?: unknown;
  readonly parameters?: Readonly<Record<string, unknown>>;
  /** Its name in the struct around it. */
  readonly field?: string;
  readonly fields?: readonly Schema[];
  readonly items?: Schema;
}

/** A column, or with another `type` an element of it, and what is known of its values' origin. */
export interface Destination extends ColumnInfo {
  readonly schema: Schema | undefined;
  /** The event came from MySQL or MariaDB, from PostgreSQL, or does not say. */
  readonly database: 'mysql' | 'postgresql' | undefined;
  readonly settings: Settings;
  /** Says once for the column what had to be assumed. */
  warn(doubt: string): void;
}

/** Turns the JSON text of a value that is not null into JSON that the ordinary decoder reads. */
export type Conversion = (json: string) => string;

/** The event cannot be applied. */
export class BadEvent extends Error {}

export function unreadable({ name, type }: ColumnInfo, json: string, advice?: string): BadEvent {
  const text = json.replace(/^"|"$/g, '').slice(0, 80);
  return new BadEvent(
    `column "${name}": cannot read '${text}' as ${type}${advice ? `; ${advice}` : ''}`,
  );
}

export const isString = (json: string): boolean => json.startsWith('"');

/** No count has more digits than 64 bits do. */
export const isWhole = (json: string): boolean => /^-?\d{1,20}$/.test(json);

/** `Date` for both `io.debezium.time.Date` and `org.apache.kafka.connect.data.Date`. */
export function logicalType(schema: Schema | undefined): string | undefined {
  const name = typeof schema?.name === 'string' ? schema.name : '';
  return /^(?:io\.debezium|org\.apache\.kafka\.connect)\.(?:\w+\.)+(\w+)$/.exec(name)?.[1];
}

/** A numeric parameter of a logical type, or NaN. */
export function parameterOf(schema: Schema | undefined, name: string): number {
  const value = schema?.parameters?.[name];
  return typeof value === 'string' || typeof value === 'number' ? Number(value) : NaN;
}
