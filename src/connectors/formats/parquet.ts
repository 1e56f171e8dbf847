/** Parquet files, whose columns are matched by name. */
import { DatabaseError, type Connection } from '../../runtime/db/database.js';
import { reasonOf } from '../../runtime/db/errors.js';
import { MillraceError } from '../../sql/errors.js';
import { quoteName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import type { Extent, Field, Format, Reading } from './format.js';
import { matchNames } from './names.js';
import { fileList } from './paths.js';
import { nullField, typedField } from './typed.js';

function scan(files: string): string {
  return `read_parquet(${files}, hive_partitioning = false)`;
}

async function storedColumns(db: Connection, { path, name }: Extent): Promise<ColumnInfo[]> {
  try {
    return await db.rows<ColumnInfo>(
      `SELECT column_name AS name, column_type AS type FROM (DESCRIBE FROM ${scan(fileList([path]))})`,
    );
  } catch (cause) {
    if (!(cause instanceof DatabaseError) || cause.type === 'INTERRUPT') throw cause;
    throw new MillraceError('invalid_input', `${name} is not a whole Parquet file`, {
      hint: 'check the format, and write a file under a name that starts with _ until it is complete',
      cause,
    });
  }
}

/** The error for a file whose footer is sound and whose pages are not, if that is what `cause` says. */
export function damageOf({ name }: Extent, cause: unknown): MillraceError | undefined {
  const ofOurs = /^(INTERRUPT|Out of Memory|IO|Permission|Transaction|FATAL)/i;
  if (!(cause instanceof DatabaseError) || ofOurs.test(cause.type)) return undefined;
  return new MillraceError('invalid_input', `cannot read ${name}: ${reasonOf(cause)}`, {
    hint: 'the file may be damaged; replace it, or move it away',
    cause,
  });
}

export interface RowGroup {
  readonly rows: number;
  /** Uncompressed. */
  readonly bytes: number;
}

export function rowGroupsOf(db: Connection, { path }: Extent): Promise<RowGroup[]> {
  return db.rows<RowGroup>(
    `SELECT any_value(row_group_num_rows)::DOUBLE AS rows, any_value(row_group_bytes)::DOUBLE AS bytes
    FROM parquet_metadata(${fileList([path])}) GROUP BY row_group_id ORDER BY row_group_id`,
  );
}

/** The reading of the rows `[from, to)` of one file. DuckDB skips the row groups outside them. */
export function rowsOf(reading: Reading, from: number, to: number): Reading {
  // A column of the file's own hides the row number that DuckDB provides.
  const range = /"file_row_number"/i.test(reading.schema)
    ? `LIMIT ${to - from} OFFSET ${from}`
    : `WHERE file_row_number >= ${from} AND file_row_number < ${to}`;
  return { ...reading, scan: (files, layout) => `(FROM ${reading.scan(files, layout)} ${range})` };
}

export const parquet: Format = {
  options: [],
  extensions: ['parquet'],
  reader:
    (_, columns) =>
    async (extent, { db }) => {
      const stored = await storedColumns(db, extent);
      const names = stored.map(({ name }) => name);
      const places = matchNames(extent.name, names, columns);
      return {
        scan,
        // Files are scanned together only under one schema: DuckDB would cast the rest to the first.
        schema: JSON.stringify(stored),
        async shape(rows) {
          const fields: Field[] = [];
          for (const [index, { type }] of columns.entries()) {
            const from = stored[places[index] ?? -1];
            fields.push(
              from
                ? await typedField(db, quoteName(from.name), from.type, type, rows)
                : nullField(type),
            );
          }
          const members = names.map((name) => `${quoteName(name)} := ${quoteName(name)}`);
          return { fields, raw: `to_json(struct_pack(${members.join(', ')}))::VARCHAR` };
        },
      };
    },
};
