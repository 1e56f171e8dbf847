/** Works out from a statement how its messages are to be decoded. */
import type { ConnectorColumn, ConnectorContext } from '../../../runtime/connector.js';
import type { Options } from '../../../runtime/options.js';
import { DEBEZIUM_OPTIONS } from '../../debezium/options.js';
import { QUOTING_OPTIONS } from '../../formats/csv-quoting.js';
import { encodingOption, UTF8 } from '../../formats/encoding.js';
import { formats } from '../../formats/index.js';
import { upserted, type Meaning } from './changes.js';
import { debeziumEvents } from './debezium.js';
import { factOf, type Fact } from './metadata.js';
import { csvSyntax, jsonSyntax, recoded, textSyntax, type Syntax } from './syntax.js';

const SYNTAXES = {
  json: jsonSyntax,
  csv: csvSyntax,
  text: textSyntax,
  'debezium-json': jsonSyntax,
};
const FORMAT_OPTIONS = [
  ...new Set([formats.json, formats.csv, formats.text].flatMap(({ options }) => options)),
  ...DEBEZIUM_OPTIONS,
];
export const DECODE_OPTIONS = ['format', ...FORMAT_OPTIONS];

export interface Plan {
  /** Absent if every message only adds its value as a row. */
  readonly meaning?: Meaning;
  /** Each is absent if it would have no columns. */
  readonly row?: Syntax;
  readonly key?: Syntax;
  readonly facts: readonly { readonly column: ConnectorColumn; readonly fact: Fact }[];
}

/** The format that the options name or imply. */
export function messageFormat(options: Options): keyof typeof SYNTAXES {
  const names = Object.keys(SYNTAXES) as (keyof typeof SYNTAXES)[];
  const isCsv = ['delimiter', ...QUOTING_OPTIONS].some((name) => options.has(name));
  return options.choice('format', names) ?? (isCsv ? 'csv' : 'json');
}

/** `key` is given for a table: the names of its primary key's columns. */
export function planOf(context: ConnectorContext, key?: readonly string[]): Plan {
  const { options, columns } = context;
  const format = messageFormat(options);
  const isDebezium = format === 'debezium-json';
  if (isDebezium && !key) {
    const message = 'a stream only grows, and debezium-json also changes and removes rows';
    throw options.error('format', message, 'use CREATE TABLE');
  }
  const allowed = isDebezium
    ? [...formats.json.options.filter((name) => name !== 'encoding'), ...DEBEZIUM_OPTIONS]
    : formats[format].options;
  const stray = FORMAT_OPTIONS.find((name) => options.has(name) && !allowed.includes(name));
  if (stray) throw options.error(stray, `the ${format} format has no ${stray}`, 'remove it');

  const values = columns.filter(({ metadata }) => metadata === undefined);
  const keys = values.filter(({ name }) => key?.includes(name));
  const encoding = encodingOption(options) ?? UTF8;
  const row = values.length > 0 ? SYNTAXES[format](options, values) : undefined;
  const jsonKeys = options.choice('key_format', ['text', 'json']) === 'json';
  const keyed = key !== undefined && key.length > 0;
  const byKey = keyed
    ? upserted(
        keys.map(({ name }) => name),
        jsonKeys,
      )
    : undefined;
  const facts = columns
    .filter(({ metadata }) => metadata !== undefined)
    .map((column) => ({ column, fact: factOf(column) }));
  if (isDebezium && !keyed && facts.length > 0) {
    const message = 'a row with METADATA columns cannot be found again by its values';
    throw options.error('format', message, 'give the table a PRIMARY KEY');
  }
  return {
    meaning: isDebezium ? debeziumEvents(context, values, key ?? []) : byKey,
    row: row && encoding !== UTF8 ? recoded(row, encoding) : row,
    key: keys.length > 0 ? jsonSyntax(options, keys) : undefined,
    facts,
  };
}
