/** Fills the tables of the `sys` schema from memory, when a query names them. */
import { quoteString } from '../../../sql/quote.js';
import { maskSecrets } from '../../../sql/secrets.js';
import { Lock } from '../../base/lock.js';
import { SYSTEM_TABLES, type SystemTable } from '../../catalog/system-tables.js';
import { timeSql } from '../../dataflow/watermarks.js';
import { instantSql } from '../../store/names.js';
import type { Monitor, MonitorParts } from './monitor.js';
import { stateOf } from './state.js';
import { viewStatuses } from './views.js';

const literal = (value: string | number | null | undefined): string =>
  typeof value === 'string' ? quoteString(value) : String(value ?? 'NULL');

type TableParts = Pick<MonitorParts, 'store' | 'catalog' | 'graph' | 'history'> & {
  readonly monitor: Monitor;
};

/** Each value is SQL. */
const ROWS: Partial<Record<SystemTable, (parts: TableParts) => string[][] | Promise<string[][]>>> =
  {
    objects: ({ catalog }) =>
      catalog.named().map(({ name, kind, uses, definition }) => {
        const used = `[${[...new Set(uses)].map((id) => literal(catalog.byId(id)?.name)).join(', ')}]`;
        return [literal(name), literal(kind), used, literal(maskSecrets(definition))];
      }),
    batches: ({ history }) =>
      history.batches.map(({ batch, time, ms, input, output, rejected, late }) =>
        [batch, instantSql(time), ms.toFixed(3), input, output, rejected, late].map(String),
      ),
    sources: ({ monitor, store }) =>
      monitor.sources.map((node) => {
        const { lag, catchUp, ...own } = monitor.sourceStatus(node);
        const eventTime = node.kind === 'stream' && node.object.eventTime;
        return [
          ...[own.name, own.connector, own.status, own.rowsRead, own.pendingRows].map(literal),
          eventTime
            ? timeSql(eventTime, store.progress.streams[node.object.id]?.watermark)
            : 'NULL',
          ...[own.error, lag?.amount, lag?.unit, catchUp?.done, catchUp?.remainingMs].map(literal),
        ];
      }),
    views: ({ store, graph }) =>
      viewStatuses(store, graph).map(
        ({ name, status, batch, error, progress, lastBatchMs, totalMs, backlog }) => [
          ...[name, status, batch, error, progress].map(literal),
          ...[lastBatchMs?.toFixed(3) ?? 'NULL', totalMs.toFixed(3), literal(backlog)],
        ],
      ),
    sinks: ({ monitor }) =>
      monitor
        .sinkStatuses()
        .map(({ name, connector, mode, status, pendingRows, deliveredBatch, error }) =>
          [name, connector, mode, status, pendingRows, deliveredBatch, error].map(literal),
        ),
    state: async ({ store, graph }) =>
      (await stateOf(store, graph)).flatMap(({ name, operators }) =>
        operators.map(({ title, rows }) => [name, title, rows].map(literal)),
      ),
  };

export class SystemTables {
  readonly #parts: TableParts;
  /** Refills take turns among themselves, so that none waits behind a batch for the store's lock. */
  readonly #turn = new Lock();

  constructor(parts: TableParts) {
    this.#parts = parts;
  }

  async refresh(names: readonly string[], signal: AbortSignal): Promise<void> {
    for (const name of names as SystemTable[]) {
      const rowsOf = ROWS[name];
      if (!rowsOf) continue;
      await this.#turn.run(async () => {
        const rows = (await rowsOf(this.#parts)).map((row) => `(${row.join(', ')})`);
        const fill = rows.length > 0 ? `INSERT INTO sys.${name} VALUES ${rows.join(', ')}` : '';
        const create = `CREATE OR REPLACE TABLE sys.${name} (${SYSTEM_TABLES[name]})`;
        await this.#parts.store.database.using((db) =>
          db.transaction(() => db.run(`${create}; ${fill}`)),
        );
      }, signal);
    }
  }
}
