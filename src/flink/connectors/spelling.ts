/** SQL that writes values as our sinks do, where Flink's formats would spell them in another way. */
import {
  isDecimal,
  isFloat,
  isInteger,
  isNumeric,
  isTimestamp,
  TIMESTAMPTZ,
} from '../../sql/schema.js';
import { containsType, hasParts, parseType } from '../../sql/types.js';
import { flinkString, refusal } from '../text.js';
import { leavesOf } from './leaves.js';
import { asText, unchanged, type Output } from './target.js';

/** Messages follow the HTTP API, and files DuckDB's `COPY`. */
export type Style = 'message' | 'file';

/** The leaves that Flink's JSON format would write in another way. */
const UNEQUAL_LEAVES = ['DECIMAL', 'HUGEINT', 'UHUGEINT', 'BLOB', 'MAP', 'JSON'];

export function refuseOutput({ name, type }: Output): never {
  throw refusal(`writing column "${name}" as ${type} here`, 'cast it to VARCHAR or TIMESTAMP');
}

export function textOf(output: Output, style: Style): string {
  const { sql, type } = output;
  const cast = `CAST(${sql} AS STRING)`;
  if (type === 'VARCHAR' || type === 'UUID') return sql;
  if (type === 'BOOLEAN') return `LOWER(${cast})`;
  if (isInteger(type) || isDecimal(type) || type === 'DATE') return cast;
  if (isFloat(type))
    return style === 'file' ? cast : String.raw`REGEXP_REPLACE(${cast}, '\.0$', '')`;
  if (!isTimestamp(type) || type === TIMESTAMPTZ) return refuseOutput(output);
  const trimmed = String.raw`REGEXP_REPLACE(${cast}, '\.0*$|(?<=\.\d{0,8}[1-9])0+$', '')`;
  return style === 'file' ? trimmed : `REPLACE(${trimmed}, ' ', 'T')`;
}

/** A column for Flink's JSON format. */
export function jsonColumn(output: Output, style: Style): Output {
  const { name, type } = output;
  if (isDecimal(type) && style === 'message') return asText(name, textOf(output, style));
  if (isDecimal(type) || isInteger(type)) return unchanged(output);
  const zoned = style === 'file' && containsType(type, ({ name }) => name === TIMESTAMPTZ);
  return zoned || leavesOf(type).some((leaf) => UNEQUAL_LEAVES.includes(parseType(leaf).name))
    ? refuseOutput(output)
    : unchanged(output);
}

export function jsonLine(outputs: readonly Output[]): string {
  const members = outputs.map((output, at) => {
    const label = flinkString(`${at === 0 ? '{' : ','}${JSON.stringify(output.name)}:`);
    const text = textOf(output, 'file');
    const quoted = !isNumeric(output.type) && output.type !== 'BOOLEAN';
    return `${label}, COALESCE(${quoted ? `JSON_STRING(${text})` : text}, 'null')`;
  });
  return `CONCAT(\n  ${members.join(',\n  ')}, '}')`;
}

/** Flink's CSV format writes empty text as it writes null, and quotes more than we do. */
export function csvLine(outputs: readonly Output[], delimiter: string, style: Style): string {
  const special = flinkString(String.raw`^$|["\r\n]|\Q${delimiter}\E`);
  const fields = outputs.map((output) => {
    if (hasParts(output.type)) refuseOutput(output);
    const text = textOf(output, style);
    const mayQuote = output.type === 'VARCHAR' || /[\w .:+-]/.test(delimiter);
    const quoted = `'"' || REPLACE(${text}, '"', '""') || '"'`;
    const field = `CASE WHEN REGEXP(${text}, ${special}) THEN ${quoted} ELSE ${text} END`;
    return `COALESCE(${mayQuote ? field : text}, '')`;
  });
  return `CONCAT(\n  ${fields.join(`, ${flinkString(delimiter)},\n  `)})`;
}
