/** SQL that gives a value the form in which a format keeps it exactly. */
import { isFloat, outgrowsDouble } from '../../sql/schema.js';
import { hasParts, isNested, mapLeaves } from '../../sql/types.js';

export type ValueForm = (value: string, type: string) => string;

/** The value with other types at its leaves, however deep they lie. */
function recast(value: string, type: string, choose: (leaf: string) => string): string {
  const stored = mapLeaves(type, choose);
  return stored === type ? value : `CAST(${value} AS ${stored})`;
}

/** JSON parsers round these to doubles, so inside a nested value they are strings. */
function wideAsText(leaf: string): string {
  return outgrowsDouble(leaf) || leaf === 'BIGNUM' ? 'VARCHAR' : leaf;
}

/** For stores that hold text: JSON if the type has parts, and otherwise as DuckDB prints it. */
export const textValue: ValueForm = (value, type) =>
  `CAST(${hasParts(type) ? `to_json(${value})` : value} AS VARCHAR)`;

export const csvValue: ValueForm = (value, type) =>
  isNested(type) ? `to_json(${recast(value, type, wideAsText)})` : value;

export const jsonValue: ValueForm = (value, type) => {
  if (isNested(type)) return recast(value, type, wideAsText);
  if (!isFloat(type)) return value;
  // JSON has no number for NaN or infinity.
  return `CASE WHEN isfinite(${value}) THEN to_json(${value}) ELSE to_json(${value}::VARCHAR) END`;
};

/** DuckDB would round the integers to doubles and an interval to milliseconds, and drop the zone. */
const IN_PARQUET: Readonly<Record<string, string>> = {
  HUGEINT: 'DECIMAL(38,0)',
  UHUGEINT: 'VARCHAR',
  INTERVAL: 'VARCHAR',
  'TIME WITH TIME ZONE': 'VARCHAR',
};

export const parquetValue: ValueForm = (value, type) =>
  recast(value, type, (leaf) => IN_PARQUET[leaf] ?? leaf);
