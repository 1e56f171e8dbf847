/** What memory holds about objects, sources and sinks. `status` and the `sys` tables both show it. */
import { inputOf } from '../../catalog/objects.js';
import type { CatalogObject, SinkObject, Stream, Table } from '../../catalog/objects.js';
import type { Core } from '../../core.js';
import { isPaused } from '../../store/progress.js';
import type { ObjectStatus, SinkStatus, SourceStatus } from '../../status.js';

export function objectStatus(object: CatalogObject): ObjectStatus {
  const into = object.kind === 'sink' ? object.into : undefined;
  // The table that a sink feeds is the last that it uses.
  const reads = into ? object.uses.slice(0, -1) : object.uses;
  return {
    name: object.name,
    kind: object.kind,
    columns: object.columns.map(({ name, type }) => ({ name, type })),
    dependsOn: [...new Set(reads)].map(({ name }) => name),
    into: into?.name ?? null,
  };
}

/** Every stream, and the tables that have a connector. */
export function sourcesOf({ catalog }: Core): (Stream | Table)[] {
  return catalog.all('stream', 'table').filter(({ kind, feed }) => kind === 'stream' || feed);
}

export function sourceStatus(
  { progress }: Core,
  object: Stream | Table,
): Omit<SourceStatus, 'watermark' | 'watermarkLagMs'> {
  const input = inputOf(object);
  const pendingRows = object.kind === 'stream' ? object.log.waiting : object.stored.waiting;
  const { lag = null, catchUp = null } = object.feed?.backlog() ?? {};
  return {
    name: object.name,
    connector: input?.connector ?? null,
    status: isPaused(progress, object.id) ? 'paused' : (input?.status ?? 'running'),
    rowsRead: object.kind === 'stream' ? (progress.streams[object.id]?.rows ?? 0) : null,
    pendingRows,
    lag: input ? lag : { amount: pendingRows, unit: 'records' },
    catchUp,
    error: (input?.error ?? object.feed?.source.partialFailure)?.message ?? null,
  };
}

type Sender = Pick<SinkObject, 'name' | 'connector' | 'mode' | 'outbox' | 'courier'>;

/** A mirrored table is listed with the sinks while writes to it wait to be sent out. */
function asSink({ name, feed, writeBack, stored: { key } }: Table): Sender[] {
  if (!feed || !writeBack || writeBack.outbox.waiting <= 0) return [];
  const { outbox, courier } = writeBack;
  const mode = key.length > 0 ? 'update' : 'changelog';
  return [{ name, connector: feed.connector, mode, outbox, courier }];
}

export function sinkStatuses({ catalog, progress }: Core): SinkStatus[] {
  const statusOf = (sender: Sender, paused: boolean): SinkStatus => {
    const { name, connector, mode, outbox, courier } = sender;
    const pendingRows = Math.max(0, outbox?.waiting ?? 0);
    return {
      name,
      connector,
      mode,
      status: paused ? 'paused' : courier?.error ? 'retrying' : 'running',
      pendingRows,
      deliveredBatch: pendingRows > 0 ? (outbox?.delivered ?? null) : progress.batch,
      error: courier?.error?.message ?? null,
    };
  };
  return [
    ...catalog.all('sink').map((sink) => statusOf(sink, isPaused(progress, sink.id))),
    ...catalog.all('table').flatMap((table) => asSink(table).map((one) => statusOf(one, false))),
  ];
}
