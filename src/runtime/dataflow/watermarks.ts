/** How streams' watermarks move at the end of a batch. */
import type { Input } from '../../planner/operators/operator.js';
import { plusMicros, type Watermarks } from '../../planner/time.js';
import type { Column } from '../../sql/ast.js';
import { quoteName } from '../../sql/quote.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import type { Stream } from '../catalog/objects.js';
import { PART } from '../connector.js';
import { instantSql, type Core } from '../core.js';
import { withStream, type Progress } from '../store/progress.js';
import type { Json } from '../db/values.js';

export interface EventTime {
  readonly column: Column;
  /** Both in microseconds. */
  readonly delay: number;
  readonly maxFuture: number;
  /** In milliseconds. */
  readonly idleTimeout: number | undefined;
  /** The clock's time at the last row, or at the engine's start. */
  lastInput: number;
  /** The same for each of the source's parts, or the time when the part was first seen. */
  readonly partInput: Map<string, number>;
  /** It is idle, and only the clock keeps its watermark from going further. */
  trailing?: boolean;
}

type Timed = Stream & { readonly eventTime: EventTime };

const isZoned = ({ column }: EventTime): boolean => column.type === TIMESTAMPTZ;

export function timeType(eventTime: EventTime): string {
  return isZoned(eventTime) ? TIMESTAMPTZ : 'TIMESTAMP';
}

export function timeSql(eventTime: EventTime, micros: number | undefined): string {
  if (micros === undefined) return `CAST(NULL AS ${timeType(eventTime)})`;
  return `make_timestamp${isZoned(eventTime) ? 'tz' : ''}(${BigInt(Math.round(micros))})`;
}

/** Without `progress` no watermark is known, and without `time` the clock is not. */
export function marksOf({ catalog }: Core, progress?: Progress, time = progress?.time): Watermarks {
  return {
    now: time === undefined ? `CAST(NULL AS ${TIMESTAMPTZ})` : instantSql(time),
    watermark: (id) =>
      timeSql((catalog.byId(id) as Timed).eventTime, progress?.streams[id]?.watermark),
  };
}

function timedStreams({ catalog }: Core): Timed[] {
  return catalog.all('stream').filter((stream): stream is Timed => stream.eventTime !== undefined);
}

function idleFrom({ idleTimeout, lastInput }: EventTime): number {
  return lastInput + (idleTimeout ?? Infinity);
}

/** When the stream, and each of its parts, turns idle. */
function idleTimes(eventTime: EventTime): number[] {
  const timeout = eventTime.idleTimeout ?? Infinity;
  return [idleFrom(eventTime), ...[...eventTime.partInput.values()].map((at) => at + timeout)];
}

function raised(progress: Progress, id: number, ...candidates: (number | undefined)[]): Progress {
  const current = progress.streams[id]?.watermark ?? -Infinity;
  const watermark = Math.max(current, ...candidates.map((one) => one ?? -Infinity));
  return watermark > current ? withStream(progress, id, { watermark }) : progress;
}

/** What a batch has seen of a stream. */
export interface Observed {
  readonly rows: Input;
  readonly staging: string | undefined;
  readonly parts: ReadonlyMap<string, { readonly behind: boolean }> | undefined;
  /** Neither an outage nor a backlog is idleness. */
  readonly reachable: boolean;
  readonly drained: boolean;
}

/** The largest event time in each part of the rows. A stream without parts has one, named ''. */
async function latestIn(
  { db }: Core,
  eventTime: EventTime,
  seen: Observed,
  now: number,
): Promise<{ part: string; time: Json }[]> {
  if (!seen.rows) return [];
  const type = timeType(eventTime);
  const time = `CAST(c${eventTime.column.id} AS ${type})`;
  const limit = plusMicros(`CAST(${instantSql(now)} AS ${type})`, eventTime.maxFuture);
  const latest = `epoch_us(max(${time}) FILTER (WHERE ${time} <= ${limit})) AS time`;
  if (!seen.parts) return db.rows(`SELECT '' AS part, ${latest} FROM ${seen.rows.from}`);
  const parts = `(SELECT rowid AS _at, ${quoteName(PART)} AS part FROM ${seen.staging})`;
  return db.rows(
    `SELECT part, ${latest} FROM ${seen.rows.from} JOIN ${parts} USING (_at) GROUP BY part`,
  );
}

/** The parts that hold the watermark back. */
function activeParts({ partInput, idleTimeout }: EventTime, seen: Observed, now: number): string[] {
  for (const part of partInput.keys()) if (!seen.parts?.has(part)) partInput.delete(part);
  return [...(seen.parts ?? [])].flatMap(([part, { behind }]) => {
    if (behind || !partInput.has(part)) partInput.set(part, now);
    const idle =
      seen.reachable && (partInput.get(part) as number) + (idleTimeout ?? Infinity) <= now;
    return idle ? [] : [part];
  });
}

/** The progress with the watermarks after a batch. */
export async function advanceWatermarks(
  core: Core,
  from: Progress,
  observe: (stream: Stream) => Observed,
): Promise<Progress> {
  const now = from.time;
  let progress = from;
  const idle: Timed[] = [];
  for (const stream of timedStreams(core)) {
    const { id, eventTime } = stream;
    const seen = observe(stream);
    const { target } = progress.streams[id] ?? {};
    if (target !== undefined)
      progress = withStream(raised(progress, id, target), id, { target: undefined });
    for (const { part, time } of await latestIn(core, eventTime, seen, now)) {
      Object.assign(eventTime, { lastInput: now, trailing: false });
      eventTime.partInput.set(part, now);
      if (time === null) continue;
      const { latest = -Infinity, parts } = progress.streams[id] ?? {};
      const own = seen.parts && {
        ...parts,
        [part]: Math.max(Number(time), parts?.[part] ?? -Infinity),
      };
      progress = withStream(progress, id, { latest: Math.max(Number(time), latest), parts: own });
    }
    const active = activeParts(eventTime, seen, now);
    const { latest = -Infinity, parts } = progress.streams[id] ?? {};
    // Parts that are not known yet may be behind all others.
    const known = seen.parts?.size === 0 ? -Infinity : latest;
    const least = Math.min(known, ...active.map((part) => parts?.[part] ?? -Infinity));
    progress = raised(progress, id, least - eventTime.delay);
    const quiet = seen.reachable && seen.drained && active.length === 0;
    if (quiet && idleFrom(eventTime) <= now) idle.push(stream);
  }
  return idle.length > 0 ? advanceIdle(core, progress, idle) : progress;
}

/**
 * An idle stream's watermark goes far enough to close the windows that hold its rows, and keeps up
 * with the streams that it meets in a view. It goes no further, and never past the clock less its
 * delay, so that when input resumes, in the present or in a replayed past, it is not all late.
 */
async function advanceIdle(core: Core, from: Progress, idle: readonly Timed[]): Promise<Progress> {
  const instant = from.time * 1000;
  const wall = await core.db.value<number>(
    `SELECT epoch_us(CAST(${instantSql(from.time)} AS TIMESTAMP))`,
  );
  const clockOf = ({ eventTime }: Timed): number => (isZoned(eventTime) ? instant : wall);
  const facts = core.catalog.standing().flatMap(({ circuit }) => circuit.times);
  let progress = from;
  for (const stream of idle) {
    const wishes = facts
      .filter(({ streams }) => streams.includes(stream.id))
      .flatMap(({ streams, reach }) =>
        streams.map((id) => {
          const other = core.catalog.byId(id) as Timed;
          const { latest = -Infinity, watermark = -Infinity } = from.streams[id] ?? {};
          const own = idle.includes(other) ? latest + reach + 1 : watermark;
          return own - clockOf(other) + clockOf(stream);
        }),
      );
    const [wish, limit] = [Math.max(...wishes), clockOf(stream) - stream.eventTime.delay];
    stream.eventTime.trailing = wish > limit;
    progress = raised(progress, stream.id, Math.min(wish, limit));
  }
  return progress;
}

export const TICK_MS = 1000;

/** When time alone may next change a view, given that the last batch or tick was at `last`. */
export function nextTick(core: Core, last: number): number {
  const idling = timedStreams(core).flatMap(({ eventTime }) => [
    ...idleTimes(eventTime).filter((at) => at > last),
    eventTime.trailing ? last + TICK_MS : Infinity,
  ]);
  return Math.min(followsClock(core) ? last + TICK_MS : Infinity, ...idling);
}

export function followsClock({ catalog }: Core): boolean {
  return catalog
    .standing()
    .some(
      (view) =>
        view.circuit.followsClock ||
        ('expired' in view && view.expired.some(({ fact }) => fact.clock)),
    );
}

/** Whether a batch now could differ from the last one with no new input. */
export function isTimeDue(core: Core, now: number): boolean {
  return (
    (now > core.progress.time && followsClock(core)) ||
    timedStreams(core).some(({ eventTime }) => idleTimes(eventTime).some((at) => at <= now))
  );
}
