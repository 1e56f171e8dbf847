/** Where a connector decodes an input's records, on a connection of the input's own. */
import type { Staging } from '../../runtime/connector.js';
import type { ProgramHost } from '../../runtime/engine/programs/host.js';
import { observations } from '../../runtime/staging.js';
import { temporary } from '../../runtime/store/names.js';
import type { ColumnInfo } from '../../sql/schema.js';

export const LINE_COLUMNS: readonly ColumnInfo[] = [{ name: 'value', type: 'VARCHAR' }];

export async function openStaging(
  { store, messages }: ProgramHost,
  columns: readonly ColumnInfo[],
): Promise<Staging> {
  return {
    db: await store.database.connect(),
    table: temporary('input'),
    columns,
    wanted: columns.map(({ name }) => name),
    timezone: store.settings.get('timezone'),
    ...observations(messages.warn),
  };
}

/** The landed lines. They cross as a few long strings, which is many times faster than row by row. */
export async function landedLines({ db, table }: Staging): Promise<string[]> {
  const chunks = await db.rows<{ text: string }>(
    `SELECT '.' || string_agg(coalesce(value, ''), chr(10) ORDER BY rowid) AS text
     FROM ${table} GROUP BY rowid // 4096 ORDER BY min(rowid)`,
  );
  // The dot keeps a byte order mark at the start of a chunk from being dropped.
  return chunks.flatMap(({ text }) => text.slice(1).split('\n'));
}
