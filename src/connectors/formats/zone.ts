/** Instants to wall-clock time: by addition where the offset is known, since ICU is slow. */
import type { Connection } from '../../runtime/db/database.js';

/** A stretch of time `[from, to]` with one offset from UTC. All three are in microseconds. */
interface Span {
  readonly from: number;
  readonly to: number;
  readonly shift: number;
}

export interface Zone {
  /** SQL for the `TIMESTAMP` at `micros` since the epoch. It repeats `micros`. */
  wallClock(micros: string): string;
}

/** The offset at each midnight UTC. In these years no zone changes and changes back in a day. */
const SPANS = `
  WITH days AS (
    SELECT epoch_us(day) AS micros, epoch_us(day::TIMESTAMP) - epoch_us(day) AS shift
    FROM range(TIMESTAMPTZ '1995-01-01 00:00:00Z', TIMESTAMPTZ '2040-01-01 00:00:00Z', INTERVAL 24 HOUR) t(day)
  ), runs AS (
    SELECT *, row_number() OVER (ORDER BY micros)
      - row_number() OVER (PARTITION BY shift ORDER BY micros) AS run
    FROM days
  )
  SELECT min(micros) AS "from", max(micros) AS "to", shift FROM runs GROUP BY shift, run ORDER BY 1`;

const spansByZone = new Map<string, readonly Span[]>();

/** A binary search that gives the offset, or null on the day of a change and outside the spans. */
function shiftAt(micros: string, spans: readonly Span[]): string {
  const half = spans.length >> 1;
  const middle = spans[half];
  if (!middle) return 'NULL';
  if (half === 0) {
    return `CASE WHEN ${micros} BETWEEN ${middle.from} AND ${middle.to} THEN ${middle.shift} END`;
  }
  const [before, after] = [spans.slice(0, half), spans.slice(half)];
  return `CASE WHEN ${micros} < ${middle.from} THEN ${shiftAt(micros, before)}
    ELSE ${shiftAt(micros, after)} END`;
}

function byIcu(micros: string): string {
  return `make_timestamptz(${micros})::TIMESTAMP`;
}

/** The zone of `db`, which is called `name`. Only `bulk` input repays the longer SQL of a search. */
export async function zoneOf(db: Connection, name: string, bulk: boolean): Promise<Zone> {
  if (name === 'UTC') return { wallClock: (micros) => `make_timestamp(${micros})` };
  if (!bulk) return { wallClock: byIcu };
  const spans = spansByZone.get(name) ?? (await db.rows<Span>(SPANS));
  spansByZone.set(name, spans);
  return {
    wallClock: (micros) =>
      `coalesce(make_timestamp(${micros} + ${shiftAt(micros, spans)}), ${byIcu(micros)})`,
  };
}
