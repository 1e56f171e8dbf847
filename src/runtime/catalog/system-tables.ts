/** The tables of the `sys` schema, with their columns. The two without any are stored. */
import type { Connection } from '../db/database.js';
import { stored } from '../store/names.js';

export const SYSTEM_TABLES = {
  objects: 'name VARCHAR, kind VARCHAR, depends_on VARCHAR[], definition VARCHAR',
  batches:
    'batch BIGINT, started_at TIMESTAMPTZ, duration_ms DOUBLE, input_rows BIGINT, output_rows BIGINT, rejected_rows BIGINT, late_rows BIGINT',
  sources:
    'name VARCHAR, connector VARCHAR, status VARCHAR, rows_read BIGINT, pending_rows BIGINT, watermark TIMESTAMP, error VARCHAR, lag BIGINT, lag_unit VARCHAR, catch_up_done DOUBLE, catch_up_remaining_ms BIGINT',
  views:
    'name VARCHAR, status VARCHAR, batch BIGINT, error VARCHAR, progress DOUBLE, last_batch_ms DOUBLE, total_ms DOUBLE, backlog BIGINT',
  sinks:
    'name VARCHAR, connector VARCHAR, mode VARCHAR, status VARCHAR, pending_rows BIGINT, delivered_batch BIGINT, error VARCHAR',
  state: 'view_name VARCHAR, operator VARCHAR, row_count BIGINT',
  rejected_rows: undefined,
  late_rows: undefined,
} as const;

export type SystemTable = keyof typeof SYSTEM_TABLES;

export async function createSystemTables(db: Connection): Promise<void> {
  const statements = Object.entries(SYSTEM_TABLES).map(([name, columns]) =>
    columns
      ? `CREATE TABLE sys.${name} (${columns})`
      : `CREATE VIEW sys.${name} AS FROM ${stored(name)}`,
  );
  await db.run(['CREATE SCHEMA sys', ...statements].join(';'));
}
