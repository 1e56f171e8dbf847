/** SQL that says why a record is bad, and what to do about it. */
import { quoteString } from '../../sql/quote.js';
import { isNumeric, type ColumnInfo } from '../../sql/schema.js';
import type { Shape } from './format.js';
import type { Notation } from './notation.js';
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

export function reasonOf(
  { fields, flaw }: Shape,
  columns: readonly ColumnInfo[],
  notation: Notation,
): string {
  const reasons = columns.flatMap(({ name, type }, index) => {
    const check = fields[index]?.check;
    if (!check) return [];
    const before = quoteString(`column "${name}": cannot read '`);
    const after = quoteString(`' as ${type}`);
    const advice = `CASE WHEN ${notation.localNumbers ?? false} AND regexp_full_match(${check.text}, '(?i)null|none|n/?a')
      THEN concat('; if it stands for null, set null = ''', ${check.text}, '''')
      ELSE ${adviceFor(check.text, type, notation)} END`;
    return `CASE WHEN ${check.bad} THEN concat(${before}, left(${check.text}, 80), ${after}, ${advice}) END`;
  });
  return `coalesce(${[flaw ?? 'NULL::VARCHAR', ...reasons].join(', ')})`;
}
