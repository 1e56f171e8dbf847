/**
 * DuckDB SQL that writes a value as a MySQL literal. Each literal is the value as its column will
 * hold it, rounding included, so that the same literal finds the row again.
 */
import { quoteName, quoteString } from '../../sql/quote.js';
import { decimalOf, TIMESTAMPTZ } from '../../sql/schema.js';
import { textValue } from '../formats/exact-values.js';
import type { Pair } from './describe.js';
import { quoting } from './quote.js';
import { duckdbFamily, scaleOf } from './types.js';

const text = (sql: string): string => `CAST(${sql} AS VARCHAR)`;

function number(value: string, { own, remote }: Pair): string {
  const family = duckdbFamily(own.type);
  if (family === 'boolean') return text(`CAST(${value} AS TINYINT)`);
  const scale = scaleOf(remote.type);
  let held = text(value);
  if (remote.base === 'float') {
    // A number that is too large stays as it is, for the server to refuse.
    held = `coalesce(${text(`CAST(TRY_CAST(${value} AS FLOAT) AS DOUBLE)`)}, ${held})`;
  } else if (
    remote.family === 'decimal' &&
    (family === 'float' || decimalOf(own.type).scale > scale)
  ) {
    held = `coalesce(${text(`TRY_CAST(${value} AS DECIMAL(38, ${scale}))`)}, ${held})`;
  }
  return family === 'float' ? `CASE WHEN isfinite(${value}) THEN ${held} END` : held;
}

/** Sessions are in UTC, and MySQL's TIMESTAMP is an instant. A DATETIME holds an instant as UTC. */
function timestamp(value: string, { own, remote }: Pair, zone: string): string {
  const isInstant = own.type === TIMESTAMPTZ;
  const wall = `CAST(${value} AS TIMESTAMP)`;
  const instant = isInstant ? value : `timezone(${quoteString(zone)}, ${wall})`;
  const written = isInstant || remote.base === 'timestamp' ? `timezone('UTC', ${instant})` : wall;
  const digits = scaleOf(remote.type);
  return `'''' || left(${text(written)}, ${digits > 0 ? 20 + digits : 19}) || ''''`;
}

function time(value: string, { own, remote }: Pair): string {
  const clock = own.type === 'INTERVAL' ? `to_microseconds(epoch_us(${value}))` : value;
  const digits = scaleOf(remote.type);
  const kept = digits > 0 ? `[^.]*(\\.\\d{1,${digits}})?` : '[^.]*';
  return `'''' || regexp_extract(${text(clock)}, '${kept}') || ''''`;
}

/** Null for a null, and for a float that MySQL has no way to hold. */
export function literal(pair: Pair, zone: string): string {
  const { own, remote } = pair;
  const value = quoteName(own.name);
  const from = duckdbFamily(own.type);
  if (from === 'bytes') return `'X''' || hex(${value}) || ''''`;
  if (from !== 'text') {
    if (['integer', 'decimal', 'float'].includes(remote.family)) return number(value, pair);
    if (remote.family === 'timestamp') return timestamp(value, pair, zone);
    if (remote.family === 'time') return time(value, pair);
  }
  const written = textValue(value, own.type);
  // CHAR does not keep trailing spaces.
  return quoting(remote.base === 'char' ? `rtrim(${written}, ' ')` : written);
}

export interface Loss {
  /** DuckDB SQL that is true of a row whose literal is not its value. */
  readonly condition: string;
  readonly message: string;
}

/** What `literal` gives up of some values. It is told when one comes, since most never do. */
export function lossOf({ own, remote }: Pair): Loss | undefined {
  const value = quoteName(own.name);
  if (duckdbFamily(own.type) === 'float' && remote.family !== 'text') {
    const message = `MySQL has no NaN or infinity; those in "${own.name}" are written as NULL`;
    return { condition: `NOT isfinite(${value})`, message };
  }
  const isTime = remote.family === 'timestamp' || remote.family === 'time';
  const digits = scaleOf(remote.type);
  if (!isTime || own.type === 'DATE' || digits === 6) return undefined;
  return {
    condition: `epoch_us(${value}) % ${10 ** (6 - digits)} <> 0`,
    message: `"${own.name}" is ${remote.type} in MySQL, which cuts its fractions of a second; make it ${remote.base}(6)`,
  };
}

/** Writes a row of literals, such as `(1,'a',NULL)`. */
export function tuple(literals: readonly string[]): string {
  const values = literals.map((one) => `coalesce(${one}, 'NULL')`);
  return `concat('(', ${values.join(", ',', ")}, ')')`;
}
