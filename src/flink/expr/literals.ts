/** DuckDB's values as Flink's literals. A value travels as JSON in which every leaf is text. */
import { quoteName } from '../../sql/quote.js';
import { elementOf, partsOf } from '../../sql/types.js';
import { flinkString, refusal } from '../text.js';
import { familyOf, fieldsOf, flinkType } from './types.js';

export type Value = string | null | readonly Value[] | { readonly [key: string]: Value };

function withTextLeaves(type: string): string {
  switch (familyOf(type)) {
    case 'list':
      return `${withTextLeaves(elementOf(type))}[]`;
    case 'map':
      return `MAP(VARCHAR, ${withTextLeaves(partsOf(type)[1] as string)})`;
    case 'struct': {
      const fields = fieldsOf(type).map((f) => `${quoteName(f.name)} ${withTextLeaves(f.type)}`);
      return `STRUCT(${fields.join(', ')})`;
    }
    default:
      return 'VARCHAR';
  }
}

/** DuckDB's SQL for the JSON of a `Value`. */
export function encoded(sql: string, type: string): string {
  return `coalesce(CAST(to_json(CAST(${sql} AS ${withTextLeaves(type)})) AS VARCHAR), 'null')`;
}

/** Without the cast it would be a `CHAR`. */
function stringLiteral(text: string): string {
  return `CAST(${flinkString(text)} AS STRING)`;
}

/** A noncharacter, which text for interchange does not hold, to mark where to cut. */
export const CUT = "U&'\\FDD0'";

export function doubleLiteral(value: number): string {
  if (!Number.isFinite(value)) return `CAST('${value}' AS DOUBLE)`;
  const digits = String(value).toUpperCase().replace('+', '');
  return signed(digits.includes('E') ? digits : `${digits}E0`);
}

function signed(digits: string): string {
  return digits.startsWith('-') ? `(${digits})` : digits;
}

function timeLiteral(text: string, type: string): string {
  const [, day, time = '', fraction = '', offset = ''] =
    /^(\d{4}-\d\d-\d\d)( [\d:]{8})?(?:\.(\d+))?([-+][\d:]+)?$/.exec(text) ?? [];
  if (!day) throw refusal(`the time '${text}'`, 'use one in the years 1 to 9999');
  if (type === 'DATE') return `DATE '${day}'`;
  const digits = Number(/\d/.exec(flinkType(type))?.[0]);
  const local = `TIMESTAMP '${day}${time}${digits ? '.' : ''}${fraction.padEnd(digits, '0')}'`;
  if (!offset) return local;
  // The wall clock alone is ambiguous when summer time ends.
  const [hours = 0, minutes = 0, seconds = 0] = offset.slice(1).split(':').map(Number);
  const ahead = Number(`${offset[0]}1`) * (hours * 3600 + minutes * 60 + seconds);
  const ms = Date.parse(`${day}T${time.trim()}.${fraction.padEnd(3, '0')}Z`) - ahead * 1000;
  const instant = fraction.length > 3 ? local : `TO_TIMESTAMP_LTZ(${ms}, 3)`;
  return `CAST(${instant} AS TIMESTAMP_LTZ(6))`;
}

function bytesLiteral(text: string): string {
  const hex = text.replace(
    /\\x(..)|./gs,
    (char, code?: string) => code ?? char.charCodeAt(0).toString(16),
  );
  return `CAST(X'${hex}' AS BYTES)`;
}

/** Its Flink type is exactly `flinkType(type)`. */
export function literalOf(value: Value, type: string): string {
  const flink = flinkType(type);
  const typed = (sql: string): string => `CAST(${sql} AS ${flink})`;
  if (value === null) return typed('NULL');
  const text = value as string;
  switch (familyOf(type)) {
    case 'list': {
      const items = (value as Value[]).map((item) => literalOf(item, elementOf(type)));
      if (items.length > 0) return `ARRAY[${items.join(', ')}]`;
      // Flink has no literal for an empty array.
      const nothing = literalOf(null, elementOf(type));
      return `ARRAY_REMOVE(ARRAY[${nothing}], ${nothing})`;
    }
    case 'struct': {
      const record = value as Record<string, Value>;
      const fields = fieldsOf(type).map((one) => literalOf(record[one.name] ?? null, one.type));
      return typed(`ROW(${fields.join(', ')})`);
    }
    case 'map': {
      const [keys, values] = partsOf(type) as [string, string];
      const entries = Object.entries(value as Record<string, Value>);
      if (entries.length === 0 || /^(list|struct|map)$/.test(familyOf(keys)))
        throw refusal('an empty map, or one with nested keys,', 'use NULL, or plain keys');
      return `MAP[${entries.map(([k, v]) => `${literalOf(k, keys)}, ${literalOf(v, values)}`).join(', ')}]`;
    }
    case 'boolean':
      return text.toUpperCase();
    case 'integer':
    case 'decimal':
      if (flink === 'INT') return signed(text);
      // Flink's parser reads no number beyond 64 bits.
      return typed(flink !== 'BIGINT' && text.length > 18 ? `'${text}'` : text);
    case 'float': {
      const double = doubleLiteral(Number(text.replace('inf', 'Infinity')));
      return type === 'DOUBLE' ? double : typed(double);
    }
    case 'date':
    case 'timestamp':
    case 'instant':
      return timeLiteral(text, type);
    default:
      return type === 'BLOB' ? bytesLiteral(text) : stringLiteral(text);
  }
}
