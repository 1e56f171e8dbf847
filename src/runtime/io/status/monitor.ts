/** An engine's status, for `status` and the `sys` tables. It takes no lock and starts no batch. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { MillraceError } from '../../../sql/errors.js';
import { TIMESTAMPTZ } from '../../../sql/schema.js';
import type { Catalog } from '../../catalog/catalog.js';
import { readsOf, type SinkObject, type Stream, type Table } from '../../catalog/objects.js';
import type { Graph } from '../../dataflow/graph.js';
import type { History } from '../../dataflow/history.js';
import { waitingIn, type SourceNode } from '../../dataflow/nodes.js';
import { viewFailure } from '../../dataflow/positions.js';
import { timeType } from '../../dataflow/watermarks.js';
import { duckdb } from '../../db/duckdb.js';
import { toJson } from '../../db/values.js';
import type { SinkStatus, SourceStatus, Status } from '../../status.js';
import { LOG_FILE, STORE_FILE } from '../../store/folder.js';
import { instantSql } from '../../store/names.js';
import type { Outbox } from '../../store/outbox.js';
import type { Position } from '../../store/positions.js';
import { isPaused, type Progress } from '../../store/progress.js';
import type { Store } from '../../store/store.js';
import type { Backpressure } from '../backpressure.js';
import type { BatchRunner } from '../batch-runner.js';
import type { Endpoints } from '../endpoints.js';
import { stateOf } from './state.js';
import { viewStatuses } from './views.js';

const BATCHES_SHOWN = 300;
/** With the lock held for this long by one batch or statement, the engine has stalled. */
const STALL_MS = 15_000;

export interface MonitorParts {
  readonly store: Store;
  readonly catalog: Catalog;
  readonly graph: Graph;
  readonly history: History;
  readonly endpoints: Endpoints;
  readonly backpressure: Backpressure;
  readonly runner: BatchRunner;
}

/** The clock in epoch milliseconds, as a `TIMESTAMPTZ` and as a `TIMESTAMP` count it. */
interface Now {
  readonly instant: number;
  readonly wall: number;
}

type Watermark = Pick<SourceStatus, 'watermark' | 'watermarkLagMs'>;

async function nowOf({ time: instant, settings, database }: Store): Promise<Now> {
  if (settings.get('timezone') === 'UTC') return { instant, wall: instant };
  const wall = await database.using((db) =>
    db.value<number>(`SELECT epoch_ms(CAST(${instantSql(instant)} AS TIMESTAMP))`),
  );
  return { instant, wall };
}

function watermarkAt({ streams }: Progress, source: Stream | Table, now: Now): Watermark {
  const micros = streams[source.id]?.watermark;
  if (source.kind !== 'stream' || !source.eventTime || micros === undefined)
    return { watermark: null, watermarkLagMs: null };
  const zoned = timeType(source.eventTime) === TIMESTAMPTZ;
  const value = new duckdb.DuckDBTimestampValue(BigInt(Math.round(micros)));
  return {
    watermark: `${toJson(value, duckdb.TIMESTAMP, toJson) as string}${zoned ? 'Z' : ''}`,
    watermarkLagMs: Math.round((zoned ? now.instant : now.wall) - micros / 1000),
  };
}

async function storeBytes({ folder }: Store): Promise<number | null> {
  if (folder === undefined) return null;
  // A checkpoint removes the log.
  const sizeOf = async (name: string): Promise<number> =>
    (await stat(join(folder, name)).catch(() => undefined))?.size ?? 0;
  return (await sizeOf(STORE_FILE)) + (await sizeOf(LOG_FILE));
}

export class Monitor {
  readonly #parts: MonitorParts;

  constructor(parts: MonitorParts) {
    this.#parts = parts;
  }

  /** Why batches, a view or a source have stopped, if they have. */
  get failure(): MillraceError | undefined {
    const { store, runner, graph, endpoints } = this.#parts;
    const views = graph.lagging.map((view) => (view.owner ? undefined : viewFailure(view)));
    const sources = graph.sources.map(({ object }) => {
      const { reader, pushed } = endpoints.of(object.id);
      return (reader ?? pushed)?.error;
    });
    return (
      store.fault ??
      runner.failure ??
      runner.obstacle ??
      [...views, ...sources].find((error) => error?.code === 'job_failed')
    );
  }

  get stalledMs(): number {
    const { heldMs, contended } = this.#parts.store.lock;
    // A script's long batch keeps only the script waiting.
    const isInTheWay = contended || this.#parts.runner.state !== 'manual';
    return isInTheWay && heldMs >= STALL_MS ? Math.round(heldMs) : 0;
  }

  /** Every stream, and the tables that have a connector. */
  get sources(): SourceNode[] {
    return this.#parts.graph.sources.filter(
      ({ object }) => object.kind === 'stream' || object.connector,
    );
  }

  sourceStatus(node: SourceNode): Omit<SourceStatus, keyof Watermark> {
    const {
      store: { progress },
      endpoints,
      backpressure,
    } = this.#parts;
    const { id, name, kind, connector } = node.object;
    const { reader, pushed } = endpoints.of(id);
    const [input, hold, pendingRows] = [
      reader ?? pushed,
      backpressure.holdOn(node),
      waitingIn(node),
    ];
    const { lag = null, catchUp = null } = reader?.backlog() ?? {};
    return {
      name,
      connector: connector?.name ?? null,
      status: isPaused(progress, id)
        ? 'paused'
        : hold && !input?.error
          ? 'held'
          : (input?.status ?? 'running'),
      rowsRead: kind === 'stream' ? (progress.streams[id]?.rows ?? 0) : null,
      pendingRows,
      lag: input ? lag : { amount: pendingRows, unit: 'records' },
      catchUp,
      error:
        input?.error?.message ?? hold?.reason ?? reader?.source.partialFailure?.message ?? null,
    };
  }

  /** A mirrored table is listed with the sinks while writes to it wait to be sent out. */
  sinkStatuses(): SinkStatus[] {
    const {
      store: { progress },
      catalog,
      graph,
      endpoints,
    } = this.#parts;
    const statusOf = (
      object: SinkObject | Table,
      mode: string,
      outbox?: Outbox,
      position?: Position,
    ): SinkStatus => {
      const error = endpoints.of(object.id).writer?.error;
      const pendingRows = Math.max(0, outbox?.waiting ?? 0);
      const paused = object.kind === 'sink' && isPaused(progress, object.id);
      return {
        ...{ name: object.name, connector: object.connector?.name ?? 'table', mode },
        status: paused ? 'paused' : error ? 'retrying' : 'running',
        pendingRows,
        deliveredBatch:
          pendingRows > 0 ? (outbox?.delivered ?? null) : (position ?? progress).batch,
        error: error?.message ?? null,
      };
    };
    const sinks = graph.viewsAmong(catalog.all('sink').map(({ id }) => id));
    const mirrors = graph.tables.filter(({ writeBack }) => (writeBack?.outbox.waiting ?? 0) > 0);
    return [
      ...sinks.map(({ object, outbox, position }) =>
        statusOf(object as SinkObject, (object as SinkObject).mode, outbox, position),
      ),
      ...mirrors.map(({ object, writeBack }) =>
        statusOf(object, object.key.length > 0 ? 'update' : 'changelog', writeBack?.outbox),
      ),
    ];
  }

  async status(): Promise<Status> {
    const { store, graph, catalog, history } = this.#parts;
    const [state, now, bytes] = [
      await stateOf(store, graph),
      await nowOf(store),
      await storeBytes(store),
    ];
    // Nothing is awaited from here on, so the rest is of one moment.
    const { failure, stalledMs } = this;
    const nameOf = (id: number): string => catalog.byId(id)?.name as string;
    const rowsOf = new Map(
      state.map(({ name, operators }) => [
        name,
        operators.reduce((sum, { rows }) => sum + rows, 0),
      ]),
    );
    return {
      time: now.instant,
      batch: store.progress.batch,
      triggerIntervalMs: store.settings.triggerInterval,
      failure: failure ? { message: failure.message, hint: failure.hint ?? null } : null,
      stalledMs,
      ...history.tally,
      storeBytes: bytes,
      batches: history.batches.slice(-BATCHES_SHOWN).map((record) => ({ ...record })),
      objects: catalog.named().map((object) => ({
        name: object.name,
        kind: object.kind,
        columns: object.columns.map(({ name, type }) => ({ name, type })),
        dependsOn: [...new Set(readsOf(object))].map(nameOf),
        into: object.kind === 'sink' && object.into !== undefined ? nameOf(object.into) : null,
      })),
      sources: this.sources.map((node) => ({
        ...this.sourceStatus(node),
        ...watermarkAt(store.progress, node.object, now),
      })),
      sinks: this.sinkStatuses(),
      views: viewStatuses(store, graph).flatMap((view) => {
        const stateRows =
          rowsOf.get(view.name) ??
          (view.batch === null || view.status === 'failed' ? 0 : undefined);
        return stateRows === undefined ? [] : { ...view, stateRows };
      }),
    };
  }
}
