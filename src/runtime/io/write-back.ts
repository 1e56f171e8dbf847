/** Sends a table's own writes on to the outside table that it mirrors. */
import { agreeing, list, names, type Staged } from '../../planner/operators/operator.js';
import { quoteName } from '../../sql/quote.js';
import type { Workspace } from '../store/transaction.js';
import { userNames } from '../compile/expose.js';
import { DIFF, PAIR, WRITE, type Sink, type SinkContext } from '../connector.js';
import type { Core } from '../core.js';
import { tableOf } from '../store/store.js';
import type { StoredTable } from '../store/stored-table.js';
import { Courier } from './sink-writer.js';
import { Outbox } from '../store/outbox.js';

export class WriteBack {
  readonly outbox: Outbox;
  readonly courier: Courier;
  /** Writes come between batches too, so they are numbered by a counter of their own. */
  readonly #counter: string;
  /** What the counter said before this run's first write. */
  #startedAt: number | undefined;

  constructor(core: Core, id: number, context: SinkContext, sink: Sink) {
    this.outbox = new Outbox(id, context.columns, { key: [] });
    const own = { name: context.name, mode: 'changelog' } as const;
    this.courier = new Courier(core, own, this.#wary(context, sink), this.outbox);
    this.#counter = tableOf(id, 'writes');
  }

  get definitions(): string[] {
    return [...this.outbox.definitions, `CREATE TABLE ${this.#counter} AS SELECT 0::BIGINT AS n`];
  }

  /** Whether writes are on their way. Those that the target keeps refusing may never arrive. */
  get isUnderWay(): boolean {
    const { error } = this.courier;
    return this.outbox.waiting > 0 && (!error || error.code === 'unavailable');
  }

  /** A weight of 1 or -1 adds or removes a row. For other weights, see `updatePairs`. */
  async send(work: Workspace, changes: Staged): Promise<void> {
    await work.run(`UPDATE ${this.#counter} SET n = n + 1`);
    const number = await work.db.value<number>(`FROM ${this.#counter}`);
    this.#startedAt ??= number - 1;
    await this.outbox.add(work, changes, number);
    work.onCommit(() => this.courier.nudge());
  }

  /** A query for the writes in a range, each as it was made. The courier's query would merge them. */
  #writes(after: number, upTo: number): string {
    const { table, columns } = this.outbox;
    return `SELECT ${userNames(columns)}, sign(_w) AS ${DIFF},
        _batch AS ${quoteName(WRITE)}, nullif(abs(_w), 1) AS ${quoteName(PAIR)}
      FROM ${table} WHERE _batch > ${after} AND _batch <= ${upTo} ORDER BY _batch, sign(_w), rowid`;
  }

  /** The sink, less a marker that is ahead of the counter, as after a disk snapshot is put back. */
  #wary(context: SinkContext, sink: Sink): Sink {
    let foreign: number | undefined;
    let written = false;
    return {
      open: async () => {
        const marker = await sink.open();
        if (marker === undefined || marker === foreign) return undefined;
        if (written) return marker;
        const counted = await context.using((db) => db.value<number>(`FROM ${this.#counter}`));
        if (marker <= (this.#startedAt ?? counted)) return marker;
        foreign = marker;
        context.warn(
          `its target holds write ${marker}, which this data folder has not reached; ` +
            'writes from here on are delivered anyway',
        );
        return undefined;
      },
      write: (delivery) => {
        written = true;
        const changes = this.#writes(delivery.start?.after ?? -1, delivery.batch);
        return sink.write({ ...delivery, changes });
      },
      flush: sink.flush?.bind(sink),
      close: () => sink.close(),
    };
  }
}

/**
 * The changes that an `UPDATE` sends: the nth rows of `before` and `after` are one row, and get the
 * weights -(n + 1) and n + 1. So the outbox needs no column that those of older data folders lack.
 */
export function updatePairs({ columns }: StoredTable, before: string, after: string): string {
  const values = list(names(columns));
  return `SELECT ${values}, -1 - row_number() OVER () AS _w FROM ${before}
    UNION ALL SELECT ${values}, 1 + row_number() OVER () FROM ${after}`;
}

/**
 * A `FROM` item for `rows`, in which a row whose key is stored keeps the stored values of the
 * `omitted` columns. A write that does not name a column must not clear it in the outside table.
 */
export function keepingOmitted(
  stored: StoredTable,
  rows: string,
  omitted: readonly number[],
): string {
  const { columns, key } = stored;
  const kept = columns.filter((column) => omitted.includes(column.id) && !key.includes(column));
  if (key.length === 0 || kept.length === 0) return rows;
  const values = kept.map(({ id }) => `if(s.rowid IS NULL, d.c${id}, s.c${id}) AS c${id}`);
  return `(SELECT d.* EXCLUDE (_place) REPLACE (${list(values)})
    FROM (SELECT *, row_number() OVER () AS _place FROM ${rows}) AS d
    LEFT JOIN ${stored.rows.table} AS s ON ${agreeing(key)} ORDER BY _place)`;
}
