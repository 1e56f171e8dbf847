/** The `sys` schema. Two tables are stored; the others are filled from memory when a query names them. */
import { quoteString } from '../../sql/quote.js';
import { maskSecrets } from '../../sql/secrets.js';
import { timeSql } from '../dataflow/watermarks.js';
import { instantSql, type Core } from '../core.js';
import type { Connection } from '../db/database.js';
import { Lock } from '../base/lock.js';
import { sinkStatuses, sourcesOf, sourceStatus } from '../io/status/objects.js';
import { stateOf } from '../io/status/state.js';
import { stored, type Store } from '../store/store.js';

interface SystemTable {
  readonly columns: string;
  /** Each value as SQL. */
  rows(core: Core): string[][] | Promise<string[][]>;
}

const literal = (value: string | number | null | undefined): string =>
  typeof value === 'string' ? quoteString(value) : String(value ?? 'NULL');

export const SYSTEM_TABLES: Readonly<Record<string, SystemTable | undefined>> = {
  objects: {
    columns: 'name VARCHAR, kind VARCHAR, depends_on VARCHAR[], definition VARCHAR',
    rows: ({ catalog }) =>
      catalog.named().map(({ name, kind, uses, definition }) => {
        const used = `[${[...new Set(uses)].map((other) => literal(other.name)).join(', ')}]`;
        return [literal(name), literal(kind), used, literal(maskSecrets(definition))];
      }),
  },
  batches: {
    columns:
      'batch BIGINT, started_at TIMESTAMPTZ, duration_ms DOUBLE, input_rows BIGINT, output_rows BIGINT, rejected_rows BIGINT, late_rows BIGINT',
    rows: ({ history }) =>
      history.map(({ batch, time, ms, input, output, rejected, late }) =>
        [batch, instantSql(time), ms.toFixed(3), input, output, rejected, late].map(String),
      ),
  },
  sources: {
    columns:
      'name VARCHAR, connector VARCHAR, status VARCHAR, rows_read BIGINT, pending_rows BIGINT, watermark TIMESTAMP, error VARCHAR, lag BIGINT, lag_unit VARCHAR, catch_up_done DOUBLE, catch_up_remaining_ms BIGINT',
    rows: (core) =>
      sourcesOf(core).map((object) => {
        const { lag, catchUp, ...own } = sourceStatus(core, object);
        const eventTime = object.kind === 'stream' && object.eventTime;
        return [
          ...[own.name, own.connector, own.status, own.rowsRead, own.pendingRows].map(literal),
          eventTime ? timeSql(eventTime, core.progress.streams[object.id]?.watermark) : 'NULL',
          ...[own.error, lag?.amount, lag?.unit, catchUp?.done, catchUp?.remainingMs].map(literal),
        ];
      }),
  },
  sinks: {
    columns:
      'name VARCHAR, connector VARCHAR, mode VARCHAR, status VARCHAR, pending_rows BIGINT, delivered_batch BIGINT, error VARCHAR',
    rows: (core) =>
      sinkStatuses(core).map(
        ({ name, connector, mode, status, pendingRows, deliveredBatch, error }) =>
          [name, connector, mode, status, pendingRows, deliveredBatch, error].map(literal),
      ),
  },
  state: {
    columns: 'view_name VARCHAR, operator VARCHAR, row_count BIGINT',
    rows: async (core) =>
      (await stateOf(core)).flatMap(({ name, operators }) =>
        operators.map(({ title, rows }) => [name, title, rows].map(literal)),
      ),
  },
  rejected_rows: undefined,
  late_rows: undefined,
};

export async function createSystemTables(db: Connection): Promise<void> {
  const statements = Object.entries(SYSTEM_TABLES).map(([name, table]) =>
    table
      ? `CREATE TABLE sys.${name} (${table.columns})`
      : `CREATE VIEW sys.${name} AS FROM ${stored(name)}`,
  );
  await db.run(['CREATE SCHEMA sys', ...statements].join(';'));
}

/** Refills take turns among themselves, so that none waits behind a batch for the engine's lock. */
const turns = new WeakMap<Store, Lock>();

export async function refreshSystemTables(
  core: Core,
  names: readonly string[],
  signal: AbortSignal,
): Promise<void> {
  const lock = turns.get(core.store) ?? new Lock();
  turns.set(core.store, lock);
  for (const name of names) {
    const table = SYSTEM_TABLES[name];
    if (!table) continue;
    await lock.run(async () => {
      const rows = (await table.rows(core)).map((row) => `(${row.join(', ')})`);
      const fill = rows.length > 0 ? `INSERT INTO sys.${name} VALUES ${rows.join(', ')}` : '';
      await core.store.database.using((db) =>
        db.transaction(() =>
          db.run(`CREATE OR REPLACE TABLE sys.${name} (${table.columns}); ${fill}`),
        ),
      );
    }, signal);
  }
}
