/** The columns of the Flink table that holds a source's records, and how each value is read. */
import type { InputColumn } from '../../runtime/catalog/objects.js';
import type { ConnectorContext } from '../../runtime/connector.js';
import {
  isInteger,
  isNumeric,
  isTimestamp,
  isUnsigned,
  isWide,
  TIMESTAMPTZ,
} from '../../sql/schema.js';
import { hasParts } from '../../sql/types.js';
import { millisOf } from '../expr/epoch.js';
import { flinkType } from '../expr/index.js';
import { Term } from '../expr/term.js';
import type { Names } from '../job.js';
import { flinkName, flinkString, refusal } from '../text.js';
import { leavesOf } from './leaves.js';
import type { Records } from './records.js';
import { valueOfText } from './values.js';

export interface Reading {
  /** The value, from the table's own fields. */
  readonly formula: string;
  /** The field that it is read from, if that can hold something that is no such value. */
  readonly text?: string;
}

export interface Layout {
  readonly lines: string[];
  /** By column id. */
  readonly readings: ReadonlyMap<number, Reading>;
}

const METADATA_TYPES: Readonly<Record<string, string>> = {
  topic: 'STRING',
  partition: 'INT',
  offset: 'BIGINT',
  timestamp: 'TIMESTAMP_LTZ(3)',
  headers: 'MAP<STRING, BYTES>',
};

/** The leaves that Flink's JSON format reads as we do. */
function isPlainLeaf(type: string): boolean {
  if (isInteger(type)) return !isUnsigned(type) && !isWide(type);
  return isNumeric(type) || type === 'VARCHAR' || type === 'BOOLEAN';
}

function fromText(field: string, { name, type }: InputColumn, context: ConnectorContext): Reading {
  const formula = valueOfText(field, type, context);
  if (formula) return { formula, text: formula === field ? undefined : field };
  throw refusal(
    `reading column "${name}" as ${type}`,
    'declare it VARCHAR, BIGINT or DECIMAL, and convert it in a view',
  );
}

function fromMetadata(field: string, { name, type, metadata }: InputColumn, zone: string): Reading {
  if (metadata === 'timestamp' && isInteger(type))
    return {
      formula: `CAST(${millisOf(new Term(field, TIMESTAMPTZ), zone)} AS ${flinkType(type)})`,
    };
  if (type === 'JSON' || (metadata === 'timestamp' && !isTimestamp(type) && type !== 'DATE'))
    throw refusal(`METADATA column "${name}" as ${type}`, 'declare it TIMESTAMP or a MAP');
  return { formula: `CAST(${field} AS ${flinkType(type)})` };
}

function fromField(
  field: string,
  column: InputColumn,
  { format }: Records,
  context: ConnectorContext,
): [type: string, Reading] {
  const { type } = column;
  if (format.endsWith('json') && hasParts(type) && leavesOf(type).every(isPlainLeaf))
    return [flinkType(type), { formula: field }];
  const reading = fromText(field, column, context);
  if (format === 'csv' && type === 'VARCHAR')
    return ['STRING', { formula: `NULLIF(${field}, '')` }];
  if (format !== 'debezium-json' || type !== 'DATE') return ['STRING', reading];
  const byDays = `TIMESTAMPADD(DAY, TRY_CAST(${field} AS INT), DATE '1970-01-01')`;
  return ['STRING', { ...reading, formula: `COALESCE(${reading.formula}, ${byDays})` }];
}

export function layoutOf(
  records: Records,
  given: readonly InputColumn[],
  context: ConnectorContext,
  names: Names,
): Layout {
  const lines: string[] = [];
  const readings = new Map<number, Reading>();
  for (const field of records.fields) {
    const name = flinkName(field.name);
    const column = given.find((one) => one.name === field.column);
    const [type, reading] = column ? fromField(name, column, records, context) : ['STRING'];
    lines.push(`${name} ${type}`);
    if (column && reading) readings.set(column.id, reading);
  }
  const key = records.messageKey && flinkName(records.messageKey);
  if (key) lines.push(`${key} STRING`);
  // Flink gives each fact to one column only.
  const facts = new Map<string, string>();
  for (const column of given.filter(({ id }) => !readings.has(id))) {
    const { id, metadata, type } = column;
    if (metadata === undefined) {
      readings.set(id, { formula: `CAST(NULL AS ${flinkType(type)})` });
    } else if (metadata === 'key') {
      readings.set(id, fromText(key as string, column, context));
    } else {
      const field = facts.get(metadata) ?? names.take(`_${metadata}`);
      const from = `METADATA FROM ${flinkString(metadata)} VIRTUAL`;
      if (!facts.has(metadata)) lines.push(`${field} ${METADATA_TYPES[metadata]} ${from}`);
      facts.set(metadata, field);
      readings.set(id, fromMetadata(field, column, context.timezone));
    }
  }
  return { lines, readings };
}
