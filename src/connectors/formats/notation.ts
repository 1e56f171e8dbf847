/** How a file writes its numbers and dates, as far as options or the file itself have said. */
import type { Options } from '../../runtime/options.js';
import { EPOCH_UNITS, type EpochUnit } from './epochs.js';

export interface Notation {
  /** Whether to try the less usual spellings. Clean input is read without. */
  readonly lenient?: boolean;
  /** Whether numbers may be as people write them, with a decimal comma or grouped digits. */
  readonly localNumbers?: boolean;
  readonly decimal?: '.' | ',';
  /** Whether 1.234 is in doubt until `decimal` is known. */
  readonly wary?: boolean;
  /** Which comes first in 03/04/2024. */
  readonly first?: 'day' | 'month';
  /** For `strptime`. */
  readonly timestampFormat?: string;
  /** What a number counts when it is read as a timestamp. */
  readonly epochUnit?: EpochUnit;
}

/** The letters of Java's date patterns, which Spark and Flink use. */
const PATTERN_LETTERS: Readonly<Record<string, string>> = {
  ...{ yyyy: '%Y', yy: '%y', MMMM: '%B', MMM: '%b', MM: '%m', M: '%m', dd: '%d', d: '%d' },
  ...{ HH: '%H', H: '%H', hh: '%I', h: '%I', mm: '%M', ss: '%S', SSS: '%g', SSSSSS: '%f' },
  ...{ a: '%p', EEE: '%a', EEEE: '%A', Z: '%z', X: '%z', XX: '%z', XXX: '%z' },
};

function fromPattern(pattern: string): string {
  return pattern.replace(
    /'([^']*)'|([a-zA-Z])\2*/g,
    (letters, quoted?: string) => quoted ?? PATTERN_LETTERS[letters] ?? '%?',
  );
}

function timestampFormatOf(options: Options): string | undefined {
  const written = options.string('timestamp_format');
  if (written === undefined) return undefined;
  const format = written.includes('%') ? written : fromPattern(written);
  const known = !format.replace(/%(-[dmyHIMSj]|[aAbBdmyYHIpMSfgnzZj%])/g, '').includes('%');
  const dated = [/%-?[yY]/, /%-?[mbBj]/].every((part) => part.test(format));
  if (known && dated) return format;
  throw options.error(
    'timestamp_format',
    `invalid timestamp_format '${options.shown('timestamp_format')}'`,
    "write a year, a month and the rest as in '%d/%m/%Y %H:%M:%S' or 'dd/MM/yyyy HH:mm:ss'",
  );
}

function decimalOf(options: Options): Notation['decimal'] {
  const decimal = options.string('decimal_separator');
  if (decimal === undefined || decimal === '.' || decimal === ',') return decimal;
  const message = `invalid decimal_separator '${options.shown('decimal_separator')}'`;
  throw options.error('decimal_separator', message, "it is '.' or ','");
}

/** The options that say how every format of text writes its times. */
export const TIME_OPTIONS = ['timestamp_format', 'epoch_unit'];

/** What the options say. */
export function givenNotation(options: Options): Notation {
  const timestampFormat = timestampFormatOf(options);
  const leading = /^%-?([dm])\W+%-?[dm]/.exec(timestampFormat ?? '')?.[1];
  const first = leading === undefined ? undefined : leading === 'd' ? 'day' : 'month';
  const epochUnit = options.choice('epoch_unit', EPOCH_UNITS);
  return { decimal: decimalOf(options), timestampFormat, first, epochUnit };
}
