/** The size of a chunk's values, read from DuckDB's memory without making any of them. */
import type { DuckDBDataChunk, DuckDBVector as Vector } from '@duckdb/node-api';
import { VALUE_BYTES } from './memory-budget.js';
import { duckdb } from './duckdb.js';

const { DuckDBTypeId, DuckDBVector } = duckdb;
const { VARCHAR, BLOB, BIT, BIGNUM, GEOMETRY } = DuckDBTypeId;
/** A string's entry, which starts with its length. */
const ENTRY_BYTES = 16;

/** The client has no call for a string's length, so these are its own fields. */
interface Strings {
  readonly dataView: DataView;
  readonly validity: { itemValid(index: number): boolean };
}

function vectorSize(vector: Vector): number {
  const { itemCount, type } = vector;
  let bytes = itemCount * VALUE_BYTES;
  if ([VARCHAR, BLOB, BIT, BIGNUM, GEOMETRY].includes(type.typeId)) {
    const { dataView, validity } = vector as unknown as Strings;
    // A byte of a blob is written as up to four characters, and one of bits as eight.
    const width = type.typeId === VARCHAR ? 1 : type.typeId === BIT ? 8 : 4;
    for (let index = 0; index < itemCount; index++) {
      if (validity.itemValid(index)) bytes += width * dataView.getUint32(index * ENTRY_BYTES, true);
    }
    return bytes;
  }
  // Every nested type keeps its values in vectors of its own.
  for (const inner of (Object.values(vector) as unknown[]).flat()) {
    if (inner instanceof DuckDBVector) bytes += vectorSize(inner);
  }
  return bytes;
}

export function sizeOf(chunk: DuckDBDataChunk): number {
  let bytes = 0;
  for (let at = 0; at < chunk.columnCount; at++) bytes += vectorSize(chunk.getColumnVector(at));
  return bytes;
}
