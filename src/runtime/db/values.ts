/** DuckDB's values as JSON: the one form that the library, HTTP and the command line return. */
import type {
  DuckDBStructType,
  DuckDBStructValue,
  DuckDBTimestampTZValue,
  DuckDBType,
  DuckDBValue,
  DuckDBValueConverter,
  DuckDBVector,
} from '@duckdb/node-api';
import { duckdb } from './duckdb.js';

const {
  DuckDBListVector,
  DuckDBStructVector,
  DuckDBTimestampValue,
  DuckDBTypeId,
  JsonDuckDBValueConverter,
} = duckdb;

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };
export type Row = Record<string, Json>;

const SAFE = 2n ** 53n;

function integer(value: bigint): Json {
  return value >= -SAFE && value <= SAFE ? Number(value) : value.toString();
}

/** The shortest decimal that reads back as the same 32-bit float. */
function float(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return short;
  }
  return Number(value.toPrecision(9));
}

function timestamp(value: DuckDBValue): string {
  return String(value).replace(/ (?=\d)/, 'T');
}

function instant({ micros }: DuckDBTimestampTZValue): string {
  const utc = new DuckDBTimestampValue(micros);
  return utc.isFinite ? `${timestamp(utc)}Z` : String(utc);
}

function struct(value: DuckDBStructValue, type: DuckDBStructType): Json {
  const fields = type.entryNames.map((name, index) => {
    const field = value.entries[name] ?? null;
    return [name, toJson(field, type.entryTypes[index] as DuckDBType, toJson)] as const;
  });
  return Object.fromEntries(fields);
}

export const toJson: DuckDBValueConverter<Json> = (value, type) => {
  if (value === null) return null;
  if (typeof value === 'bigint') return integer(value);
  switch (type.typeId) {
    case DuckDBTypeId.FLOAT:
      return Number.isFinite(value) ? float(Number(value)) : String(value);
    case DuckDBTypeId.TIMESTAMP:
    case DuckDBTypeId.TIMESTAMP_S:
    case DuckDBTypeId.TIMESTAMP_MS:
    case DuckDBTypeId.TIMESTAMP_NS:
      return timestamp(value);
    case DuckDBTypeId.TIMESTAMP_TZ:
      return instant(value as DuckDBTimestampTZValue);
    case DuckDBTypeId.INTERVAL:
      return String(value);
    case DuckDBTypeId.STRUCT:
      return struct(value as DuckDBStructValue, type);
    default:
      return JsonDuckDBValueConverter(value, type, toJson);
  }
};

/**
 * One value of a vector. A struct's fields are read by position, as its value object loses those
 * without a name, which become an array, and one named `__proto__`.
 */
export function cellOf(vector: DuckDBVector, index: number): Json {
  if (vector instanceof DuckDBStructVector && vector.isItemValid(index)) {
    const { entryNames } = vector.type;
    const fields = entryNames.map((_, at) => cellOf(vector.entryVectorAt(at), index));
    return entryNames.includes('') ? fields : toRow(entryNames, fields);
  }
  const items = vector instanceof DuckDBListVector ? vector.getItemVector(index) : null;
  if (items) return Array.from({ length: items.itemCount }, (_, at) => cellOf(items, at));
  return toJson(vector.getItem(index), vector.type, toJson);
}

/** A row object. Any name is an own property, `__proto__` too. */
export function toRow(names: readonly string[], values: readonly Json[]): Row {
  return Object.fromEntries(names.map((name, index) => [name, values[index] ?? null]));
}
