/** A column's type. Spark and Flink nest types in angle brackets, which become DuckDB's spelling. */
import { Fragment, sql } from '../fragment.js';
import { quoteName } from '../quote.js';
import { is } from '../tokenizer.js';
import type { Cursor } from './cursor.js';

const MAX_DEPTH = 100;

/** `ARRAY<INT>` gives `INT[]`. Any other type is left for DuckDB to read, up to where `stop` holds. */
export function columnType(cursor: Cursor, stop: () => boolean, depth = 0): Fragment {
  if (!is(cursor.peek(1), '<')) return cursor.until('a type', stop);
  if (depth === MAX_DEPTH) throw cursor.expected([`a type of at most ${MAX_DEPTH} levels`]);
  const inner = (): Fragment =>
    columnType(cursor, () => is(cursor.peek(), ',', '>', 'NOT'), depth + 1);
  const kind = cursor.oneOf('ARRAY', 'MAP', 'STRUCT', 'ROW');
  cursor.expect('<');
  let type: Fragment;
  if (kind === 'ARRAY') type = sql`${inner()}[]`;
  else if (kind === 'MAP') {
    const key = inner();
    cursor.expect(',');
    type = sql`MAP(${key}, ${inner()})`;
  } else {
    const fields: Fragment[] = [];
    do {
      const name = quoteName(cursor.name('a field').value);
      cursor.accept(':');
      fields.push(sql`${name} ${inner()}`);
    } while (cursor.accept(','));
    type = sql`STRUCT(${Fragment.join(fields, ', ')})`;
  }
  cursor.expect('>');
  return type;
}
