/** Who needs what from the streams and tables, and whether any input waits. */
import { MillraceError } from '../../sql/errors.js';
import type { SinkObject, Stream, Table } from '../catalog/objects.js';
import type { Core } from '../core.js';
import type { Courier } from './sink-writer.js';
import { OUTBOX_ROWS } from '../store/outbox.js';
import { isPaused } from '../store/progress.js';
import type { Feed } from './source-reader.js';
import type { Load } from './pace.js';
import type { Reception } from './push-source.js';

/** The positions of the columns whose changes are needed: `all`, some, or undefined for none. */
export function demandOn(core: Core, object: Stream | Table): Set<number> | 'all' | undefined {
  const stream = object.kind === 'stream' ? object : undefined;
  if (core.subscribers.has(object.id) || (stream && stream.log.retention > 0)) return 'all';
  const reads = core.catalog.standing().flatMap(({ circuit }) => circuit.reads);
  const positions = reads.flatMap((read) => (read.relation.id === object.id ? read.positions : []));
  if (positions.length === 0) return undefined;
  return new Set([...positions, ...(stream?.eventTime ? [stream.eventTime.column.id] : [])]);
}

/** Whether a write must wait for a batch. Once one does all must, or the two would not add up. */
export function isFollowed(core: Core, table: Table): boolean {
  return table.stored.waiting > 0 || demandOn(core, table) !== undefined;
}

export type FedObject = (Stream | Table) & { readonly feed: Feed };

/** The objects whose sources are read: every table, and the streams that something consumes. */
export function fedObjects(core: Core): FedObject[] {
  const isFed = (object: Stream | Table): object is FedObject =>
    object.feed !== undefined && (object.kind === 'table' || demandOn(core, object) !== undefined);
  return core.catalog.all('stream', 'table').filter(isFed);
}

/** The receivers of the streams that something consumes. */
export function receptions(core: Core): Reception[] {
  const streams = core.catalog.all('stream');
  return streams.flatMap((one) => (one.reception && demandOn(core, one) ? [one.reception] : []));
}

export function couriers({ catalog }: Core): Courier[] {
  const senders = [...catalog.all('sink'), ...catalog.all('table').map((one) => one.writeBack)];
  return senders.flatMap((sender) => sender?.courier ?? []);
}

/** How many accepted writes wait for a batch. */
export function waitingWrites({ catalog, progress }: Core): number {
  const streams = catalog
    .all('stream')
    .map(({ id, log }) => log.waiting + Number(progress.streams[id]?.target !== undefined));
  const tables = catalog.all('table').map(({ stored }) => stored.waiting);
  return [...streams, ...tables].reduce((sum, rows) => sum + rows, 0);
}

/** The sinks whose changes the next batch applies to their tables. */
export function dueFeedback({ catalog, progress }: Core): SinkObject[] {
  const sinks = catalog.all('sink');
  return sinks.filter(({ id, into, outbox }) => into && outbox?.waiting && !isPaused(progress, id));
}

export function hasFeedback(core: Core): boolean {
  return dueFeedback(core).length > 0;
}

/** How full the fullest outbox of a paused sink is. No flush makes room in it. */
export function pausedBacklog({ catalog, progress }: Core): number {
  const paused = catalog.all('sink').filter(({ id }) => isPaused(progress, id));
  return Math.max(0, ...paused.map(({ outbox }) => (outbox?.waiting ?? 0) / OUTBOX_ROWS));
}

/** How full the fullest outbox is. At 1, input must wait. */
export function sinkBacklog(core: Core): number {
  return Math.min(
    1,
    Math.max(pausedBacklog(core), ...couriers(core).map(({ backlog }) => backlog)),
  );
}

export function isBackedUp(core: Core): boolean {
  return sinkBacklog(core) === 1;
}

/** With this many rows waiting for a batch, more are turned away. */
const WAITING_ROWS = 1_000_000;

/** A full outbox counts, since a reader makes a batch of the waiting rows even then. */
export function isBehind(core: Core): boolean {
  return waitingWrites(core) >= WAITING_ROWS || isBackedUp(core);
}

export function refuseIfBehind(core: Core): void {
  if (!isBehind(core)) return;
  const message = `the engine is behind: ${WAITING_ROWS.toLocaleString('en')} rows wait for a batch or a sink`;
  const hint =
    'send the same rows again in a moment; sys.sinks and sys.sources say what holds it up';
  throw new MillraceError('busy', message, { hint });
}

export function loadOf(core: Core): Load {
  const { clock, settings } = core;
  return {
    now: clock.now(),
    triggerInterval: settings.triggerInterval,
    backlog: sinkBacklog(core),
  };
}
