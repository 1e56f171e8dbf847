/**
 * Window assignment as SQL, for standing and plain queries alike. Boundaries are found in
 * wall-clock time, and the formulas hold for every type of time without being told which it is.
 */
import { intervalSql, longestMicros, windowsARow, type Interval, type WindowSpec } from './spec.js';

const HOUR = 3_600_000_000;

function floor(wall: string, width: Interval, { offset }: WindowSpec): string {
  const origin = `TIMESTAMP '1970-01-01'`;
  if (!offset) return `time_bucket(${intervalSql(width)}, ${wall}, ${origin})`;
  const moved = intervalSql(offset);
  return `(time_bucket(${intervalSql(width)}, ${wall} - ${moved}, ${origin}) + ${moved})`;
}

/** A wall-clock boundary near `time`, in the type of `time`. */
function typed(boundary: string, time: string, { size }: WindowSpec): string {
  // When summer time ends an hour repeats. A short window keeps the row's own offset from UTC.
  return longestMicros(size) <= HOUR
    ? `(${time} + to_microseconds(epoch_us(${boundary}) - epoch_us(CAST(${time} AS TIMESTAMP))))`
    : `cast_to_type(${boundary}, ${time} + INTERVAL 0 SECOND)`;
}

/** The start of the earliest window that ends after `frontier`. */
export function firstOpenStart(spec: WindowSpec, frontier: string): string {
  const { kind, step, size } = spec;
  const wall = `CAST(${frontier} AS TIMESTAMP)`;
  const start =
    kind === 'hop'
      ? `${floor(`(${wall} - ${intervalSql(size)})`, step, spec)} + ${intervalSql(step)}`
      : floor(wall, size, spec);
  return typed(start, frontier, spec);
}

/** The start of a `TIMESTAMP`'s pane, where windows overlap and each is a whole number of steps. */
export function paneOf(spec: WindowSpec, time: string): string | undefined {
  const { kind, step, size } = spec;
  const whole = step.months + size.months === 0 && longestMicros(size) % longestMicros(step) === 0;
  return kind !== 'tumble' && whole ? floor(time, step, spec) : undefined;
}

export interface WindowNames {
  readonly start: string;
  readonly end: string;
}

/** The text around a `FROM` item that makes a query of its rows, each with each of its windows. */
export interface Wrapping {
  readonly before: string;
  readonly after: string;
}

/** With `plain`, `time` is known to be a `TIMESTAMP`, which needs no conversion. */
export function assignWindows(
  spec: WindowSpec,
  time: string,
  names: WindowNames,
  plain = false,
): Wrapping {
  const [step, size] = [intervalSql(spec.step), intervalSql(spec.size)];
  const wall = `CAST(${time} AS TIMESTAMP)`;
  const [at, base, index] = ['"_window time"', '"_window base"', '"_window index"'];
  const [start, end] = {
    tumble: [base, `${base} + ${size}`],
    hop: [`${base} - ${step} * ${index}`, `${base} - ${step} * ${index} + ${size}`],
    cumulate: [base, `${base} + ${step} * (${index} + 1)`],
  }[spec.kind] as [string, string];
  const bound = (boundary: string): string => (plain ? boundary : typed(boundary, at, spec));
  const several = spec.kind !== 'tumble';
  const first = floor(wall, spec.kind === 'hop' ? spec.step : spec.size, spec);
  const added = [
    `${time} AS ${at}, ${first} AS ${base}`,
    ...(several ? [`unnest(range(${windowsARow(spec)})) AS ${index}`] : []),
  ];
  return {
    before: `SELECT * EXCLUDE (${[at, base, ...(several ? [index] : [])].join(', ')}),
      ${bound(start)} AS ${names.start}, ${bound(end)} AS ${names.end}
      FROM (SELECT *, ${added.join(', ')} FROM `,
    after: several ? `) WHERE ${end} > CAST(${at} AS TIMESTAMP)` : ')',
  };
}

/**
 * Rows at most `gap` apart share a session. A row without a time has none. With `last`, each row
 * stands for the span from `time` to that column, and spans may overlap.
 */
export function assignSessions(
  gap: Interval,
  time: string,
  keys: readonly string[],
  names: WindowNames,
  last?: string,
): Wrapping {
  const [at, key, opens, number] = ['time', 'key', 'opens', 'number'].map(
    (part) => `"_session ${part}"`,
  );
  const packed = keys.map((one, index) => `k${index} := ${one}`).join(', ') || 'k := 0';
  const ordered = `PARTITION BY ${key} ORDER BY ${at}`;
  const previous = last
    ? `max(${last}) OVER (${ordered} ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)`
    : `lag(${at}) OVER (${ordered})`;
  const whole = `OVER (PARTITION BY ${key}, ${number})`;
  return {
    before: `SELECT * EXCLUDE (${at}, ${key}, ${opens}, ${number}),
      min(${at}) ${whole} AS ${names.start}, max(${last ?? at}) ${whole} + ${intervalSql(gap)} AS ${names.end}
      FROM (SELECT *, count(*) FILTER (WHERE ${opens}) OVER (${ordered}) AS ${number}
        FROM (SELECT *, ${at} > ${previous} + ${intervalSql(gap)} AS ${opens}
          FROM (SELECT *, ${time} + INTERVAL 0 SECOND AS ${at}, struct_pack(${packed}) AS ${key} FROM `,
    after: `) WHERE ${at} IS NOT NULL))`,
  };
}

export function wrap({ before, after }: Wrapping, from: string): string {
  return `(${before}${from}${after})`;
}
