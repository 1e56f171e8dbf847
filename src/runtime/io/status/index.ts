/** An engine's status. It takes no lock and starts no batch, so it answers while one runs. */
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { MillraceError } from '../../../sql/errors.js';
import { TIMESTAMPTZ } from '../../../sql/schema.js';
import { timeType } from '../../dataflow/watermarks.js';
import type { Stream, Table } from '../../catalog/objects.js';
import { instantSql, timeOf, type Core } from '../../core.js';
import { duckdb } from '../../db/duckdb.js';
import { toJson } from '../../db/values.js';
import { objectStatus, sinkStatuses, sourcesOf, sourceStatus } from './objects.js';
import { stateOf } from './state.js';
import { tallyOf } from '../../dataflow/history.js';
import type { SourceStatus, Status } from '../../status.js';

const BATCHES_SHOWN = 300;

/** The clock in epoch milliseconds, as a `TIMESTAMPTZ` and as a `TIMESTAMP` count it. */
interface Now {
  readonly instant: number;
  readonly wall: number;
}

async function nowOf(core: Core): Promise<Now> {
  const instant = timeOf(core);
  if (core.settings.get('timezone') === 'UTC') return { instant, wall: instant };
  const wall = await core.store.database.using((db) =>
    db.value<number>(`SELECT epoch_ms(CAST(${instantSql(instant)} AS TIMESTAMP))`),
  );
  return { instant, wall };
}

function watermarkOf(
  { progress }: Core,
  source: Stream | Table,
  now: Now,
): Pick<SourceStatus, 'watermark' | 'watermarkLagMs'> {
  const micros = progress.streams[source.id]?.watermark;
  if (source.kind !== 'stream' || !source.eventTime || micros === undefined)
    return { watermark: null, watermarkLagMs: null };
  const zoned = timeType(source.eventTime) === TIMESTAMPTZ;
  const value = new duckdb.DuckDBTimestampValue(BigInt(Math.round(micros)));
  return {
    watermark: `${toJson(value, duckdb.TIMESTAMP, toJson) as string}${zoned ? 'Z' : ''}`,
    watermarkLagMs: Math.round((zoned ? now.instant : now.wall) - micros / 1000),
  };
}

async function storeBytes({ store: { folder } }: Core): Promise<number | null> {
  if (folder === undefined) return null;
  // A checkpoint removes the log.
  const sizeOf = async (name: string): Promise<number> =>
    (await stat(join(folder, name)).catch(() => undefined))?.size ?? 0;
  return (await sizeOf('store.duckdb')) + (await sizeOf('store.duckdb.wal'));
}

export async function status(
  core: Core,
  job: { readonly failure: MillraceError | undefined },
): Promise<Status> {
  const [state, now, bytes] = [await stateOf(core), await nowOf(core), await storeBytes(core)];
  // Nothing is awaited from here on, so the rest is of one moment.
  const { failure } = job;
  return {
    time: now.instant,
    batch: core.progress.batch,
    triggerIntervalMs: core.settings.triggerInterval,
    failure: failure ? { message: failure.message, hint: failure.hint ?? null } : null,
    ...tallyOf(core),
    storeBytes: bytes,
    batches: core.history.slice(-BATCHES_SHOWN).map((record) => ({ ...record })),
    objects: core.catalog.named().map(objectStatus),
    sources: sourcesOf(core).map((source) => ({
      ...sourceStatus(core, source),
      ...watermarkOf(core, source, now),
    })),
    sinks: sinkStatuses(core),
    views: state
      .filter(({ name }) => core.catalog.find(name))
      .map(({ name, operators }) => ({
        name,
        stateRows: operators.reduce((sum, { rows }) => sum + rows, 0),
      })),
  };
}
