/** How streams' watermarks move at the end of a batch. */
import type { Input } from '../../planner/operators/operator.js';
import { plusMicros, type Watermarks } from '../../planner/time.js';
import { quoteName } from '../../sql/quote.js';
import { TIMESTAMPTZ } from '../../sql/schema.js';
import type { EventTime, Stream } from '../catalog/objects.js';
import { PART } from '../connector.js';
import type { Json } from '../db/values.js';
import { instantSql } from '../store/names.js';
import type { Frontiers } from '../store/positions.js';
import { withStream, type Progress } from '../store/progress.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { Graph } from './graph.js';
import type { StagedInput } from './input.js';
import type { StreamNode } from './nodes.js';

interface Timed extends StreamNode {
  readonly object: Stream & { readonly eventTime: EventTime };
}

const isZoned = ({ column }: EventTime): boolean => column.type === TIMESTAMPTZ;

export function timeType(eventTime: EventTime): string {
  return isZoned(eventTime) ? TIMESTAMPTZ : 'TIMESTAMP';
}

export function timeSql(eventTime: EventTime, micros: number | undefined): string {
  if (micros === undefined) return `CAST(NULL AS ${timeType(eventTime)})`;
  return `make_timestamp${isZoned(eventTime) ? 'tz' : ''}(${BigInt(Math.round(micros))})`;
}

/** The frontiers as SQL. */
export function watermarksOf(graph: Graph, { time, watermarks }: Frontiers): Watermarks {
  return {
    now: time === undefined ? `CAST(NULL AS ${TIMESTAMPTZ})` : instantSql(time),
    watermark: (id) => timeSql((graph.get(id) as Timed).object.eventTime, watermarks[id]),
  };
}

function timedStreams(graph: Graph): Timed[] {
  return graph.streams.filter((stream): stream is Timed => stream.object.eventTime !== undefined);
}

/** When the stream turns idle, and then when each of its parts does. */
function idleTimes({ object, idleness: { lastInput, partInput } }: Timed): [number, ...number[]] {
  const timeout = object.eventTime.idleTimeout ?? Infinity;
  return [lastInput + timeout, ...[...partInput.values()].map((at) => at + timeout)];
}

function raised(progress: Progress, id: number, ...candidates: (number | undefined)[]): Progress {
  const current = progress.streams[id]?.watermark ?? -Infinity;
  const watermark = Math.max(current, ...candidates.map((one) => one ?? -Infinity));
  return watermark > current ? withStream(progress, id, { watermark }) : progress;
}

/** What a stream's source says of itself at the end of a batch. */
export interface SourceState {
  readonly parts?: ReadonlyMap<string, { readonly behind: boolean }>;
  /** Neither an outage nor a backlog is idleness. */
  readonly reachable: boolean;
  readonly drained: boolean;
}

/** What a batch has seen of a stream. */
export interface Observed extends SourceState {
  readonly rows: Input;
  readonly input: StagedInput | undefined;
}

interface PartTimes {
  readonly part: string;
  /** The least event time, and the largest that is not too far ahead of the clock. */
  readonly least: Json;
  readonly time: Json;
}

/** The event times in each part of the rows. A stream without parts has one, named ''. */
async function timesIn(
  tx: Transaction,
  eventTime: EventTime,
  seen: Observed,
): Promise<PartTimes[]> {
  if (!seen.rows) return [];
  const type = timeType(eventTime);
  const time = `CAST(c${eventTime.column.id} AS ${type})`;
  const limit = plusMicros(`CAST(${instantSql(tx.progress.time)} AS ${type})`, eventTime.maxFuture);
  const times = `epoch_us(min(${time})) AS least, epoch_us(max(${time}) FILTER (WHERE ${time} <= ${limit})) AS time`;
  if (!seen.parts) return tx.ask(`SELECT '' AS part, ${times} FROM ${seen.rows.from}`);
  const parts = `(SELECT rowid AS _at, ${quoteName(PART)} AS part FROM ${seen.input?.staging.table})`;
  return tx.ask(
    `SELECT part, ${times} FROM ${seen.rows.from} JOIN ${parts} USING (_at) GROUP BY part`,
  );
}

/** The parts that hold the watermark back. */
function activeParts(
  { object, idleness: { partInput } }: Timed,
  seen: Observed,
  now: number,
): string[] {
  const timeout = object.eventTime.idleTimeout ?? Infinity;
  for (const part of partInput.keys()) if (!seen.parts?.has(part)) partInput.delete(part);
  return [...(seen.parts ?? [])].flatMap(([part, { behind }]) => {
    if (behind || !partInput.has(part)) partInput.set(part, now);
    const idle = seen.reachable && (partInput.get(part) as number) + timeout <= now;
    return idle ? [] : [part];
  });
}

/** Notes the largest event times of a batch's rows. Says whether a row was behind the watermark. */
async function noteTimes(
  tx: Transaction,
  { object, idleness }: Timed,
  seen: Observed,
): Promise<boolean> {
  const { id, eventTime } = object;
  const { watermark = -Infinity } = tx.progress.streams[id] ?? {};
  const found = await timesIn(tx, eventTime, seen);
  for (const { part, time } of found) {
    Object.assign(idleness, { lastInput: tx.progress.time, trailing: false });
    idleness.partInput.set(part, tx.progress.time);
    if (time === null) continue;
    const { latest = -Infinity, parts } = tx.progress.streams[id] ?? {};
    const own = seen.parts && {
      ...parts,
      [part]: Math.max(Number(time), parts?.[part] ?? -Infinity),
    };
    tx.progress = withStream(tx.progress, id, {
      latest: Math.max(Number(time), latest),
      parts: own,
    });
  }
  return found.some(({ least }) => least !== null && Number(least) < watermark);
}

/** Moves the watermarks in the transaction's progress. Says whether any row was behind its watermark. */
export async function advanceWatermarks(
  graph: Graph,
  tx: Transaction,
  observe: (stream: StreamNode) => Observed,
): Promise<boolean> {
  const now = tx.progress.time;
  const idle: Timed[] = [];
  let disorder = false;
  for (const stream of timedStreams(graph)) {
    const { id, eventTime } = stream.object;
    const seen = observe(stream);
    disorder = (await noteTimes(tx, stream, seen)) || disorder;
    const { target, latest = -Infinity, parts, midFile } = tx.progress.streams[id] ?? {};
    if (target !== undefined)
      tx.progress = withStream(raised(tx.progress, id, target), id, { target: undefined });
    // Had the file come in one batch, none of its rows would have made another one late.
    if (midFile) continue;
    const active = activeParts(stream, seen, now);
    // Parts that are not known yet may be behind all others.
    const known = seen.parts?.size === 0 ? -Infinity : latest;
    const least = Math.min(known, ...active.map((part) => parts?.[part] ?? -Infinity));
    tx.progress = raised(tx.progress, id, least - eventTime.delay);
    const quiet = seen.reachable && seen.drained && active.length === 0;
    if (quiet && idleTimes(stream)[0] <= now) idle.push(stream);
  }
  if (idle.length > 0) await advanceIdle(graph, tx, idle);
  return disorder;
}

/**
 * An idle stream's watermark goes far enough to close the windows that hold its rows, and keeps up
 * with the streams that it meets in a view. It goes no further, and never past the clock less its
 * delay, so that when input resumes, in the present or in a replayed past, it is not all late.
 */
async function advanceIdle(graph: Graph, tx: Transaction, idle: readonly Timed[]): Promise<void> {
  const from = tx.progress;
  const instant = from.time * 1000;
  const wall = await tx.db.value<number>(
    `SELECT epoch_us(CAST(${instantSql(from.time)} AS TIMESTAMP))`,
  );
  const clockOf = ({ object }: Timed): number => (isZoned(object.eventTime) ? instant : wall);
  const facts = graph.views.flatMap(({ circuit }) => circuit.times);
  for (const stream of idle) {
    const wishes = facts
      .filter(({ streams }) => streams.includes(stream.object.id))
      .flatMap(({ streams, reach }) =>
        streams.map((id) => {
          const other = graph.get(id) as Timed;
          const { latest = -Infinity, watermark = -Infinity } = from.streams[id] ?? {};
          const own = idle.includes(other) ? latest + reach + 1 : watermark;
          return own - clockOf(other) + clockOf(stream);
        }),
      );
    const [wish, limit] = [Math.max(...wishes), clockOf(stream) - stream.object.eventTime.delay];
    stream.idleness.trailing = wish > limit;
    tx.progress = raised(tx.progress, stream.object.id, Math.min(wish, limit));
  }
}

export const TICK_MS = 1000;

export function followsClock(graph: Graph): boolean {
  return graph.views.some((view) => view.followsClock);
}

/** When time alone may next change a view, given that the last batch or tick was at `last`. */
export function nextTick(graph: Graph, last: number): number {
  const idling = timedStreams(graph).flatMap((stream) => [
    ...idleTimes(stream).filter((at) => at > last),
    stream.idleness.trailing ? last + TICK_MS : Infinity,
  ]);
  return Math.min(followsClock(graph) ? last + TICK_MS : Infinity, ...idling);
}

/** Whether a batch now could differ from the last one with no new input. */
export function isTimeDue(graph: Graph, { time: now, progress }: Store): boolean {
  return (
    (now > progress.time && followsClock(graph)) ||
    timedStreams(graph).some((stream) => idleTimes(stream).some((at) => at <= now))
  );
}

/** A pause was no quiet spell, so the time to `idle_timeout` starts again. */
export function restartIdleness({ idleness }: StreamNode, now: number): void {
  Object.assign(idleness, { lastInput: now, trailing: false });
  for (const part of idleness.partInput.keys()) idleness.partInput.set(part, now);
}
