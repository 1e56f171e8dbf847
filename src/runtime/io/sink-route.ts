/** What a sink writer delivers: the changes of a sink's query, or the writes to a mirrored table. */
import { list, names } from '../../planner/operators/operator.js';
import type { SinkObject } from '../catalog/objects.js';
import { DIFF, type PartialDelivery, type Sink } from '../connector.js';
import type { TableNode, ViewNode } from '../dataflow/nodes.js';
import { inRange } from '../store/change-log.js';
import { userNames } from '../store/names.js';
import type { Outbox } from '../store/outbox.js';
import { isPaused } from '../store/progress.js';
import type { Store } from '../store/store.js';
import type { WriteBack } from '../store/write-back.js';

export interface Route {
  readonly name: string;
  readonly outbox: Outbox;
  /** What the target's marker counts, and how far that count had come when the route was made. */
  readonly unit: 'batch' | 'write';
  readonly startedAt: number;
  isPaused(): boolean;
  /** Present if only the last change of each key matters: the size at which its backlog holds sources. */
  mergeLimit?(): number;
  /** A query for what the sink is to write. */
  changes(start: PartialDelivery): string;
}

export function sinkRoute(store: Store, view: ViewNode, sink: Sink): Route {
  const { id, name, mode, maxBacklog } = view.object as SinkObject;
  const outbox = view.outbox as Outbox;
  return {
    ...{ name, outbox, unit: 'batch', startedAt: store.progress.batch },
    isPaused: () => isPaused(store.progress, id),
    mergeLimit: mode === 'update' ? () => maxBacklog ?? store.settings.maxBacklog : undefined,
    changes(start) {
      const range = inRange(start);
      const rows = {
        append: () => `FROM ${outbox.table} WHERE ${range}`,
        changelog: () => outbox.changelog(range),
        update: () => (sink.partial ? outbox.inKeyOrder(range) : outbox.byKey(range)),
        complete: () =>
          `SELECT ${list(names(outbox.columns))}, 1 AS _w FROM ${outbox.result?.table}`,
      }[mode]();
      const rest = start.rows > 0 ? ` OFFSET ${start.rows}` : '';
      return `SELECT ${userNames(outbox.columns)}, _w AS ${DIFF} FROM (${rows})${rest}`;
    },
  };
}

export function writeBackRoute(table: TableNode): Route {
  const writeBack = table.writeBack as WriteBack;
  return {
    ...{
      name: table.object.name,
      outbox: writeBack.outbox,
      unit: 'write',
      startedAt: writeBack.count,
    },
    isPaused: () => false,
    changes: (start) => writeBack.writes(start),
  };
}
