/** The settings of a Debezium connector that its events do not reveal. */
import type { Options } from '../../runtime/options.js';
import { sameName } from '../../sql/quote.js';
import type { ColumnInfo } from '../../sql/schema.js';
import { EPOCH_UNITS, type EpochUnit } from '../formats/epochs.js';

export const DEBEZIUM_OPTIONS = [
  'time_units',
  'decimal_handling_mode',
  'binary_handling_mode',
  'unavailable_value_placeholder',
];

const DECIMAL_MODES = ['precise', 'string', 'double'] as const;
const BINARY_MODES = ['bytes', 'base64', 'base64-url-safe', 'hex'] as const;

/** What is absent was not given, so Debezium's default is only assumed. */
export interface Settings {
  readonly epochUnit?: EpochUnit;
  /** By the name of a column. */
  readonly timeUnits: ReadonlyMap<string, EpochUnit>;
  readonly decimals?: (typeof DECIMAL_MODES)[number];
  readonly binary?: (typeof BINARY_MODES)[number];
  readonly placeholder: Buffer;
}

function timeUnitsOf(options: Options, columns: readonly ColumnInfo[]): Map<string, EpochUnit> {
  const entries = options.string('time_units')?.split(',') ?? [];
  return new Map(
    entries.map((entry) => {
      const [, name = '', written] = /^\s*(.*?)\s*:\s*(\w+)\s*$/.exec(entry) ?? [];
      const unit = EPOCH_UNITS.find((one) => one === written?.toLowerCase());
      const column = columns.find((one) => sameName(one.name, name));
      if (unit && column && /^(TIME|INTERVAL)/.test(column.type)) return [column.name, unit];
      throw options.error(
        'time_units',
        `invalid time_units entry '${entry.trim()}'`,
        `name TIMESTAMP, TIME or INTERVAL columns, each with one of ${EPOCH_UNITS.join(', ')}: 'created: ms, opens: us'`,
      );
    }),
  );
}

function placeholderOf(options: Options): Buffer {
  const name = 'unavailable_value_placeholder';
  const text = options.string(name) ?? '__debezium_unavailable_value';
  if (text === '' || /^hex:(?!([\da-f]{2})+$)/i.test(text))
    throw options.error(name, `invalid ${name} '${text}'`, 'give text, or hex: and its bytes');
  return text.startsWith('hex:') ? Buffer.from(text.slice(4), 'hex') : Buffer.from(text);
}

export function settingsOf(options: Options, columns: readonly ColumnInfo[]): Settings {
  return {
    epochUnit: options.choice('epoch_unit', EPOCH_UNITS),
    timeUnits: timeUnitsOf(options, columns),
    decimals: options.choice('decimal_handling_mode', DECIMAL_MODES),
    binary: options.choice('binary_handling_mode', BINARY_MODES),
    placeholder: placeholderOf(options),
  };
}
