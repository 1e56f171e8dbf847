/**
 * SQL that reads text as a scalar, and gives null where the text is not one. DuckDB's own casts
 * are too forgiving for input: they round 1.5 to an integer, drop the offset of a timestamp, and
 * read 01/02/24 as the year 1. Cheap tests come first, so that clean input meets no regex.
 */
import { quoteString } from '../../sql/quote.js';
import { isInteger, isNumeric, isTimestamp, TIMESTAMPTZ } from '../../sql/schema.js';
import { epochMicros, epochSpareNanos, epochUnitBit } from './epochs.js';
import type { Field } from './format.js';
import { isoClock, isoMoment } from './local-dates.js';
import { plainNumber, tidied } from './local-numbers.js';
import type { Notation } from './notation.js';
import type { Scope } from './projection.js';
import { endsInDoubtfulZone, withKnownOffset } from './zone-names.js';

export function isDated(type: string): boolean {
  return type === 'DATE' || isTimestamp(type);
}

function integer(text: string, type: string, { localNumbers, decimal }: Notation): string {
  const double = `TRY_CAST(${text} AS DOUBLE)`;
  // A count written 1.000 is as likely a thousand as one.
  const grouped = `regexp_full_match(${text}, '\\s*[+-]?[1-9]\\d{0,2}\\.000\\s*')`;
  return `CASE WHEN NOT (contains(${text}, '.') OR contains(${text}, '-')) THEN TRY_CAST(${text} AS ${type})
    ${localNumbers && !decimal ? `WHEN ${grouped} THEN NULL` : ''}
    WHEN regexp_full_match(${text}, '\\s*[+-]?\\d+(\\.0*)?\\s*')
      OR (contains(lower(${text}), 'e') AND ${double} % 1 = 0)
    THEN TRY_CAST(${text} AS ${type}) END`;
}

function looksIso(text: string): string {
  return `${text} LIKE '____-__-__%'`;
}

/** At most one is not null: wall-clock time if the text names no zone, else an instant. */
interface Moment {
  readonly wall: string;
  readonly micros: string;
}

/** Only a date that starts with a four-digit year is free of doubt about its order. */
function writtenMoment(text: string, wallType: string): Moment {
  const dated = `(${looksIso(text)}
    OR regexp_matches(${text}, '^\\s*(\\d{4}[-/]\\d\\d?[-/]\\d|\\d{5,7}-\\d\\d-\\d|-?infinity$)'))`;
  const zoned = `(${text} NOT LIKE '____-__-_____:__:__' AND (suffix(${text}, 'Z')
    OR regexp_matches(${text}, ':\\d+(\\.\\d*)?\\s*[A-Za-z+-]')))`;
  // DuckDB wants seconds before a zone; ISO 8601 does not.
  const withSeconds = `regexp_replace(${text}, '([T ]\\d\\d:\\d\\d)([Z+-])', '\\1:00\\2')`;
  return {
    wall: `CASE WHEN ${dated} AND NOT ${zoned} THEN TRY_CAST(${text} AS ${wallType}) END`,
    micros: `CASE WHEN ${dated} AND ${zoned} THEN coalesce(
      CASE WHEN suffix(${text}, 'Z') THEN epoch_us(TRY_CAST(${text} AS TIMESTAMP)) END,
      CASE WHEN NOT ${endsInDoubtfulZone(text)} THEN epoch_us(TRY_CAST(${withSeconds} AS TIMESTAMPTZ)) END) END`,
  };
}

/** SQL for a timestamp of any `type` at `micros` since the epoch. */
export function instant(micros: string, type: string, scope: Scope): string {
  if (type === TIMESTAMPTZ) return `make_timestamptz(${micros})`;
  const wall = scope.zone.wallClock(scope.bind(micros));
  return type === 'TIMESTAMP' ? wall : `TRY(CAST(${wall} AS ${type}))`;
}

/** SQL for a timestamp of any `type` at the epoch `whole`, a `BIGINT` that is cheap to repeat. */
export function atEpoch(whole: string, type: string, scope: Scope): string {
  return withNanos(
    instant(epochMicros(whole, scope.notation.epochUnit), type, scope),
    whole,
    type,
    scope,
  );
}

/** Only `TIMESTAMP_NS` keeps the digits of an epoch that lie past the microsecond. */
function withNanos(value: string, whole: string, type: string, { notation }: Scope): string {
  if (type !== 'TIMESTAMP_NS') return value;
  return `TRY(make_timestamp_ns(epoch_ns(${value}) + ${epochSpareNanos(whole, notation.epochUnit)}))`;
}

function anyTimestamp(text: string, type: string, scope: Scope): string {
  const { epochUnit } = scope.notation;
  const whole = scope.bind(`CASE WHEN NOT (contains(${text}, '.') OR ${text} LIKE '_%-%')
    THEN TRY_CAST(${text} AS BIGINT) END`);
  const written = writtenMoment(text, type);
  const fractional = `CASE WHEN NOT ${looksIso(text)}
    THEN ${epochMicros(`TRY_CAST(${text} AS DECIMAL(29,9))`, epochUnit)} END`;
  const wall = scope.bind(`CASE WHEN ${whole} IS NULL THEN ${written.wall} END`);
  const micros = `CASE WHEN ${whole} IS NOT NULL THEN ${epochMicros(whole, epochUnit)}
    WHEN ${wall} IS NULL THEN coalesce(${written.micros}, TRY_CAST(${fractional} AS BIGINT)) END`;
  return `coalesce(${wall}, ${withNanos(instant(micros, type, scope), whole, type, scope)})`;
}

/** Where every row is a plain ISO time, the other forms see a constant null and cost nothing. */
function timestamp(text: string, type: string, scope: Scope): string {
  if (scope.inline) return anyTimestamp(text, type, scope);
  const plain = scope.bind(`CASE WHEN ${text} LIKE '____-__-_____:__:__%'
    AND NOT ${text} GLOB '${'?'.repeat(19)}*[!0-9.]*' THEN TRY_CAST(${text} AS ${type}) END`);
  const rest = scope.bind(`CASE WHEN ${plain} IS NULL THEN ${text} END`);
  return `coalesce(${plain}, ${anyTimestamp(rest, type, scope)})`;
}

function date(text: string): string {
  const { wall, micros } = writtenMoment(text, 'TIMESTAMP');
  return `CASE WHEN ${text} LIKE '____-__-__' THEN TRY_CAST(${text} AS DATE)
    ELSE coalesce(${wall}, make_timestamptz(${micros})::TIMESTAMP)::DATE END`;
}

function byFormat(text: string, format: string, type: string, scope: Scope): string {
  const parsed = scope.bind(`try_strptime(trim(${text}), ${quoteString(format)})`);
  // %Y takes 24 for the year 24.
  return `CASE WHEN year(${parsed}) >= 1000 THEN TRY_CAST(${parsed} AS ${type}) END`;
}

function moment(text: string, type: string, scope: Scope): string {
  const { timestampFormat: format, lenient } = scope.notation;
  const standard = (input: string): string =>
    type === 'DATE' ? date(input) : timestamp(input, type, scope);
  let value = format ? byFormat(text, format, type, scope) : standard(text);
  // What fails such a format could pass for an epoch or an ISO date, and would be misread.
  if (format && /^(%-?\w)+$|^%Y\W%-?d/.test(format)) return value;
  const orElse = (read: (rest: string) => string): string => {
    const sofar = scope.bind(value);
    return `coalesce(${sofar}, ${read(scope.bind(`CASE WHEN ${sofar} IS NULL THEN ${text} END`))})`;
  };
  if (format) value = orElse(standard);
  if (!lenient) return value;
  return orElse((rest) => standard(withKnownOffset(isoMoment(rest, scope), scope)));
}

/** DuckDB's cast ignores what follows the seconds, be it PM or an offset. */
function time(text: string, scope: Scope): string {
  const plain = (input: string): string => `CASE WHEN ${input} LIKE '__:__:__'
    OR regexp_full_match(${input}, '[\\s\\d:.]+') THEN TRY_CAST(${input} AS TIME) END`;
  if (!scope.notation.lenient) return plain(text);
  const clock = isoClock(scope.bind(`nullif(lower(${tidied(text)}), '')`), scope);
  return `coalesce(${plain(text)}, ${plain(scope.bind(clock))})`;
}

function convert(text: string, type: string, scope: Scope): string {
  const { localNumbers } = scope.notation;
  if (isDated(type)) return moment(text, type, scope);
  if (isNumeric(type)) {
    const number = localNumbers ? plainNumber(text, scope) : text;
    return isInteger(type)
      ? integer(number, type, scope.notation)
      : `TRY_CAST(${number} AS ${type})`;
  }
  if (type === 'TIME') return time(text, scope);
  // Unlike its casts to numbers, DuckDB's cast to a boolean allows no spaces.
  if (type === 'BOOLEAN') return `TRY_CAST(trim(${text}) AS BOOLEAN)`;
  return `TRY_CAST(${text} AS ${type})`;
}

/** A field that is bad when `text` holds something and `value` is null. */
export function checked(text: string, value: string): Field {
  const bad = `CASE WHEN ${value} IS NULL THEN coalesce(trim(${text}) <> '', false) ELSE false END`;
  return { value, check: { bad, text } };
}

/** Reads `text`, which must be cheap to repeat. Blank text is null in every type but `VARCHAR`. */
export function scalarField(text: string, type: string, scope: Scope): Field {
  if (type === 'VARCHAR') return { value: text };
  const field = checked(text, scope.bind(convert(text, type, scope)));
  if (!isTimestamp(type) || scope.inline || scope.notation.timestampFormat) return field;
  const number = `CASE WHEN NOT ${looksIso(text)} THEN TRY_CAST(${text} AS DOUBLE) END`;
  return withEpochUnit(field, number, scope);
}

/** Adds the unit that `number` calls for, unless the options name the unit. */
export function withEpochUnit(field: Field, number: string, scope: Scope): Field {
  if (scope.notation.epochUnit) return field;
  return { ...field, epochUnit: epochUnitBit(scope.bind(number)) };
}
