/** How much of the JavaScript heap one result may take. The heap cannot spill, and dies when full. */
import { getHeapStatistics } from 'node:v8';
import { MillraceError } from '../../sql/errors.js';
import type { Json, Row } from './values.js';

export const MIB = 2 ** 20;
/** A result lives as rows and as text, beside others. V8 makes no string of 512 MiB. */
export const RESULT_BYTES =
  Math.min(384, Math.floor(getHeapStatistics().heap_size_limit / 12 / MIB)) * MIB;

export const VALUE_BYTES = 16;
const OBJECT_BYTES = 32;
/** No result can have this many. */
export const TOO_MANY_ROWS = Math.ceil(RESULT_BYTES / (OBJECT_BYTES + VALUE_BYTES));
/** JSON writes these as six characters. */
const CONTROL = /[^\t\n\r -\uffff]/;

/** About the larger of a value's size in the heap and as JSON. */
function weightOf(value: Json): number {
  if (typeof value === 'string') return VALUE_BYTES + value.length * (CONTROL.test(value) ? 6 : 1);
  if (value === null || typeof value !== 'object') return VALUE_BYTES;
  let bytes = OBJECT_BYTES;
  if (Array.isArray(value)) for (const item of value) bytes += weightOf(item);
  else for (const name in value) bytes += name.length + weightOf(value[name] ?? null);
  return bytes;
}

export class MemoryBudget {
  readonly #what: string;
  readonly #hint: string;
  readonly #names: number;
  used = 0;

  /** Give `columns` if the rows will get these names only later. */
  constructor(
    what: string,
    hint = 'ask for fewer rows with WHERE or LIMIT, or use a file sink',
    columns: readonly { name: string }[] = [],
  ) {
    this.#names = columns.reduce((sum, { name }) => sum + name.length, 0);
    this.#what = what;
    this.#hint = hint;
  }

  /** Throws `limit_exceeded` unless so much more would fit. */
  require(bytes: number): void {
    if (this.used + bytes <= RESULT_BYTES) return;
    const message = `${this.#what} is over the limit of ${RESULT_BYTES / MIB} MiB for a result`;
    throw new MillraceError('limit_exceeded', message, { hint: this.#hint });
  }

  take(rows: readonly Row[]): void {
    for (const row of rows) this.used += this.#names + weightOf(row);
    this.require(0);
  }
}
