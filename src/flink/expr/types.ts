/** DuckDB's types, as `typeof` spells them, and Flink's for each. */
import { NULL_TYPE } from '../../planner/planning.js';
import { isDecimal, isInteger } from '../../sql/schema.js';
import { elementOf, parseType, partsOf } from '../../sql/types.js';
import { flinkName, refusal } from '../text.js';

const SIMPLE: Readonly<Record<string, string>> = {
  ...{ BOOLEAN: 'BOOLEAN', FLOAT: 'FLOAT', DOUBLE: 'DOUBLE', DATE: 'DATE', BLOB: 'BYTES' },
  ...{ TINYINT: 'TINYINT', SMALLINT: 'SMALLINT', INTEGER: 'INT', BIGINT: 'BIGINT' },
  ...{ UTINYINT: 'SMALLINT', USMALLINT: 'INT', UINTEGER: 'BIGINT', UBIGINT: 'DECIMAL(20, 0)' },
  ...{ HUGEINT: 'DECIMAL(38, 0)', UHUGEINT: 'DECIMAL(38, 0)' },
  ...{ VARCHAR: 'STRING', JSON: 'STRING', UUID: 'STRING', [NULL_TYPE]: 'INT' },
  ...{ TIMESTAMP: 'TIMESTAMP(6)', TIMESTAMP_S: 'TIMESTAMP(0)', TIMESTAMP_MS: 'TIMESTAMP(3)' },
  ...{ TIMESTAMPTZ: 'TIMESTAMP_LTZ(6)', 'TIMESTAMP WITH TIME ZONE': 'TIMESTAMP_LTZ(6)' },
};

export const INSTANT = 'TIMESTAMP WITH TIME ZONE';

/** By a type's name. Integers are told by `isInteger`. */
const FAMILIES = {
  ...({ LIST: 'list', STRUCT: 'struct', MAP: 'map', BOOLEAN: 'boolean' } as const),
  ...({ DECIMAL: 'decimal', FLOAT: 'float', DOUBLE: 'float' } as const),
  ...({ VARCHAR: 'text', JSON: 'text', DATE: 'date', INTERVAL: 'interval' } as const),
  ...({ TIMESTAMP: 'timestamp', TIMESTAMP_S: 'timestamp', TIMESTAMP_MS: 'timestamp' } as const),
  ...({ TIMESTAMPTZ: 'instant', [INSTANT]: 'instant' } as const),
};

export type Family = (typeof FAMILIES)[keyof typeof FAMILIES] | 'integer' | 'other';

export function familyOf(type: string): Family {
  const { name } = parseType(type);
  if (Object.hasOwn(FAMILIES, name)) return FAMILIES[name as keyof typeof FAMILIES];
  return isInteger(type) ? 'integer' : 'other';
}

export function fieldsOf(struct: string): { name: string; type: string }[] {
  return parseType(struct).parts.map(({ field, text }) => {
    if (field !== undefined) return { name: field, type: text };
    throw refusal('a struct without names', 'name its fields, as in {a: x, b: y}');
  });
}

export function flinkType(type: string): string {
  switch (familyOf(type)) {
    case 'list':
      return `ARRAY<${flinkType(elementOf(type))}>`;
    case 'map':
      return `MAP<${partsOf(type).map(flinkType).join(', ')}>`;
    case 'struct': {
      const fields = fieldsOf(type).map((one) => `${flinkName(one.name)} ${flinkType(one.type)}`);
      return `ROW<${fields.join(', ')}>`;
    }
    case 'decimal':
      return `DECIMAL(${parseType(type).sizes.join(', ')})`;
    case 'interval':
      throw refusal('a value of type INTERVAL', 'keep its length as a number, with epoch()');
    default:
      if (Object.hasOwn(SIMPLE, type)) return SIMPLE[type] as string;
      throw refusal(`the type ${type}`, 'use VARCHAR, a number or TIMESTAMP');
  }
}

const DIGITS: Readonly<Record<string, number>> = { TINYINT: 3, SMALLINT: 5, INT: 10, BIGINT: 19 };

/** The precision and scale that Flink gives an integer or a decimal. */
export function digitsOf(type: string): [precision: number, scale: number] {
  const flink = flinkType(type);
  const [precision, scale] = isDecimal(flink) ? parseType(flink).sizes : [DIGITS[flink], 0];
  return [Number(precision), Number(scale)];
}

/** Flink holds the widest integers as decimals. */
export function isFlinkDecimal(type: string): boolean {
  return isDecimal(flinkType(type));
}
