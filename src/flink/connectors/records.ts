/** What a source's connector and format settle: how Flink is to fetch records and split them. */
import {
  delimiterOf,
  givenQuoting,
  type GivenQuoting,
} from '../../connectors/formats/csv-quoting.js';
import { encodingOption, UTF8 } from '../../connectors/formats/encoding.js';
import type { Options } from '../../runtime/options.js';
import { refusedOption, type Properties } from './declaration.js';

export type RecordFormat = 'csv' | 'json' | 'text' | 'debezium-json';

export interface Field {
  /** In JSON, its key. */
  readonly name: string;
  /** The name of the column that it fills, if any does. */
  readonly column?: string;
}

export interface Records {
  readonly format: RecordFormat;
  /** A table is declared for each, and their rows are united. */
  readonly tables: readonly Properties[];
  readonly fields: readonly Field[];
  /** The fields of a CSV header line, which Flink takes for a record. */
  readonly header?: readonly string[];
  /** The name of the column that takes a Kafka message's key, as bytes. */
  readonly messageKey?: string;
  /** The names of the columns or fields by which a record replaces an earlier one. */
  readonly key?: readonly string[];
  readonly updating: boolean;
}

export function refuseEncoding(options: Options): void {
  if ((encodingOption(options) ?? UTF8) !== UTF8)
    throw refusedOption(options, 'encoding', 'convert the input to UTF-8');
}

/** `prefix` is that of a Kafka message's value. */
export function formatProperties(
  format: RecordFormat,
  options: Options,
  { strict = false, prefix = '', delimiter = delimiterOf(options) ?? ',' },
): Properties {
  if (format === 'text') return { [`${prefix}format`]: 'raw' };
  const { quote, escape, nullText } =
    format === 'csv' ? givenQuoting(options) : ({} as GivenQuoting);
  // Flink's escape also works outside quotes, and its null literal also inside them.
  if (escape) throw refusedOption(options, 'escape', 'double the quotes, as standard CSV does');
  if (nullText) throw refusedOption(options, 'null', 'write null as an empty field');
  if (delimiter.length > 1)
    throw refusedOption(options, 'delimiter', 'use a delimiter of one character');
  return {
    [`${prefix}format`]: format,
    [`${prefix}csv.field-delimiter`]: format === 'csv' ? delimiter.replace('\t', '\\t') : undefined,
    [`${prefix}csv.quote-character`]: quote || undefined,
    [`${prefix}csv.disable-quote-character`]: quote === '' ? 'true' : undefined,
    [`${prefix}${format}.ignore-parse-errors`]: strict ? undefined : 'true',
  };
}
