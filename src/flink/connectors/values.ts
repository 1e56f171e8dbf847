/**
 * SQL that reads a field's text as a column's type, and gives null where the text is not one.
 * Flink's formats know one spelling of a time, and make a null of a bad value, so every field is
 * taken as text and read here.
 */
import type { EpochUnit } from '../../connectors/formats/epochs.js';
import { givenNotation } from '../../connectors/formats/notation.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import type { Options } from '../../runtime/options.js';
import { isInteger, isNumeric, isTimestamp, isUnsigned, TIMESTAMPTZ } from '../../sql/schema.js';
import { flinkType } from '../expr/index.js';
import { flinkString } from '../text.js';
import { indented, refusedOption } from './declaration.js';

type Source = Pick<ConnectorContext, 'options' | 'timezone'>;

const JAVA_LETTERS: Readonly<Record<string, string>> = {
  ...{ Y: 'yyyy', m: 'MM', d: 'dd', H: 'HH', M: 'mm', S: 'ss', g: 'SSS' },
};

const matches = (text: string, pattern: RegExp): string =>
  `REGEXP(${text}, ${flinkString(pattern.source)})`;

/** Flink's planner fails on a null time in a filter, so the last branch must not be a plain null. */
function cases(branches: readonly (readonly [string, string])[], otherwise: string): string {
  const lines = branches.map(([test, value]) => `WHEN ${test}\n  THEN ${value}`);
  return `CASE\n${indented([...lines, `ELSE ${otherwise}`].join('\n'))}\nEND`;
}

/** The epochs of each unit when they are told apart by size. */
const BY_SIZE: Readonly<Record<EpochUnit, RegExp>> = {
  ms: /^-?\d{12,14}$/,
  s: /^(-\d{1,10}|\d{1,11}(\.\d{1,9})?)$/,
  us: /^\d{15,17}$/,
  ns: /^\d{18,19}$/,
};

/** An ISO time, or an epoch. */
function standardMoment(text: string, type: string, timezone: string, unit?: EpochUnit): string {
  const zoned = type === TIMESTAMPTZ;
  const target = flinkType(type);
  const iso = String.raw`REGEXP_REPLACE(REPLACE(${text}, 'T', ' '), '(?<=^.{13}:\d\d)(?!:)', ':00')`;
  const fraction = String.raw`REGEXP_EXTRACT(${text}, '\.\d+|$', 0)`;
  const offset = String.raw`'GMT' || REGEXP_EXTRACT(${text}, '[+-][\d:]+$|$', 0)`;
  const inZone = (zone: string): string => `CONVERT_TZ(${iso}, ${offset}, ${flinkString(zone)})`;
  const number = `TRY_CAST(${text} AS BIGINT)`;
  // An instant must not pass through wall-clock time, in which an hour may come twice.
  const at = (seconds: string, rest: string): string =>
    zoned
      ? `TRY_CAST(FROM_UNIXTIME(0) || ${rest} AS ${target}) + ${seconds} * INTERVAL '1' SECOND`
      : `TRY_CAST(FROM_UNIXTIME(${seconds}) || ${rest} AS ${target})`;
  const counted = (digits: number): string => {
    const size = 10 ** digits;
    const past = `MOD(MOD(${number}, ${size}) + ${size}, ${size})`;
    return at(
      `((${number} - ${past}) / ${size})`,
      `'.' || LPAD(CAST(${past} AS STRING), ${digits}, '0')`,
    );
  };
  const read: Record<EpochUnit, string> = {
    ms: `CAST(TO_TIMESTAMP_LTZ(${number}, 3) AS ${target})`,
    s: at(number, fraction),
    us: counted(6),
    ns: counted(9),
  };
  const epochs: [string, string][] = unit
    ? [[matches(text, unit === 's' ? /^(-\d+|\d+(\.\d{1,9})?)$/ : /^-?\d+$/), read[unit]]]
    : Object.entries(BY_SIZE).map(([of, size]) => [matches(text, size), read[of as EpochUnit]]);
  return cases(
    [
      [matches(text, /^.{13}:\d\d:[\d.]+$/), `TRY_CAST(REPLACE(${text}, 'T', ' ') AS ${target})`],
      ...epochs,
      [
        matches(text, /^\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+ ?(Z|[+-]\d\d(:?\d\d)?)$/),
        zoned
          ? at(`UNIX_TIMESTAMP(${inZone('UTC')} || 'Z', 'yyyy-MM-dd HH:mm:ssX')`, fraction)
          : `TRY_CAST(${inZone(timezone)} || ${fraction} AS ${target})`,
      ],
    ],
    `TRY_CAST(${iso} AS ${target})`,
  );
}

/** A field that stands between separators may have one digit. */
function javaPattern(options: Options, format: string): string {
  const pieces = format.match(/%-?.|[^%]+/gs) ?? [];
  const translated = pieces.map((piece, at) => {
    if (!piece.startsWith('%')) return `'${piece.replaceAll("'", "''")}'`;
    const letters = JAVA_LETTERS[piece.at(-1) as string];
    if (!letters) {
      const wayRound = 'use only %Y, %m, %d, %H, %M, %S and %g, or declare the column VARCHAR';
      throw refusedOption(options, 'timestamp_format', wayRound, `${piece} in timestamp_format`);
    }
    const packed = [pieces[at - 1], pieces[at + 1]].some((next) => next?.startsWith('%'));
    return letters.length === 2 && !packed ? letters.slice(1) : letters;
  });
  return translated.join('');
}

function moment(text: string, type: string, { options, timezone }: Source): string {
  const target = flinkType(type);
  const { timestampFormat: format, epochUnit } = givenNotation(options);
  const standard =
    type === 'DATE'
      ? String.raw`TRY_CAST(REGEXP_EXTRACT(${text}, '^(\d{4}-\d\d?-\d\d?)([T ][\d:.]+)?$', 1) AS DATE)`
      : standardMoment(text, type, timezone, epochUnit);
  if (!format) return standard;
  const given = `CAST(TO_TIMESTAMP(${text}, ${flinkString(javaPattern(options, format))}) AS ${target})`;
  // What fails such a format could pass for an epoch or an ISO date.
  return /^(%-?\w)+$|^%Y\W%-?d/.test(format) ? given : `COALESCE(${given}, ${standard})`;
}

function number(written: string, type: string, { options }: Source): string {
  const text =
    givenNotation(options).decimal === ','
      ? `REPLACE(REPLACE(${written}, '.', ''), ',', '.')`
      : written;
  const cast = `TRY_CAST(${text} AS ${flinkType(type)})`;
  // Flink's cast would cut 1.5 to 1.
  return isInteger(type) ? `CASE WHEN NOT ${matches(text, /\.0*[1-9]/)} THEN ${cast} END` : cast;
}

/** Undefined for a type that is not read from text. */
export function valueOfText(text: string, type: string, source: Source): string | undefined {
  if (type === 'VARCHAR') return text;
  if (type === 'DATE' || isTimestamp(type)) return moment(text, type, source);
  if (type === 'BOOLEAN') return `TRY_CAST(TRIM(${text}) AS BOOLEAN)`;
  return isNumeric(type) && !isUnsigned(type) ? number(text, type, source) : undefined;
}
