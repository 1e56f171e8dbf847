/** Turns a sink's changes into keys and values. Values are written as the HTTP API writes them. */
import { textOf } from '../../../runtime/base/text.js';
import { DIFF, type SinkContext } from '../../../runtime/connector.js';
import type { Options } from '../../../runtime/options.js';
import type { Row } from '../../../runtime/db/values.js';
import { sameName } from '../../../sql/quote.js';
import { fieldsOf, FormulaWarning, STYLE_OPTIONS, styleOf } from '../../csv-output/options.js';
import { CsvWriter } from '../../csv-output/writer.js';
import type { Outgoing } from '../wire/requests.js';

export const ENCODE_OPTIONS = ['format', 'delimiter', 'key_format', ...STYLE_OPTIONS];

export interface Encoded extends Outgoing {
  /** Messages that share this go to one partition, and so stay in order. Null for any partition. */
  readonly route: string | null;
}

type Writer = (row: Row) => string;

/** Not by an object, which would move a column with a name like `1` to the front. */
function jsonWriter(names: readonly string[]): Writer {
  const labels = names.map((name) => `${JSON.stringify(name)}:`);
  return (row) => `{${names.map((name, at) => labels[at] + JSON.stringify(row[name])).join()}}`;
}

/** The format of values, and the delimiter in case it is CSV. */
export function valueFormat(options: Options): [format: string, delimiter: string] {
  const delimiter = options.string('delimiter')?.replaceAll('\\t', '\t');
  const styled = STYLE_OPTIONS.find((option) => options.has(option));
  const format =
    options.choice('format', ['json', 'csv', 'text']) ?? (delimiter || styled ? 'csv' : 'json');
  if (delimiter !== undefined && (format !== 'csv' || !/^[^"\r\n]+$/.test(delimiter))) {
    const hint = "it goes with format = 'csv', and has no quote or line break";
    throw options.error('delimiter', `invalid delimiter '${options.shown('delimiter')}'`, hint);
  }
  if (styled && format !== 'csv')
    throw options.error(styled, `the ${format} format has no ${styled}`, 'remove the option');
  return [format, delimiter ?? ','];
}

function valueWriter(context: SinkContext): Writer {
  const { options } = context;
  const fields = fieldsOf(context);
  const names = fields.map(({ name }) => name);
  const [format, delimiter] = valueFormat(options);
  if (format === 'json') return jsonWriter(names);
  if (format === 'csv') {
    const { give } = new FormulaWarning(context);
    const writer = new CsvWriter(fields, styleOf(context, delimiter), give);
    return (row) => writer.row(row);
  }
  const [name] = names;
  if (name !== undefined && names.length === 1) return (row) => textOf(row[name] ?? '');
  throw options.error(
    'format',
    `the text format has one column, and the sink has ${names.join(', ')}`,
    "select one column, or set format = 'json' or 'csv'",
  );
}

function keyWriter({ options, columns, key }: SinkContext): Writer | undefined {
  const given = options.string('key')?.split(',') ?? key;
  const names = given.map(
    (name) => columns.find((one) => sameName(one.name, name.trim()))?.name ?? name,
  );
  const format = options.choice('key_format', ['text', 'json']);
  const [first] = names;
  if (first === undefined) return undefined;
  if (format === 'text' && names.length > 1) {
    const message = `a text key is one column, and the key is ${names.join(', ')}`;
    throw options.error('key_format', message, "set key_format = 'json'");
  }
  const json = jsonWriter(names);
  if (format === 'json' || names.length > 1) return json;
  // Null has no text, and Kafka cannot compact a message without a key.
  return (row) => (row[first] === null ? json(row) : textOf(row[first]));
}

export function encoderOf(context: SinkContext): (row: Row) => Encoded {
  const { mode } = context;
  const names = context.columns.map(({ name }) => name);
  const value = valueWriter(context);
  const keyOf = keyWriter(context);
  // A row's removal must not overtake its addition.
  const identity = mode === 'changelog' ? jsonWriter(names) : undefined;
  return (row) => {
    const key = keyOf?.(row) ?? null;
    const deleted = mode === 'update' && row[DIFF] === -1;
    return { key, value: deleted ? null : value(row), route: key ?? identity?.(row) ?? null };
  };
}
