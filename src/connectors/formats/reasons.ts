/** SQL that says why a record is bad, and what to do about it. */
import { quoteString } from '../../sql/quote.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import type { Shape } from './format.js';
import { textList } from './names.js';
import type { Notation } from './notation.js';
import type { Projection } from './projection.js';
import { isDated } from './scalars.js';

/** SQL for what to do about `text`, which is not of the type. */
function adviceFor(text: string, type: string, { localNumbers }: Notation): string {
  if (localNumbers && isNumeric(type)) {
    return `CASE WHEN regexp_full_match(${text}, '[-+ \\d]*,[\\d,.]+ *|[-+ \\d]+\\.\\d{3}[\\d,.]* *')
      THEN '; decimal_separator says whether a comma or a point starts the fraction' END`;
  }
  if (!isDated(type)) return 'NULL';
  const standard = type === 'DATE' ? '2024-03-01' : '2024-03-01 12:00:00 or as an epoch';
  return `CASE WHEN regexp_matches(${text}, '^ *\\d\\d?[-/.]\\d\\d?[-/.]\\d')
      THEN '; timestamp_format, such as ''%d/%m/%Y'', says which of day, month and year comes first'
    WHEN ${type !== 'DATE'} AND regexp_full_match(${text}, ' *-?[\\d.]+ *')
      THEN '; epoch_unit says whether it counts s, ms, us or ns'
    WHEN regexp_matches(${text}, '(?i)\\b[abcis]st\\b')
      THEN '; several zones have that name, so write an offset such as +08:00'
    ELSE '; write it as ${standard}, or set timestamp_format' END`;
}

/** SQL for the reason, or null for a good record. */
export function reasonOf(
  { fields, flaw }: Shape,
  columns: readonly ColumnInfo[],
  rows: Projection,
): string {
  const checks = fields.flatMap(({ check }, at) => (check ? { ...check, at } : []));
  if (checks.length === 0) return flaw ?? 'NULL::VARCHAR';
  const first = rows.bind(
    `CASE ${checks.map(({ bad, at }) => `WHEN ${bad} THEN ${at + 1}`).join(' ')} END`,
  );
  const text = rows.bind(
    `CASE ${checks.map(({ text, at }) => `WHEN ${first} = ${at + 1} THEN ${text}`).join(' ')} END`,
  );
  const [name, type] = (['name', 'type'] as const).map((key) =>
    rows.bind(`${textList(columns.map((column) => column[key]))}[${first}]`),
  );
  const advice = [...new Set(columns.map((column) => column.type))].map(
    (one) => `WHEN ${type} = ${quoteString(one)} THEN ${adviceFor(text, one, rows.notation)}`,
  );
  // Only CSV has local numbers, and the option `null`.
  if (rows.notation.localNumbers) {
    advice.unshift(`WHEN regexp_full_match(${text}, '(?i)null|none|n/?a')
      THEN concat('; if it stands for null, set null = ''', ${text}, '''')`);
  }
  return `coalesce(${flaw ?? 'NULL::VARCHAR'}, CASE WHEN ${first} IS NOT NULL THEN concat('column "', ${name},
    '": cannot read ''', left(${text}, 80), ''' as ', ${type}, CASE ${advice.join(' ')} END) END)`;
}
