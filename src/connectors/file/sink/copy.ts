/** The two ways to make a file: DuckDB copies a query to it, or other files are strung together. */
import { constants, createReadStream, createWriteStream } from 'node:fs';
import { copyFile, writeFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { DIFF, type SinkContext } from '../../../runtime/connector.js';
import type { Connection } from '../../../runtime/db/database.js';
import { quoteName, quoteString } from '../../../sql/quote.js';
import type { ValueForm } from '../../formats/exact-values.js';

/** What goes into one file, in order. */
export interface Parts {
  /** A finished file, if there is one to extend. */
  readonly base?: string;
  readonly pieces: readonly string[];
}

export async function copy(
  db: Connection,
  query: string,
  path: string,
  how: string,
): Promise<void> {
  // DuckDB's own temporary file would have a name that readers do not skip.
  await db.run(`COPY (${query}) TO ${quoteString(path)} (${how}, USE_TMP_FILE false)`);
}

/** A query for what a file holds of `changes`, a query like a delivery's. */
export function stored({ columns, mode }: SinkContext, form: ValueForm, changes: string): string {
  const select = columns.map(
    ({ name, type }) => `${form(quoteName(name), type)} AS ${quoteName(name)}`,
  );
  if (mode === 'changelog') select.push(DIFF);
  return `SELECT ${select.join(', ')} FROM (${changes})`;
}

/**
 * Joins files of text, and keeps only the first header. With gzip the pieces become one more member
 * after those of the base, which every gzip reader takes for one text.
 */
export async function concatenate(
  { base, pieces }: Parts,
  path: string,
  { gzip, headerBytes = 0 }: { readonly gzip: boolean; readonly headerBytes?: number },
): Promise<void> {
  if (base) await copyFile(base, path, constants.COPYFILE_FICLONE);
  else await writeFile(path, '');
  async function* text(): AsyncGenerator<Buffer> {
    for (const [index, piece] of pieces.entries()) {
      const start = base || index > 0 ? headerBytes : 0;
      yield* createReadStream(piece, { start, highWaterMark: 1 << 20 });
    }
  }
  const file = createWriteStream(path, { flags: 'a' });
  await (gzip ? pipeline(text, createGzip(), file) : pipeline(text, file));
}
