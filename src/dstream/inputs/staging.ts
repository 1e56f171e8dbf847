/** Where a connector decodes an input's records, on a connection of the input's own. */
import type { Staging } from '../../runtime/connector.js';
import type { Core } from '../../runtime/core.js';
import { observations } from '../../runtime/staging.js';
import { temporary } from '../../runtime/store/store.js';
import type { ColumnInfo } from '../../sql/schema.js';

export const LINE_COLUMNS: readonly ColumnInfo[] = [{ name: 'value', type: 'VARCHAR' }];

export async function openStaging(core: Core, columns: readonly ColumnInfo[]): Promise<Staging> {
  return {
    db: await core.store.database.connect(),
    table: temporary('input'),
    columns,
    wanted: columns.map(({ name }) => name),
    timezone: core.settings.get('timezone'),
    ...observations(core.warn),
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
