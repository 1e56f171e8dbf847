/** Dates, times and intervals, which Debezium writes as counts. No unit is told from a count's size. */
import { isNumeric, isTimestamp, TIMESTAMPTZ } from '../../sql/schema.js';
import type { EpochUnit } from '../formats/epochs.js';
import { clockText, dateText, DAY, durationText, SECOND, timestampText } from './calendar.js';
import { isString, isWhole, logicalType, unreadable } from './conversion.js';
import type { Conversion, Destination } from './conversion.js';

const NANOS: Record<EpochUnit, bigint> = { s: SECOND, ms: 1_000_000n, us: 1000n, ns: 1n };

/** The counts that stand for PostgreSQL's `infinity` and `-infinity`, which vary by release. */
const ENDLESS_DAYS = new Map([
  ['2146033979', '"infinity"'],
  ['-2147472692', '"infinity"'],
  ['-2147472691', '"-infinity"'],
]);
const ENDLESS_TIMES = new Map([
  ['9223372036854775807', '"infinity"'],
  ['9223372036825200000', '"infinity"'],
  ['-9223372036854775808', '"-infinity"'],
  ['-9223372036832400000', '"-infinity"'],
]);

/** From 4713 BC, where PostgreSQL starts, to 9999. A time outside them shows that an assumed unit is wrong. */
const [FIRST, LAST] = [-2_440_588n * DAY, 2_932_897n * DAY];

const UNIT_OF_TYPE: Readonly<Record<string, EpochUnit>> = {
  TIMESTAMP_S: 'ms',
  TIMESTAMP_MS: 'ms',
  TIMESTAMP_NS: 'ns',
  TIME_NS: 'ns',
};

const ISO_INTERVAL = /^"P(-?\d+)Y(-?\d+)M(-?\d+)DT(-?\d+)H(-?\d+)M(-?[\d.]+)S"$/;

/** Text, such as an ISO time, is left as it is. */
function counted(convert: (count: string) => string): Conversion {
  return (json) => (isWhole(json) ? convert(json) : json);
}

/** A count has no zone: Debezium reckons it as if the wall clock were in UTC. */
const zoneFor = ({ type }: Destination): string => (type === TIMESTAMPTZ ? 'Z' : '');

function days(to: Destination): Conversion {
  const clock = to.type === TIMESTAMPTZ ? ' 00:00:00Z' : '';
  return counted((count) => {
    if (count.length > 11) throw unreadable(to, count);
    return ENDLESS_DAYS.get(count) ?? `"${dateText(Number(count))}${clock}"`;
  });
}

function timestamps(to: Destination, unit: EpochUnit): Conversion {
  return counted((count) => {
    return (
      ENDLESS_TIMES.get(count) ?? `"${timestampText(BigInt(count) * NANOS[unit])}${zoneFor(to)}"`
    );
  });
}

function clocks(to: Destination, unit: EpochUnit): Conversion {
  return counted((count) => {
    const nanos = BigInt(count) * NANOS[unit];
    if (to.type.startsWith('TIME') && (nanos < 0n || nanos > DAY))
      throw unreadable(to, clockText(nanos), 'it is no time of day, so declare it INTERVAL');
    return `"${clockText(nanos)}"`;
  });
}

function durations(unit: EpochUnit): Conversion {
  return (json) => {
    if (isString(json))
      return json.replace(
        ISO_INTERVAL,
        '"$1 years $2 months $3 days $4 hours $5 minutes $6 seconds"',
      );
    // Early releases wrote a floating-point number.
    const count = isWhole(json) ? json : Math.round(Number(json));
    if (typeof count === 'number' && !Number.isFinite(count)) return json;
    return `"${durationText(BigInt(count) * NANOS[unit])}"`;
  };
}

function assumedTimestamps(to: Destination): Conversion {
  // The units of a plain `timestamp` in PostgreSQL, and of a plain `DATETIME` in MySQL.
  const unit = to.database === 'postgresql' ? 'us' : 'ms';
  const [convert, advice] = [timestamps(to, unit), 'set epoch_unit or time_units'];
  return counted((count) => {
    if (ENDLESS_TIMES.has(count)) return convert(count);
    const nanos = BigInt(count) * NANOS[unit];
    if (nanos < FIRST || nanos >= LAST)
      throw unreadable(to, count, `without a schema its unit is taken to be ${unit}, so ${advice}`);
    to.warn(
      `without a schema, its numbers are read as ${unit} since 1970; ${advice} to confirm or change that`,
    );
    return convert(count);
  });
}

function assumedClocks(to: Destination): Conversion {
  const convert = clocks(to, 'us');
  // From MySQL every `TIME` comes in microseconds; from PostgreSQL a `time(3)` does not.
  if (to.database === 'mysql') return convert;
  return counted((count) => {
    to.warn(
      'without a schema, its numbers are read as us since midnight; set time_units to confirm or change that',
    );
    return convert(count);
  });
}

/** Debezium moves a time with a zone to UTC, and DuckDB does not read the Z that it then ends in. */
function zonedClocks({ type }: Destination): Conversion | undefined {
  const zone = type === 'TIME WITH TIME ZONE' ? '+00' : '';
  return type.startsWith('TIME') ? (json) => json.replace(/Z"$/, `${zone}"`) : undefined;
}

function byColumn(to: Destination): Conversion | undefined {
  const { name, type, settings, schema, database } = to;
  const given = settings.timeUnits.get(name);
  if (type === 'DATE') return days(to);
  if (type === 'INTERVAL')
    return database === 'mysql' ? clocks(to, given ?? 'us') : durations(given ?? 'us');
  if (isTimestamp(type)) {
    // A plain number by its schema is the user's own epoch, which is read as in any JSON.
    if (schema) return given && timestamps(to, given);
    const unit = given ?? settings.epochUnit ?? UNIT_OF_TYPE[type];
    return unit ? timestamps(to, unit) : assumedTimestamps(to);
  }
  if (type === 'TIME WITH TIME ZONE') return zonedClocks(to);
  if (!type.startsWith('TIME')) return undefined;
  const unit = given ?? UNIT_OF_TYPE[type];
  return unit ? clocks(to, unit) : assumedClocks(to);
}

export function timeConversion(to: Destination): Conversion | undefined {
  // Whoever declares a number wants the count itself.
  if (isNumeric(to.type)) return undefined;
  const logical = logicalType(to.schema) ?? '';
  const unit = logical.startsWith('Micro') ? 'us' : logical.startsWith('Nano') ? 'ns' : 'ms';
  switch (logical.replace(/^(Micro|Nano)/, '')) {
    case 'Date':
      return days(to);
    case 'Timestamp':
      return timestamps(to, unit);
    case 'Time':
      return clocks(to, unit);
    case 'Duration':
      return durations(unit);
    case 'IsoDate':
    case 'IsoTime':
    case 'IsoTimestamp':
      // These end in Z although they are wall-clock times.
      if (to.type === 'TIME WITH TIME ZONE') return zonedClocks(to);
      return to.type === TIMESTAMPTZ ? undefined : (json) => json.replace(/Z"$/, '"');
    case 'ZonedTime':
      return zonedClocks(to);
    default:
      return byColumn(to);
  }
}
